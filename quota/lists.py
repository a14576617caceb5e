"""Chooses the days of the surgeons' lists: where extra ones open, and which move whole.

A beam search moves one list at a time, and on a small problem it tries every timetable. It takes each list's cases as
they are. On a ward-sized problem, mixed-integer programming then chooses the days and the cases together.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Ints
from data_contracts.names import released_names
from quota.filling import filled, list_switches
from quota.fractional import Programme, SolverError
from quota.habits import (
    case_mix_limits,
    list_day_limits,
    with_changed_lists,
    with_limits,
    without_clashing_habits,
    without_surgeons_free_days,
)
from quota.nearest import ROUNDING_BEDS
from quota.peaks import Peaks
from quota.problem import TOLERANCE, Problem
from quota.proof import Relaxation
from quota.surgeons import Surgeon, surgeons_of
from quota.whole import Solution, is_ward_sized, optimise

_MOST_PATTERNS = 5
"""Each pattern that is offered costs a solve: those with the fewest lists moved, and the best of all."""
_WORK, _WIDEST = 5e6, 5_000
"""Timetables that are followed, times the moves from each, times the figures of one; and the most that are followed."""
_NODES = 2_000
"""Ample for a few surgeons. Where they run out, the best timetable so far stands."""

Rank = tuple[float, bool, float]
"""How many patients break a limit, whether some peak rises, and the cost. The least is best."""


class _Shift(NamedTuple):
    """One list on another day."""

    surgeon: int
    source: int
    goal: int


@dataclass(frozen=True)
class _Search:
    """A timetable is a set of shifts. A pattern's *figures* are its use of the limits, its peaks and its loads."""

    problem: Problem
    peaks: Peaks
    caps: Floats
    surgeons: list[Surgeon]
    start: Floats

    def figures(self, change: Floats) -> Floats:
        cells = change.ravel()
        return np.concatenate([self.problem.usage @ cells, self.peaks.effect @ cells, self.problem.effect @ cells])

    def ranks(self, figures: Floats) -> Floats:
        """The `Rank` of each row of `figures`. An average week may pass a limit by a fraction of a patient."""
        problem = self.problem
        used, beds, effect = np.split(figures, np.cumsum([len(problem.limits), len(self.peaks.ward)]), axis=1)
        steps = np.array([limit.step for limit in problem.limits])
        breach = np.round((used - problem.bounds).clip(0) / steps).sum(axis=1)
        rises = (beds > self.peaks.room(self.caps + ROUNDING_BEDS)).any(axis=1)
        return np.column_stack([breach, rises, problem.penalty(effect + problem.offset).sum(axis=1).round(9)])

    def pattern(self, shifts: list[_Shift]) -> Floats:
        pattern = self.start
        for at, surgeon in enumerate(self.surgeons):
            moved = surgeon.with_lists_moved(pattern, {each.source: each.goal for each in shifts if each.surgeon == at})
            assert moved is not None
            pattern = moved
        return pattern

    def best_by_number(self, shifts: list[_Shift]) -> Iterator[tuple[Rank, Floats]]:
        """The best pattern with none of the `shifts`, then with one, two and so on. No two share a list or a goal."""
        figures = self.figures(self.start)[None]
        yield tuple(self.ranks(figures)[0]), self.start
        if not shifts:
            return
        effects = np.array([self.figures(self.pattern([shift]) - self.start) for shift in shifts])
        surgeon, source, goal = np.array(shifts).T
        clash = (surgeon[:, None] == surgeon) & ((source[:, None] == source) | (goal[:, None] == goal))
        width = int(np.clip(_WORK / effects.size, 1, _WIDEST))
        taken: Ints = np.zeros((1, 0), np.int64)
        while len(options := np.argwhere(~clash[taken].any(axis=1))):
            taken, first = np.unique(
                np.sort(np.column_stack([taken[options[:, 0]], options[:, 1]]), axis=1), axis=0, return_index=True
            )
            figures = figures[options[first, 0]] + effects[options[first, 1]]
            ranks = self.ranks(figures)
            kept = np.lexsort(ranks.T[::-1])[:width]
            taken, figures = taken[kept], figures[kept]
            yield tuple(ranks[kept[0]]), self.pattern([shifts[at] for at in taken[0]])


def _shifts(surgeons: list[Surgeon], pattern: Floats, movable: list[Ints]) -> list[_Shift]:
    """Each way to put one of the `movable` lists on a day on which its surgeon is available, and has none."""
    return [
        _Shift(at, source, goal)
        for at, (surgeon, sources) in enumerate(zip(surgeons, movable, strict=True))
        for source in sources.tolist()
        for goal in np.flatnonzero(surgeon.available & ~surgeon.list_days(pattern)).tolist()
        if surgeon.with_lists_moved(pattern, {source: goal}) is not None
    ]


