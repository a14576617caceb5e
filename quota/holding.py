"""When a published quota may stand. Theatres cannot follow a plan that changes every night."""

from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from quota.problem import TOLERANCE, Limit, Problem
from quota.whole import Solution


def volumes_moved(recent: Floats, published: Floats, margin: float) -> bool:
    """Whether a ward's total has moved by `margin`, or a type by twice that, and by more than a patient."""
    total_moved = abs(recent.sum() - published.sum()) > max(1, margin * published.sum())
    return bool(total_moved or (np.abs(recent - published) > np.maximum(1, 2 * margin * published)).any())


def _may_wobble(limit: Limit) -> bool:
    return limit.assumed and (limit.kind != "closed_night" or limit.bound > 0)


def with_room_for(problem: Problem, schedule: Floats) -> Problem:
    """Raises the assumed limits that a published schedule passes within their slack, since they vary with the window.

    A day on which a closed night allows nobody stays so.
    """
    used = problem.usage @ schedule.ravel()
    limits = [
        replace(limit, bound=float(use)) if _may_wobble(limit) and 0 < use - limit.bound <= limit.slack else limit
        for limit, use in zip(problem.limits, used, strict=True)
    ]
    return replace(problem, limits=tuple(limits))


def overfilled(problem: Problem, schedule: Floats) -> Limit | None:
    """The list, or the type's busy day, that a published schedule passes by the most patients, slack apart."""
    excess = problem.usage @ schedule.ravel() - problem.bounds
    passed = [
        (over / limit.step, row)
        for row, (limit, over) in enumerate(zip(problem.limits, excess, strict=True))
        if over > limit.slack + TOLERANCE
    ]
    return problem.limits[max(passed)[1]] if passed else None


def standing(best: Solution, published: Floats) -> Solution | None:
    """The published schedule as a solution; None if it breaks a volume or a limit that the user set."""
    roomy = with_room_for(best.problem, published)
    proven = best.proven and roomy.cost(published) <= best.cost + TOLERANCE
    return Solution(roomy, best.fractional, published, proven) if roomy.allows(published) else None


def gain_beds(best: Solution, other: Solution) -> float:
    """How much nearer its target (root mean square) the best schedule brings the ward that gains most."""
    if best.cost >= other.cost - TOLERANCE:
        return 0.0
    targets = np.array([ward.target for ward in best.problem.wards])
    new, old = (np.sqrt(((best.problem.load(each.whole) - targets) ** 2).mean(axis=1)) for each in (best, other))
    return float(max(0, (old - new)[[ward.weight > 0 for ward in best.problem.wards]].max(initial=0)))
