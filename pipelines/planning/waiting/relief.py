"""The *relief*: the part of a quota that is there to clear a waiting list, and the dates between which it applies."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.operations import operation_days
from pipelines.planning.in_force.last_quota import QuotaInForce
from pipelines.planning.in_force.timeline import Timeline
from pipelines.planning.waiting.lists import WaitingList
from pipelines.planning.weekly.plan import Plan
from pipelines.planning.weekly.problem import as_now
from pipelines.planning.weekly.solving import SolvedProblem
from quota.problem import TOLERANCE
from quota.surgeons import surgeons_of

HORIZON_DAYS = 7 * 260
"""Five years. A list that would take longer is said never to be cleared."""
_CELL = ["ward", "patient_type", "cycle_day"]


def projected(timeline: Timeline, quota: pl.DataFrame, waiting: WaitingList) -> Timeline:
    """The `timeline` with tonight's `quota`, as if any proposal were approved tonight."""
    publish = waiting.settings.publish.model_copy(update={"approval": False})
    return timeline.followed_by(timeline.dated(quota, waiting.as_of, publish), "", waiting.as_of)


def _displaced(solved: SolvedProblem, relief: pl.DataFrame) -> pl.DataFrame:
    """The cells of other types' patients whom the `relief` pushes onto extra lists, and those that they return to."""
    problem = solved.solution.problem
    row_of = {planned.key: row for row, planned in enumerate(problem.types)}
    steady, raised = solved.mean.copy(), set()
    for ward, name, day, patients in relief.rows():
        if (ward, name) in row_of:
            steady[row_of[ward, name], day - 1] -= patients
            raised.add(row_of[ward, name])
    before = steady.copy()
    for surgeon in (each for each in surgeons_of(problem) if raised & set(each.rows)):
        is_extra = np.isin(surgeon.operated, [day for name, day in solved.extra_lists if name == surgeon.name])
        for at, day in np.argwhere(is_extra & (steady[surgeon.rows] > TOLERANCE)).tolist():
            row, habit = surgeon.rows[at], problem.types[surgeon.rows[at]].habit
            for goal in np.flatnonzero(~is_extra[at]).tolist() if habit and not habit.is_raised_for_now else ():
                moved = steady.copy()
                moved[row, [day, goal]] = 0, steady[row, day] + steady[row, goal]
                if (problem.usage @ np.ceil(moved - TOLERANCE).ravel() <= problem.bounds + TOLERANCE).all():
                    steady = moved
                    break
    rows = [
        (*problem.types[row].key, day + 1, round(before[row, day] - steady[row, day], 6))
        for row, day in np.argwhere(steady != before).tolist()
    ]
    return pl.DataFrame(rows, relief.schema, orient="row")


def _relief_cells(waiting: WaitingList, plan: Plan, quota: pl.DataFrame) -> pl.DataFrame | None:
    """The list's cells with their `relief`: first the extra lists' patients, then those furthest above today's."""
    days = waiting.settings.plan.cycle_days
    rows = waiting.own(quota).partition_by("ward", "patient_type", as_dict=True)
    demands = [demand for demand in waiting.demands if demand.key in rows and demand.pinned is None]
    left = sum(float(own["mean_quota"].sum()) for own in rows.values()) - (waiting.given.referrals or 0)
    if left < 0.005 or not demands:
        return None
    cells = pl.concat(rows[demand.key].sort("cycle_day") for demand in demands)
    mean = cells["mean_quota"].to_numpy()
    extra = {each for solved in plan.solved for each in solved.extra_lists}
    is_extra = [(d.surgeon, day) in extra for d in demands for day in operation_days(d.lead_days, days).tolist()]
    usual = np.concatenate([as_now(demand, demand.mean_volume or 0) for demand in demands])
    relief = np.zeros(len(mean))
    while left > 1e-9 and (mean > relief).any():
        cell = np.lexsort((mean - relief - usual, np.array(is_extra), mean > relief))[-1]
        taken = min(left, 1, mean[cell] - relief[cell])
        relief[cell] += taken
        left -= taken
    own = cells.select(_CELL).with_columns(relief=relief.round(6))
    return pl.concat([own, *(_displaced(solved, own) for solved in plan.solved)])


def _with_dates(quota: pl.DataFrame, cells: pl.DataFrame, first: date | None, last: date) -> pl.DataFrame:
    dates = cells.with_columns(relief_from=pl.lit(first, pl.Date), relief_until=pl.lit(last))
    return quota.update(dates, on=_CELL)


def _with_relief(
    waiting: WaitingList, plan: Plan, quota: pl.DataFrame, timeline: Timeline, in_force: QuotaInForce
) -> pl.DataFrame:
    """The relief ends on the first day by which it has done enough for the list to be at its target on its date."""
    clear_by, target = waiting.given.clear_by, waiting.given.target_waiting
    if clear_by is None or target is None or (cells := _relief_cells(waiting, plan, quota)) is None:
        return quota
    standing = waiting.relief_in_force(in_force)
    first: date | None = waiting.start
    if standing and standing[1] >= waiting.start:
        first = standing[0]
    elif not standing and any(demand.key in in_force.schedules for demand in waiting.demands):
        first = None  # The new quota waits for its own notice.
    endless, none = (
        np.cumsum(waiting.places(projected(timeline, _with_dates(quota, cells, first, last), waiting), HORIZON_DAYS))
        for last in (date.max, waiting.start - timedelta(1))
    )
    days = np.arange(HORIZON_DAYS)
    judged = np.maximum(days, (clear_by - waiting.as_of).days - 7)
    judged = (judged + (5 - waiting.as_of.weekday() - judged) % 7).clip(max=HORIZON_DAYS - 1)  # On Sundays.
    sizes = waiting.size + waiting.daily_referrals * (judged + 1) - (endless - none) - none[judged]
    is_enough = sizes <= target + 1e-6
    last = waiting.as_of + timedelta(int(is_enough.argmax()) + 1 if is_enough.any() else HORIZON_DAYS)
    return _with_dates(quota, cells, first, max(last, waiting.start - timedelta(1)))


def with_relief(
    lists: Sequence[WaitingList], plan: Plan, quota: pl.DataFrame, timeline: Timeline, in_force: QuotaInForce
) -> pl.DataFrame:
    """Tonight's `quota`, with the relief of each of the `lists` that it is raised for."""
    for waiting in lists:
        if not any(demand.key[0] in plan.failures for demand in waiting.demands):
            quota = _with_relief(waiting, plan, quota, timeline, in_force)
    return quota
