"""A problem's surgeons and their lists. A list is all that one surgeon operates on, on one day of the cycle.

Schedules are by day of admission, and lists by day of operation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from analysis.arrays import Bools, Floats, Ints
from analysis.operations import operation_days
from quota.practice import usual_days
from quota.problem import TOLERANCE, Limit, Problem

_SHORT_LIST = 0.8
"""Of the surgeon's longest. Lists of one length are estimated to be nearer than that."""


@dataclass(frozen=True)
class Surgeon:
    name: str
    rows: list[int]
    """The positions of the surgeon's types."""
    operated: Ints
    """The day of the operation, by (own type, day of admission)."""
    available: Bools
    """The days on which the settings allow a list. There are none if they do not say."""
    can_move: bool
    """False if some type's patients differ by day, so that their stays would not be what the new day's are."""

    def lists(self, schedule: Floats) -> Floats:
        """The surgeon's cases by (own type, day of operation)."""
        days = schedule.shape[1]
        return np.array(
            [np.bincount(own, schedule[row], days) for row, own in zip(self.rows, self.operated, strict=True)]
        )

    def list_days(self, schedule: Floats) -> Bools:
        """The days that have a list: a whole patient every cycle, or a notable share of the surgeon's cases."""
        cases = self.lists(schedule).sum(axis=0)
        return usual_days(cases) | (cases >= 1 - TOLERANCE)

    def admitting_for(self, list_days: Bools) -> Bools:
        """By (own type, day of admission), whether the operation would be on one of the `list_days`."""
        return list_days[self.operated]

    def with_lists_moved(self, schedule: Floats, goals: dict[int, int]) -> Floats | None:
        """The `schedule` with the lists of some days on others. None if no day of admission leads to a goal."""
        moved = schedule.copy()
        moved[self.rows] *= ~np.isin(self.operated, list(goals))
        for source, goal in goals.items():
            for row, operated, cases in zip(self.rows, self.operated, self.lists(schedule)[:, source], strict=True):
                leading = np.flatnonzero(operated == goal)
                if len(leading):
                    moved[row, leading[schedule[row, leading].argmax()]] += cases
                elif cases > TOLERANCE:
                    return None
        return moved

    def moved_lists(self, before: Floats, after: Floats) -> dict[int, int]:
        """The new day of each list that `after` has elsewhere than `before`. Lists are matched by their cases."""
        had, has = self.list_days(before), self.list_days(after)
        sources, goals = np.flatnonzero(had & ~has), np.flatnonzero(has & ~had)
        unlike = np.abs(self.lists(before)[:, sources, None] - self.lists(after)[:, None, goals]).sum(axis=0)
        return {int(sources[one]): int(goals[other]) for one, other in zip(*linear_sum_assignment(unlike), strict=True)}

    def extra_days(self, before: Floats, after: Floats) -> Bools:
        """The days on which `after` has a list that is none of those `before`, moved or not."""
        extra = self.list_days(after) & ~self.list_days(before)
        extra[list(self.moved_lists(before, after).values())] = False
        return extra


def surgeons_of(problem: Problem) -> list[Surgeon]:
    """The surgeons, in the order of their first types."""
    habits = {at: t.habit for at, t in enumerate(problem.types) if t.habit and t.habit.surgeon is not None}
    surgeons = []
    for name in dict.fromkeys(str(habit.surgeon) for habit in habits.values()):
        rows = [at for at, habit in habits.items() if habit.surgeon == name]
        operated = np.array([operation_days(habits[at].lead_days, problem.days) for at in rows])
        available = np.resize(habits[rows[0]].available_days or False, problem.days)
        surgeons.append(Surgeon(name, rows, operated, available, not any(habits[at].has_case_mix for at in rows)))
    return surgeons


def short_lists(problem: Problem, surgeon: Surgeon) -> Bools:
    """The days whose lists hold notably less of the surgeon's types than a list on some other day, as half days do."""
    alone = np.full((len(surgeon.rows), problem.days), np.inf)
    for limit in (limit for limit in problem.limits if (limit.kind, limit.subject) == ("list", surgeon.name)):
        for at, row in enumerate(surgeon.rows):
            if use := limit.use.get(problem.types[row].key):
                alone[at, limit.day] = min(alone[at, limit.day], limit.bound / use)
    room = np.where(np.isfinite(alone), alone, 0).sum(axis=0)
    return (room > 0) & (room < _SHORT_LIST * room.max())


def moved_list_limits(problem: Problem, today: Floats, pattern: Floats) -> Iterator[Limit]:
    """Limits that hold each short list which the `pattern` has on a new day to what it holds `today`."""
    for surgeon in surgeons_of(problem):
        own = [limit for limit in problem.limits if (limit.kind, limit.subject) == ("list", surgeon.name)]
        for source, goal in surgeon.moved_lists(today, pattern).items():
            there = [limit for limit in own if limit.day == goal]
            if short_lists(problem, surgeon)[source] and there and all(limit.assumed for limit in there):
                leads = {key: days for limit in there for key, days in limit.leads.items()}
                yield from (replace(limit, day=goal, leads=leads) for limit in own if limit.day == source)


def with_extra_lists(problem: Problem, today: Floats, quota: Floats) -> Floats:
    """Today's pattern with the `quota`'s extra lists, and as many patients fewer on the lists that there are now."""
    pattern = today.copy()
    for surgeon in surgeons_of(problem):
        is_extra = surgeon.admitting_for(surgeon.extra_days(today, quota))
        if is_extra.any():
            extra, others = quota[surgeon.rows] * is_extra, today[surgeon.rows] * ~is_extra
            left = (problem.volumes[surgeon.rows] - extra.sum(axis=1)) / others.sum(axis=1).clip(TOLERANCE)
            pattern[surgeon.rows] = extra + others * left[:, None]
    return pattern


def extra_lists(problem: Problem, today: Floats, quota: Floats) -> list[tuple[str, int]]:
    """The surgeon and the day of each list that the `quota` opens beyond today's."""
    return [
        (each.name, int(day)) for each in surgeons_of(problem) for day in np.flatnonzero(each.extra_days(today, quota))
    ]
