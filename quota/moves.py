"""The way from today's pattern to a quota, as steps in order of worth."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats
from quota.habits import types_by_surgeon
from quota.lists import with_list_moved
from quota.nearest import ROUNDING_BEDS, patients_moved
from quota.peaks import Peaks
from quota.practice import usual_days, whole_volumes
from quota.problem import TOLERANCE, Problem

_CLEARLY = 0.2
"""Patients. A cell this near a whole number is that number, unless its type's total needs it rounded the other way."""
_WORTH_A_MOVE = 0.25
"""In squared beds: half a bed on one day."""
_WAITING = 2
"""A step at which one cannot stop counts as so many, since moves that stand alone are easier to agree on."""
_MOST_OPTIONS = 24
"""Moves that are tried at each step: all that a ward has, and few enough for a site."""
_SEARCH = 2_000
"""Over the square of the patients moved, this many orders are followed at once: dozens on a ward, one on a site."""


@dataclass(frozen=True)
class Move:
    source: int
    goal: int
    patients: int
    kind: int
    """The type's position. For a list, that of its largest type."""
    after: Floats
    """The schedule once this and all earlier moves are made."""
    surgeons: tuple[str, ...] = ()
    """For a whole list, its surgeon; for a swap, also the one whose list goes the other way."""
    can_stop: bool = True
    """False where it gains nothing, breaks a limit or raises a peak unless the next move is made too."""


def in_whole_patients(problem: Problem, today: Floats, quota: Floats) -> Floats:
    """Today's pattern, with each cell rounded up or down so that every ward's load stays near today's.

    Where that makes little difference a cell is rounded as the quota has it, which spares a move.
    """
    whole = np.array([whole_volumes(row) for row in today], float)
    low, high = np.minimum(whole, np.floor(today + _CLEARLY)), np.maximum(whole, np.ceil(today - _CLEARLY))
    for at, planned in enumerate(problem.types):
        if planned.habit and planned.habit.has_case_mix:  # As `habits.case_mix_limits` holds it.
            low[at] = high[at] = whole[at]
        spare = round(whole[at].sum() - low[at].sum())
        whole[at] = low[at]
        whole[at, np.lexsort((low[at] - today[at], quota[at] <= low[at], high[at] == low[at]))[:spare]] += 1
    beds = problem.beds.reshape(-1, *problem.shape)
    overlaps = np.einsum("mta,mtb->tab", beds, beds)
    own = np.einsum("taa->ta", overlaps)
    sizes = own[:, :, None] + own[:, None, :] - 2 * overlaps
    while True:
        pull = 2 * np.einsum("m,mta->ta", problem.beds @ (whole - today).ravel(), beds)
        possible = (whole > low)[:, :, None] & (whole < high)[:, None, :]
        changes = np.where(possible, pull[:, None, :] - pull[:, :, None] + sizes, 0)
        kind, source, goal = np.unravel_index(np.argmin(changes), changes.shape)
        if changes[kind, source, goal] > -_WORTH_A_MOVE:
            return whole
        whole[kind, [source, goal]] += -1, 1


def _list_moves(problem: Problem, today: Floats, schedule: Floats, quota: Floats) -> Iterator[Move]:
    """A list has moved if the quota has nobody of that surgeon on its day, and some on a day that had no list."""
    possible = []
    for surgeon, rows in types_by_surgeon(problem).items():
        now, then = schedule[rows].sum(axis=0), quota[rows].sum(axis=0)
        is_new = ~usual_days(today[rows].sum(axis=0)) & (then > 0) & (now == 0)
        for source in np.flatnonzero((now > 0) & (then == 0)).tolist():
            if is_new.any():
                unlike = np.abs(quota[rows] - schedule[rows, source, None]).sum(axis=0)
                possible.append((surgeon, rows, source, int(np.argmin(np.where(is_new, unlike, np.inf)))))
    for surgeon, rows, source, goal in possible:
        after = with_list_moved(schedule, rows, source, goal)
        surgeons: tuple[str, ...] = (surgeon,)
        if other := next((each for each in possible if each[2:] == (goal, source)), None):
            after, surgeons = with_list_moved(after, other[1], goal, source), (surgeon, other[0])
        largest = rows[int(np.argmax(schedule[rows, source]))]
        yield Move(source, goal, round(np.abs(after - schedule).sum() / 2), largest, after, surgeons)


