"""The quota that changes least: nearest to today's pattern for most of the gain, and with no ward's peak higher.

The gain is the fall in the cost from today's pattern to the best whole-number schedule that keeps the limits, the
days on which each type is done, and every ward's peak.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.arrays import Floats
from quota.fractional import Programme, SolverError
from quota.habits import at_volumes, todays_pattern, types_by_surgeon, with_habits, without_clashing_habits
from quota.holding import with_room_for
from quota.lists import patterns_by_lists
from quota.nearest import nearest_harmless, nearest_reaching, patients_moved
from quota.peaks import Peaks, capped
from quota.problem import TOLERANCE, Problem
from quota.search import improve
from quota.whole import Solution, is_ward_sized, proved, search_rounds

_NOISE_ERRORS = 1.25
"""Standard errors on every day. Of 60 simulated wards that were level, 3 seemed to gain more than that would cost."""


@dataclass(frozen=True)
class Choices:
    """The schedules that are open to a quota that starts from `anchor`."""

    uncapped: Problem
    anchor: Floats
    peaks: Peaks
    wanted_caps: Floats
    prove: bool
    only_rounds: bool = False
    """The aim is the anchor itself, so no patient moves for a rise in a peak that rounding explains."""

    @cached_property
    def start(self) -> Floats:
        return nearest_harmless(self.uncapped, self.anchor, self.peaks, self.wanted_caps, self.only_rounds)

    @cached_property
    def problem(self) -> Problem:
        """A peak that the limits or whole patients force up may rise no further.

        Nor may one rise to within a standard error of its cap: an optimiser fills what room the estimates show.
        """
        errors = np.array([ward.error_beds for ward in self.uncapped.wards])
        caps = np.maximum(self.wanted_caps - errors, self.peaks.under(self.start))
        return capped(self.uncapped, self.peaks, caps + TOLERANCE / 2)

    @cached_property
    def _centre(self) -> Floats | None:
        """The point about which a proof expands the cost. Any will do, and the fractional optimum is quickest."""
        if not (self.prove and is_ward_sized(self.problem)):
            return None
        try:
            return Programme(self.problem).solve()
        except SolverError:  # The caps can leave no room around the start.
            return self.start

    @cached_property
    def best(self) -> Floats:
        found = improve(self.problem, self.start, search_rounds(self.problem))
        if self._centre is None:
            return found
        return proved(Solution(self.problem, self._centre, found, proven=False), break_ties=False).whole

    @cached_property
    def nearest(self) -> Floats:
        """The schedule nearest to the anchor, whatever its gain."""
        return self.reaching(np.inf)

    def reaching(self, cost: float) -> Floats:
        """The nearest that costs no more, or else the best."""
        if self.problem.cost(self.start) <= cost:
            if not patients_moved(self.start, self.anchor):
                return self.start
            best = self.start
        else:
            best, cost = self.best, max(cost, self.problem.cost(self.best))
        return nearest_reaching(self.problem, self.anchor, cost, self.start, best, self._centre)


@dataclass(frozen=True)
class LeastChange:
    choices: Choices
    today: Floats
    schedule: Floats
    best_cost: float
    enough: float
    """The cost that reaches the share of the gain."""
    is_noise: bool
    """There is no gain beyond the estimates' noise, so `schedule` is as near today's pattern as it can be."""

    def from_quota(self, problem: Problem, quota: Floats, room: Floats, margin_beds: float) -> Choices:
        """The choices for a new quota that starts from an earlier one.

        Estimates wobble from night to night. So assumed limits make room for the cells of `room`, and the caps for the
        earlier quota's peaks, by up to `margin_beds`.
        """
        pattern = self.today.copy()
        mine = self.choices
        for rows in types_by_surgeon(problem).values():  # Lists stay where that quota has put them.
            placed = [row for row in rows if quota[row].any()]
            pattern[placed] = at_volumes(problem, quota)[placed]
        allowed = without_clashing_habits(with_room_for(with_habits(problem, pattern), room))
        unavoidable = np.maximum(mine.wanted_caps, mine.peaks.under(mine.start))
        caps = mine.peaks.under(quota).clip(unavoidable, unavoidable + margin_beds)
        return Choices(allowed, quota, mine.peaks, caps, mine.prove, only_rounds=True)


def _is_noise(problem: Problem, today: Floats, best: Floats) -> bool:
    """Whether there is no gain, or no ward whose gain is more than errors in its estimated week would give."""
    gains = problem.penalty(problem.deviation(today)) - problem.penalty(problem.deviation(best))
    errors = problem.scale * np.repeat([ward.error_beds for ward in problem.wards], problem.days)
    beyond = (gains - problem.penalty(_NOISE_ERRORS * errors)).reshape(-1, problem.days).sum(axis=1)
    return bool(gains.sum() <= TOLERANCE or beyond.max() <= TOLERANCE)


def _within_habits(problem: Problem, pattern: Floats) -> tuple[Problem, int]:
    """The problem with the habits that it can keep, and how many had to give way."""
    strict = with_habits(problem, pattern)
    possible = without_clashing_habits(strict)
    return possible, len(strict.limits) - len(possible.limits)


def least_change(problem: Problem, fractional: Floats, gain_share: float, prove: bool = True) -> LeastChange:
    """The problem must be possible. A type with no current schedule starts from the `fractional` optimum."""
    today = todays_pattern(problem, fractional)
    peaks = Peaks.of(problem)
    # A target above today's peak is one that the settings ask for.
    caps = np.maximum(peaks.under(today), [ward.target.max() for ward in problem.wards])
    starts = [(p, *_within_habits(problem, p)) for p in patterns_by_lists(problem, today, peaks, caps)]
    # A list that has to move goes whole if it can, which breaks fewer habits than scattering it.
    fewest = min(broken for *_, broken in starts)
    options = [Choices(allowed, pattern, peaks, caps, prove) for pattern, allowed, broken in starts if broken == fewest]
    best = min((choices.best for choices in options), key=problem.cost)
    best_cost = problem.cost(best)
    if _is_noise(problem, today, best):
        nearest = replace(options[0], only_rounds=True).nearest
        return LeastChange(options[0], today, nearest, best_cost, problem.cost(nearest), is_noise=True)
    enough = best_cost + (1 - gain_share) * (problem.cost(today) - best_cost)
    reached = [(each, each.reaching(enough)) for each in options if problem.cost(each.best) <= enough]
    choices, schedule = min(reached, key=lambda pair: round(patients_moved(pair[1], today), 6))
    return LeastChange(choices, today, schedule, best_cost, enough, is_noise=False)
