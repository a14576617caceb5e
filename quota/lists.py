"""Moving whole operating lists. A list is all that one surgeon does on one day of the cycle."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from analysis.arrays import Floats
from quota.habits import types_by_surgeon
from quota.nearest import ROUNDING_BEDS
from quota.peaks import Peaks
from quota.practice import usual_days
from quota.problem import Problem

_MOST_MOVES = 4
"""Each is a negotiation between surgeons, and each costs a solve."""


def with_list_moved(pattern: Floats, rows: list[int], source: int, goal: int) -> Floats:
    """`rows` are the surgeon's types."""
    moved = pattern.copy()
    moved[rows, goal] += pattern[rows, source]
    moved[rows, source] = 0
    return moved


def _options(problem: Problem, pattern: Floats) -> Iterator[Floats]:
    """The pattern with one list moved to a day on which its surgeon is free, or with two lists swapped."""
    possible: list[tuple[list[int], int, int]] = []
    for rows in types_by_surgeon(problem).values():
        habits = [habit for at in rows if (habit := problem.types[at].habit)]
        if not any(habit.has_case_mix for habit in habits) and pattern[rows].any():
            busy = usual_days(pattern[rows].sum(axis=0))
            free = ~busy & np.array(habits[0].available_days or False)
            possible += product([rows], np.flatnonzero(busy).tolist(), np.flatnonzero(free).tolist())
    for at, (rows, source, goal) in enumerate(possible):
        moved = with_list_moved(pattern, rows, source, goal)
        yield moved
        for other, its_source, its_goal in possible[at + 1 :]:
            if (its_source, its_goal) == (goal, source):
                yield with_list_moved(moved, other, goal, source)


def patterns_by_lists(problem: Problem, today: Floats, peaks: Peaks, caps: Floats) -> list[Floats]:
    """Today's pattern, and those after each further move of lists, the best first. All are fractional.

    A list that the limits no longer allow on its day moves before any other.
    """

    def breach(pattern: Floats) -> float:
        """In whole patients, since an average week may pass a limit by a fraction."""
        steps = np.array([limit.step for limit in problem.limits])
        return float(np.round((problem.usage @ pattern.ravel() - problem.bounds).clip(0) / steps).sum())

    def rank(pattern: Floats) -> tuple[float, bool, float]:
        return breach(pattern), bool((peaks.under(pattern) > caps + ROUNDING_BEDS).any()), problem.cost(pattern)

    patterns = [today]
    while len(patterns) <= _MOST_MOVES:
        best = min(_options(problem, patterns[-1]), key=rank, default=None)
        if best is None or rank(best) >= rank(patterns[-1]):
            break
        patterns.append(best)
    return patterns