def _patient_moves(problem: Problem, schedule: Floats, quota: Floats, busy: set[int]) -> Iterator[Move]:
    """The most promising, by the slope of the cost. The `busy` types wait for their lists to move."""
    surplus = schedule - quota
    patients = np.minimum(surplus[:, :, None], -surplus[:, None, :])
    patients[list(busy)] = 0
    slope = (problem.deviation(schedule) @ problem.effect).reshape(problem.shape)
    promise = (patients * (slope[:, :, None] - slope[:, None, :]))[patients > 0]
    for kind, source, goal in np.argwhere(patients > 0)[np.argsort(-promise, kind="stable")[:_MOST_OPTIONS]].tolist():
        count = round(patients[kind, source, goal])
        after = schedule.copy()
        after[kind, [source, goal]] += -count, count
        yield Move(source, goal, count, kind, after)


class _Order(NamedTuple):
    """Some first moves. Orders compare by these figures, and the least is best."""

    costs: float
    """The sum of `settled` after each step, which is least where the gain comes early."""
    cost: float
    settled: float
    """The cost after the last move at which one can stop."""


def moves_to(problem: Problem, today: Floats, quota: Floats) -> list[Move]:
    """From today's pattern in whole patients, in the order that brings the gain soonest."""
    start, peaks, surgeons = in_whole_patients(problem, today, quota), Peaks.of(problem), types_by_surgeon(problem)
    caps = np.max([peaks.under(today) + ROUNDING_BEDS, peaks.under(start), peaks.under(quota)], axis=0)
    bounds = np.maximum(problem.bounds, problem.usage @ start.ravel())
    least_cost = problem.cost(quota)

    # Many orders pass through the same schedules.
    judged: dict[bytes, tuple[float, bool, bool]] = {}

    def judge(schedule: Floats) -> tuple[float, bool, bool]:
        """Its cost above the quota's, whether it keeps the limits and the peaks, and whether it is the quota."""
        key = schedule.tobytes()
        if key not in judged:
            keeps_limits = (problem.usage @ schedule.ravel() <= bounds + TOLERANCE).all()
            is_safe = bool(keeps_limits and (peaks.under(schedule) <= caps + TOLERANCE).all())
            judged[key] = round(problem.cost(schedule) - least_cost, 9), is_safe, np.array_equal(schedule, quota)
        return judged[key]

    def continued(order: _Order, moves: list[Move]) -> Iterator[tuple[_Order, list[Move]]]:
        schedule = moves[-1].after if moves else start
        options = list(_list_moves(problem, today, schedule, quota))
        busy = {kind for move in options for surgeon in move.surgeons for kind in surgeons[surgeon]}
        for move in [*options, *_patient_moves(problem, schedule, quota, busy)]:
            cost, is_safe, is_quota = judge(move.after)
            can_stop = (is_safe and 0 < cost < order.settled) or is_quota
            settled = cost if can_stop else order.settled
            waited = settled if can_stop else _WAITING * settled
            yield (
                _Order(order.costs + waited, cost, settled),
                [*moves, move if can_stop else replace(move, can_stop=False)],
            )

    width = max(1, round(_SEARCH / max(patients_moved(start, quota), 1) ** 2))
    orders: list[tuple[_Order, list[Move]]] = [(_Order(0, 0, abs(problem.cost(today) - least_cost)), [])]
    finished = []
    while orders:
        judged.clear()
        longer: dict[bytes, tuple[_Order, list[Move]]] = {}
        for order, moves in orders:
            if np.array_equal(moves[-1].after if moves else start, quota):
                finished.append((order, moves))
            for pair in continued(order, moves):
                reached = pair[1][-1].after.tobytes()
                longer[reached] = min(pair, longer.get(reached, pair), key=itemgetter(0))
        orders = sorted(longer.values(), key=itemgetter(0))[:width]
    return min(finished, key=itemgetter(0))[1]
