"""Tallies the electives' cases for `fitting.operations`, which learns their days and minutes in theatre."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from analysis.arrays import Bools
from analysis.operations import Operations
from data_contracts.names import Group
from data_contracts.settings import Settings
from fitting.operations import Cases, learn_operations
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script, set_variables
from pipelines.values import Labels, Window


def _usable_days(window: Window, days_before: int, settings: Settings) -> Bools:
    """The days that show the usual lists, by (cycle, day of the cycle), from so many days before the window."""
    dates, cycle_days = window.dates(), settings.plan.cycle_days
    is_closed = [any(period.holds(day) for period in settings.plan.closures) for day in dates]
    usable = window.usable() & window.coverage.settled(dates) & ~np.array(is_closed)
    return np.pad(usable, (days_before, -(days_before + window.days) % cycle_days)).reshape(-1, cycle_days)


def find_operations(
    db: Connection, window: Window, groups: Sequence[Group], labels: Labels, settings: Settings
) -> dict[Group, Operations]:
    """The operations of each elective group that has admitted anyone in the window."""
    days_before = 7 + (settings.plan.days_from_cycle_start(window.first) - 7) % settings.plan.cycle_days
    set_variables(db, first_cycle=window.first - timedelta(days_before), listed=labels.lists["surgeon"].to_list())
    lists = {(ward, label): (name, surgeon) for ward, name, surgeon, label in labels.lists.rows()}
    cases = {}
    for (g,), rows in db.sql(script(__package__, "cases")).pl().partition_by("g", as_dict=True).items():
        group = groups[g]
        tallies = {name: rows[name].to_numpy() for name in rows.columns if name not in ("g", "listed_surgeon")}
        recorded_type, surgeon = lists.get(group[:2], (group.patient_type, None))
        cases[group] = Cases(recorded_type, surgeon, listed_surgeon=rows["listed_surgeon"].to_list(), **tallies)
    given = {name: kind.minutes for name, kind in settings.types.items() if kind.minutes}
    return learn_operations(cases, _usable_days(window, days_before, settings), given)
