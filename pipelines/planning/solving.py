"""Solves one problem: its quota, whether the one in force stands instead, and what would improve it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days
from pipelines.planning.in_force import QuotaInForce
from quota.busiest import settled_programme
from quota.holding import gain_beds, standing
from quota.problem import Problem
from quota.remainders import with_remainders
from quota.sensitivity import BindingLimit, Trials
from quota.targets import weekend_target
from quota.whole import Solution, optimise, proved

_WEEKEND_STEPS = 4
"""The weekend closures that are tried beside none. Each costs a solve."""
_LOAD_A_BED_OF_STEP = 40
"""Steps are of two beds, and two more for each further 40 of mean load, so that a large ward sees a useful range."""


@dataclass(frozen=True)
class WeekendTrial:
    ward: str
    closed_beds: float
    target: Floats
    load: Floats


@dataclass(frozen=True)
class SolvedProblem:
    """Wards that share patients or limits, planned together."""

    solution: Solution
    reason: str
    """Why the quota is, or is not, the one in force."""
    kept: bool
    """The quota in force stands."""
    binding: list[BindingLimit]
    weekends: list[WeekendTrial]
    mean: Floats
    """The quota as the calendar averages it."""


def _kept_or_new(best: Solution, in_force: QuotaInForce, margin: float) -> tuple[Solution, str]:
    types = best.problem.types
    if not in_force.binding:
        return best, "The settings have changed."
    if any(t.key not in in_force.schedules or in_force.schedules[t.key].sum() != t.volume for t in types):
        return best, "Volumes have moved, on this ward or one that shares its patients."
    kept = standing(best, np.array([in_force.schedules[t.key] for t in types]))
    if kept is None:
        return best, "The last quota breaks a limit."
    gain = gain_beds(best, kept)
    if gain > margin:
        return best, f"The new quota is {gain:.2f} beds nearer the target; the margin is {margin:g}."
    return kept, f"A new quota would be {gain:.2f} beds nearer the target; the margin is {margin:g}."


def _weekend_trials(problem: Problem, trials: Trials, settings: Settings) -> Iterator[WeekendTrial]:
    weekend = np.array(among_days(settings.plan.weekend, settings.plan.cycle_days))
    for index, ward in enumerate(problem.wards if weekend.any() else ()):
        if ward.target.any() and not ward.target.all():  # It already closes on some days.
            continue
        mean = float(ward.target.mean())
        step = 2 * max(1, math.floor(mean / _LOAD_A_BED_OF_STEP))
        tried = {step * number for number in range(_WEEKEND_STEPS + 1) if step * number <= mean / 2}
        for closed in sorted({*tried, settings.ward(ward.name).weekend_reduction}):
            target = weekend_target(mean, weekend, closed)
            yield WeekendTrial(ward.name, float(closed), target, trials.load_under_target(index, target))


def solve(
    problem: Problem, in_force: QuotaInForce, settings: Settings, prove: bool, remainders: Floats
) -> SolvedProblem:
    programme = settled_programme(problem)
    problem = programme.problem
    best = optimise(problem, prove=False, programme=programme)
    margin = settings.plan.change_margin_beds
    solution, reason = _kept_or_new(best, in_force, margin)
    if prove and solution is best:  # A proof takes most of the time, and a quota that is kept has no use for one.
        best = proved(best)
        solution, reason = _kept_or_new(best, in_force, margin)
    trials = Trials(solution, programme)
    binding = trials.binding_limits()
    weekends = list(_weekend_trials(problem, trials, settings))
    kept = solution is not best
    mean = with_remainders(solution.problem, solution.whole, remainders)
    for at, planned in enumerate(problem.types if kept else ()):
        if np.isclose(in_force.means[planned.key].sum(), mean[at].sum()):  # Its extra patient keeps its day too.
            mean[at] = in_force.means[planned.key]
    return SolvedProblem(solution, reason, kept, binding, weekends, mean)
