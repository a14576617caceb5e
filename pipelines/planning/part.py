"""Solves one problem: its quota, whether the published one stands instead, and what would improve it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import Floats
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days
from quota.fractional import Programme
from quota.holding import gain_beds, standing
from quota.problem import Problem, TypeKey
from quota.sensitivity import BindingLimit, Trials
from quota.targets import weekend_target
from quota.whole import Solution, optimise, proved

Schedules = Mapping[TypeKey, Floats]
_WEEKEND_STEPS = 4


@dataclass(frozen=True)
class Published:
    """The quota now in force."""

    schedules: Schedules = field(default_factory=dict)
    binding: bool = False
    """It was made under these settings from no later records, so it stands unless there is reason to change."""


@dataclass(frozen=True)
class WeekendTrial:
    ward: str
    closed_beds: float
    target: Floats
    load: Floats


@dataclass(frozen=True)
class Part:
    """Wards that share patients or limits, planned together."""

    solution: Solution
    reason: str
    """Why the quota is, or is not, the one in force."""
    held: bool
    binding: list[BindingLimit]
    weekends: list[WeekendTrial]


def _held_or_new(best: Solution, published: Published, margin: float) -> tuple[Solution, str]:
    types = best.problem.types
    if not published.binding:
        return best, "The settings have changed, or the as-of date has gone back."
    if any(t.key not in published.schedules or published.schedules[t.key].sum() != t.volume for t in types):
        return best, "Volumes have moved, on this ward or one that shares its patients."
    held = standing(best, np.array([published.schedules[t.key] for t in types]))
    if held is None:
        return best, "The last quota breaks a limit."
    gain = gain_beds(best, held)
    if gain > margin:
        return best, f"The new quota is {gain:.2f} beds nearer the target; the margin is {margin:g}."
    return held, f"A new quota would be {gain:.2f} beds nearer the target; the margin is {margin:g}."


def _weekend_trials(problem: Problem, trials: Trials, settings: Settings) -> Iterator[WeekendTrial]:
    weekend = np.array(among_days(settings.plan.weekend, settings.plan.cycle_days))
    for index, ward in enumerate(problem.wards if weekend.any() else ()):
        mean = float(ward.target.mean())
        step = 2 * max(1, math.floor(mean / 40))  # Larger wards go in larger steps.
        tried = {step * number for number in range(_WEEKEND_STEPS + 1) if step * number <= mean / 2}
        for closed in sorted({*tried, settings.ward(ward.name).weekend_reduction}):
            target = weekend_target(mean, weekend, closed)
            yield WeekendTrial(ward.name, float(closed), target, trials.load_under_target(index, target))


def solve_part(problem: Problem, published: Published, settings: Settings, prove: bool) -> Part:
    programme = Programme(problem)
    best, margin = optimise(problem, prove=False, programme=programme), settings.plan.change_margin_beds
    solution, reason = _held_or_new(best, published, margin)
    if prove and solution is best:  # A proof takes most of the time, and a quota that is kept has no use for one.
        best = proved(best)
        solution, reason = _held_or_new(best, published, margin)
    trials = Trials(solution, programme)
    binding, weekends = trials.binding_limits(), list(_weekend_trials(problem, trials, settings))
    return Part(solution, reason, solution is not best, binding, weekends)
