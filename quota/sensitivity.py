"""How much room a plan leaves: the planner's bandwidth, and what each limit costs."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from quota.fractional import Programme
from quota.problem import TOLERANCE, Limit
from quota.whole import Solution

_TIGHT = 1e-4


@dataclass(frozen=True)
class BindingLimit:
    limit: Limit
    gain: float
    """The fall in the fractional objective if this limit alone made room for one more patient."""


def bandwidth(solution: Solution, band_beds: float) -> tuple[Floats, Floats]:
    """The fewest and most patients of each type and day that the plan tolerates.

    A number is tolerated if it can be reached by moving patients of that type to or from one other day,
    keeping every limit, with no ward's worst distance from its target growing by more than `band_beds`.
    """
    problem, quota = solution.problem, solution.whole
    days = problem.days
    away = problem.load(quota) - np.array([ward.target for ward in problem.wards])
    allowed = np.abs(away).max(axis=1) + band_beds + TOLERANCE
    room = problem.bounds - problem.usage @ quota.ravel() + TOLERANCE
    # Both conditions are linear in the number moved: rate × moved ≤ headroom.
    headroom = np.concatenate([(allowed[:, None] - away).ravel(), (allowed[:, None] + away).ravel(), room])
    low, high = quota.copy(), quota.copy()
    for kind in range(len(problem.types)):
        cells = slice(kind * days, (kind + 1) * days)
        effect = np.vstack([problem.beds[:, cells], -problem.beds[:, cells], problem.usage[:, cells].toarray()])
        touched = effect.any(axis=1)
        rate = effect[touched, None, :] - effect[touched, :, None]
        most = np.divide(headroom[touched, None, None], rate, out=np.full_like(rate, np.inf), where=rate > 1e-12)
        moved = np.floor(np.minimum(most.min(axis=0, initial=np.inf), quota[kind][:, None]))
        np.fill_diagonal(moved, 0)
        low[kind] -= moved.max(axis=1)
        high[kind] += moved.max(axis=0)
    return low, high


def binding_limits(solution: Solution, programme: Programme) -> list[BindingLimit]:
    """The limits that the fractional optimum or the quota meets exactly, with the gain from relaxing each."""
    problem, binding = solution.problem, []
    fractional_room = problem.bounds - problem.usage @ solution.fractional.ravel()
    whole_room = problem.bounds - problem.usage @ solution.whole.ravel()
    cost = problem.cost(solution.fractional)
    for row, limit in enumerate(problem.limits):
        if fractional_room[row] < _TIGHT:
            relaxed = problem.bounds.copy()
            relaxed[row] += limit.step
            gain = cost - problem.cost(programme.solve(bounds=relaxed))
            binding.append(BindingLimit(limit, gain if gain > _TIGHT else 0.0))
        elif whole_room[row] < _TIGHT:
            binding.append(BindingLimit(limit, 0.0))
    return binding


def load_under_target(programme: Programme, ward: int, target: Floats) -> Floats:
    """One ward's load under the fractional optimum, had it been given another target."""
    problem = programme.problem
    rows = slice(ward * problem.days, (ward + 1) * problem.days)
    offset = problem.offset.copy()
    offset[rows] = problem.scale[rows] * (problem.wards[ward].background - target)
    return problem.load(programme.solve(offset=offset))[ward]
