"""The booking office's books tonight: what is due, offered, booked, called in and owed of each type."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from analysis.reach import LOAD_DAYS, SLOT_DAYS
from data_contracts.settings import Settings
from pipelines.planning.in_force.calendar import quota_between
from pipelines.planning.in_force.timeline import Timeline
from pipelines.values import Counts, DaysAhead, Previous
from quota.dated import still_owed
from quota.problem import TypeKey

_KEY = ["ward", "patient_type"]
_STAND_DOWN = "The date has since been closed. Stand down anyone who was called."


def _by_type_and_day(rows: pl.DataFrame, column: str, keys: Sequence[TypeKey], first: date, days: int) -> Floats:
    """A `column` by (type, day from the `first`), with NaN where there is no row."""
    known = pl.DataFrame(keys, dict.fromkeys(_KEY, pl.String), orient="row").with_row_index("kind")
    cells = rows.join(known, on=_KEY).select("kind", (pl.col("date") - first).dt.total_days(), column)
    cells = cells.filter(pl.col("date").is_between(0, days - 1))
    values = np.full((len(keys), days), np.nan)
    values[cells["kind"].to_numpy(), cells["date"].to_numpy()] = cells[column].cast(pl.Float64).to_numpy()
    return values


@dataclass(frozen=True)
class Books:
    """The types on the calendar. Their arrays are by type and day from tomorrow, as `DatedProblem` explains them."""

    keys: list[TypeKey]
    due: Floats
    is_closed: Bools
    offered: Floats
    booked: Floats
    owed: Floats
    has_bookings: Bools
    already_called: Floats

    def only(self, rows: list[int]) -> "Books":
        """The books of the types at these positions."""
        return Books([self.keys[at] for at in rows], *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    @property
    def calendar(self) -> Floats:
        """The weekly quota's places on each date, with none on a closed one."""
        return np.where(self.is_closed, 0, self.due)[:, :SLOT_DAYS]


def standing_calls(previous: Previous, coming: pl.DataFrame, as_of: date, settings: Settings) -> pl.DataFrame:
    """Earlier nights' calls for dates still to come, up to the one that is decided tonight.

    One ends if the calendar's `coming` rows have since closed its date.
    """
    calls = previous.call_ins.filter(pl.col("date") > as_of, pl.col("decided_on") < as_of)
    tonight = [as_of + timedelta(1 + settings.ward(ward).standby_days) for ward in calls["ward"]]
    calls = calls.filter(pl.col("date") < pl.Series(tonight, dtype=pl.Date))
    dated = calls.join(coming, on=[*_KEY, "date"], how="left", maintain_order="left")
    is_closed = pl.lit(dated["closed_for"].is_not_null())
    return calls.with_columns(
        pl.when(is_closed).then(0).otherwise(pl.col("held", "call_in")).name.keep(),
        reason=pl.when(is_closed).then(pl.lit(_STAND_DOWN)).otherwise("reason"),
    )


def _owed(dated: pl.DataFrame, keys: list[TypeKey], weekly: Floats, counts: Counts, complete: Bools) -> Floats:
    """The admissions that each type is behind by, over the window's days on which a quota was in force."""
    first, days = counts.window.first, counts.window.days
    due = _by_type_and_day(dated, "due", keys, first, days)
    admitted = _by_type_and_day(counts.admissions.filter(urgency="elective"), "admissions", keys, first, days)
    counted = ~np.isnan(due) & complete
    return still_owed(np.where(counted, due, 0), np.where(counted, np.nan_to_num(admitted), 0), weekly)


def open_books(
    timeline: Timeline, ahead: DaysAhead, counts: Counts, previous: Previous, settings: Settings
) -> tuple[Books, pl.DataFrame]:
    """Tonight's books, and the calendar's rows for the coming days. The `timeline` ends with tonight's quota."""
    as_of = counts.window.as_of
    tomorrow = as_of + timedelta(1)
    dated = quota_between(timeline, settings, counts.window.first, as_of + timedelta(LOAD_DAYS))
    coming = dated.filter(pl.col("date") > as_of).with_columns(is_closed=pl.col("closed_for").is_not_null())
    keys = coming.filter(pl.col("date") <= as_of + timedelta(SLOT_DAYS)).select(_KEY).unique().sort(_KEY).rows()

    def laid_out(rows: pl.DataFrame, column: str, days: int = SLOT_DAYS) -> Floats:
        return _by_type_and_day(rows, column, keys, tomorrow, days)

    def called(calls: pl.DataFrame) -> Floats:
        return np.nan_to_num(laid_out(calls, "call_in") - laid_out(calls, "held"))

    due, is_closed = (np.nan_to_num(laid_out(coming, column, LOAD_DAYS)) for column in ("due", "is_closed"))
    calendar = np.nan_to_num(laid_out(coming, "quota"))
    still_called = called(standing_calls(previous, coming, as_of, settings))
    # The places that last night added to the calendar, or took from it, stand even if the calendar has since changed.
    changes = laid_out(previous.slots, "quota") - laid_out(previous.slots, "calendar_quota")
    booked_wards = set(ahead.booked["ward"])
    books = Books(
        keys,
        due,
        is_closed > 0,
        offered=(calendar + changes - called(previous.call_ins) + still_called).clip(0),
        booked=np.nan_to_num(laid_out(ahead.booked, "booked")),
        owed=_owed(dated, keys, 7 * due.mean(axis=1), counts, ahead.complete_days),
        has_bookings=np.array(
            [ahead.electives[key].has_bookings if key in ahead.electives else key[0] in booked_wards for key in keys],
            bool,
        ),
        already_called=still_called.sum(axis=1),
    )
    return books, coming