def _with_enough_lists(problem: Problem, today: Floats, surgeons: list[Surgeon]) -> Floats:
    """Today's pattern. A surgeon whose volumes need extra lists has the fewest that will do, and whole patients."""
    pattern, whole = today.copy(), filled(problem, today)
    for surgeon in surgeons:
        if surgeon.extra_days(today, whole).any():
            pattern[surgeon.rows] = whole[surgeon.rows]
    return pattern


def patterns_by_lists(problem: Problem, today: Floats, peaks: Peaks, caps: Floats) -> list[Floats]:
    """Today's pattern with any extra lists on their best days, then better and better ones with more lists moved.

    They are in fractional patients. A list that the limits no longer allow on its day moves before any other.
    """
    surgeons = [surgeon for surgeon in surgeons_of(problem) if (surgeon.available & ~surgeon.list_days(today)).any()]
    if not surgeons:
        return [today]
    start = _with_enough_lists(problem, today, surgeons)
    extra = [np.flatnonzero(surgeon.extra_days(today, start)) for surgeon in surgeons]
    placings = _Search(problem, peaks, caps, surgeons, start).best_by_number(_shifts(surgeons, start, extra))
    _, start = min(placings, key=lambda placing: placing[0])
    movable = [np.flatnonzero(surgeon.list_days(start) & surgeon.can_move) for surgeon in surgeons]
    patterns: list[Floats] = []
    best: Rank | None = None
    for rank, pattern in _Search(problem, peaks, caps, surgeons, start).best_by_number(
        _shifts(surgeons, start, movable)
    ):
        if best is None or rank < best:
            best = rank
            patterns.append(pattern)
    return patterns if len(patterns) <= _MOST_PATTERNS else [*patterns[: _MOST_PATTERNS - 1], patterns[-1]]


def on_better_days(problem: Problem, pattern: Floats, incumbent: Floats) -> Floats | None:
    """The `pattern` with its lists on the days of the best whole schedule that has no more of them.

    None if no other days beat the `incumbent`, or the problem is too large to tell. The `problem` must leave open all
    the days that the settings give a surgeon.
    """
    surgeons = [surgeon for surgeon in surgeons_of(problem) if surgeon.available.any()]
    now = [surgeon.list_days(pattern) for surgeon in surgeons]
    allowed = [
        (surgeon, days | (surgeon.available & surgeon.can_move), int(days.sum()))
        for surgeon, days in zip(surgeons, now, strict=True)
    ]
    if not (any(days.sum() > most for _, days, most in allowed) and is_ward_sized(problem)):
        return None
    try:
        centre = Programme(problem).solve()
    except SolverError:  # Caps on the peaks can leave no room around the incumbent.
        centre = incumbent
    best, _ = Relaxation(problem, centre, incumbent, list_switches(problem, allowed)).best(incumbent, _NODES)
    if problem.cost(best) > problem.cost(incumbent) - TOLERANCE:
        return None
    for surgeon in surgeons:
        moved = surgeon.with_lists_moved(pattern, surgeon.moved_lists(pattern, best))
        pattern = pattern if moved is None else moved
    return pattern


def best_in_lists(problem: Problem, today: Floats, prove: bool) -> Solution:
    """The most level schedule, whatever its peaks, that has no more lists than today's or than its volumes need."""

    def within(pattern: Floats) -> Solution:
        habits = [*case_mix_limits(problem, pattern), *list_day_limits(problem, pattern)]
        return optimise(without_clashing_habits(with_limits(with_changed_lists(problem, pattern), habits)), prove=False)

    pattern = patterns_by_lists(problem, today, Peaks.of(problem), np.full(len(problem.wards), np.inf))[-1]
    best = within(pattern)
    held = [*case_mix_limits(problem, pattern), *without_surgeons_free_days(problem, list_day_limits(problem, pattern))]
    any_days = with_limits(problem, held)
    if prove and any_days.allows(best.whole) and (moved := on_better_days(any_days, pattern, best.whole)) is not None:
        return within(moved)
    return best


def lists_moved(problem: Problem, before: Floats, after: Floats) -> int:
    """How many lists are on another day in one pattern than in the other."""
    return sum(len(surgeon.moved_lists(before, after)) for surgeon in surgeons_of(problem))


__getattr__ = released_names(__name__, "with_list_moved")
