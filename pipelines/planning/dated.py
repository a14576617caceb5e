"""Poses each set of wards' dated problem, from the calendar, the bookings and last night's slots."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from analysis.reach import LOAD_DAYS, SLOT_DAYS, Reach
from data_contracts.settings import Settings
from pipelines.planning.calendar import quota_between
from pipelines.planning.solving import SolvedProblem
from pipelines.planning.timeline import Timeline
from pipelines.values import Counts, DaysAhead, Previous
from quota.dated import DatedProblem, DatedWard, Hospital, still_owed
from quota.night import Standby
from quota.problem import TypeKey
from quota.standby import held_places

_KEY = ["ward", "patient_type"]
NOTICE_DAYS = 7
"""An ordinary patient needs a week's notice, so no place is added sooner, and a nearer slot is seldom filled."""
_STAND_DOWN = "The date has since been closed. Stand down anyone who was called."
_UNSEEN_DAYS = 14
"""Without bookings, the places of so many days are taken to be booked already."""


def by_type_and_day(rows: pl.DataFrame, column: str, keys: Sequence[TypeKey], first: date, days: int) -> Floats:
    """NaN where there is no row."""
    known = pl.DataFrame(keys, dict.fromkeys(_KEY, pl.String), orient="row").with_row_index("kind")
    cells = rows.join(known, on=_KEY).select("kind", (pl.col("date") - first).dt.total_days(), column)
    cells = cells.filter(pl.col("date").is_between(0, days - 1))
    values = np.full((len(keys), days), np.nan)
    values[cells["kind"].to_numpy(), cells["date"].to_numpy()] = cells[column].cast(pl.Float64).to_numpy()
    return values


@dataclass(frozen=True)
class Books:
    """Each type on the calendar, as `DatedProblem` takes it."""

    keys: list[TypeKey]
    due: Floats
    is_closed: Bools
    offered: Floats
    booked: Floats
    owed: Floats
    has_bookings: Bools
    already_called: Floats

    def only(self, rows: list[int]) -> "Books":
        return Books([self.keys[at] for at in rows], *(getattr(self, field.name)[rows] for field in fields(self)[1:]))

    @property
    def calendar(self) -> Floats:
        return np.where(self.is_closed, 0, self.due)[:, :SLOT_DAYS]


def standby_wards(wards: Collection[str], settings: Settings) -> dict[str, Standby]:
    own = {ward: settings.ward(ward) for ward in wards}
    return {ward: Standby(given.standby_share, given.standby_days) for ward, given in own.items() if given.standby}


def standing_calls(previous: Previous, as_of: date, settings: Settings) -> pl.DataFrame:
    """Earlier nights' calls for dates still to come, up to the one that is decided tonight. A closure ends one."""
    calls = previous.call_ins.filter(pl.col("date") > as_of, pl.col("decided_on") < as_of)
    tonight = [as_of + timedelta(1 + settings.ward(ward).standby_days) for ward in calls["ward"]]
    calls = calls.filter(pl.col("date") < pl.Series(tonight, dtype=pl.Date))
    closed = [settings.in_closure(ward, [day])[0] for ward, day in calls.select("ward", "date").rows()]
    is_closed = pl.lit(pl.Series(closed, dtype=pl.Boolean))
    return calls.with_columns(
        pl.when(is_closed).then(0).otherwise(pl.col("held", "call_in")).name.keep(),
        reason=pl.when(is_closed).then(pl.lit(_STAND_DOWN)).otherwise("reason"),
    )


def _owed(dated: pl.DataFrame, keys: list[TypeKey], weekly: Floats, counts: Counts, complete: Bools) -> Floats:
    """Over the days of the window on which a quota was in force."""
    first, days = counts.window.first, counts.window.days
    due = by_type_and_day(dated, "due", keys, first, days)
    admitted = by_type_and_day(counts.admissions.filter(urgency="elective"), "admissions", keys, first, days)
    counted = ~np.isnan(due) & complete
    return still_owed(np.where(counted, due, 0), np.where(counted, np.nan_to_num(admitted), 0), weekly)


def open_books(
    timeline: Timeline, ahead: DaysAhead, counts: Counts, previous: Previous, settings: Settings
) -> tuple[Books, pl.DataFrame]:
    """The `timeline` ends with tonight's quota. Also returns the calendar's rows for the coming days."""
    as_of = counts.window.as_of
    tomorrow = as_of + timedelta(1)
    dated = quota_between(timeline, settings, counts.window.first, as_of + timedelta(LOAD_DAYS))
    coming = dated.filter(pl.col("date") > as_of).with_columns(is_closed=pl.col("closed_for").is_not_null())
    keys = coming.filter(pl.col("date") <= as_of + timedelta(SLOT_DAYS)).select(_KEY).unique().sort(_KEY).rows()

    def laid_out(rows: pl.DataFrame, column: str, days: int = SLOT_DAYS) -> Floats:
        return by_type_and_day(rows, column, keys, tomorrow, days)

    def called(calls: pl.DataFrame) -> Floats:
        return np.nan_to_num(laid_out(calls, "call_in") - laid_out(calls, "held"))

    due, is_closed = (np.nan_to_num(laid_out(coming, column, LOAD_DAYS)) for column in ("due", "is_closed"))
    calendar = np.nan_to_num(laid_out(coming, "quota"))
    still_called = called(standing_calls(previous, as_of, settings))
    # Last night's changes to the calendar stand, though the calendar itself may have changed.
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


def hospital_of(
    solved: SolvedProblem, keys: Sequence[TypeKey], reaches: Mapping[TypeKey, Reach], settings: Settings
) -> Hospital:
    """For those of the problem's types that are among the `keys`. One that is typed in has no reach of its own."""
    weekly = solved.solution.problem
    footprints = {planned.key: planned.footprint for planned in weekly.types}
    peaks = weekly.load(solved.solution.whole).max(axis=1)
    return Hospital(
        tuple(keys),
        tuple(reaches.get(key) or Reach.of_footprint(footprints[key]) for key in keys),
        tuple(
            DatedWard(ward.name, ward.weight, float(max(peak, 0)), settings.ward(ward.name).beds or np.inf)
            for ward, peak in zip(weekly.wards, peaks, strict=True)
        ),
        weekly.limits,
        weekly.days,
        settings.plan.band_beds,
    )


def dated_problem(hospital: Hospital, books: Books, first_day: int, background: Floats) -> DatedProblem:
    day = np.arange(SLOT_DAYS)
    known = books.has_bookings[:, None]
    return DatedProblem(
        hospital,
        first_day,
        background,
        books.due,
        books.is_closed,
        books.offered,
        books.booked,
        books.owed,
        may_add=day >= np.where(known, NOTICE_DAYS, _UNSEEN_DAYS),
        may_withdraw=known | (day >= _UNSEEN_DAYS),
    )


def tonights_problem(
    solved: SolvedProblem, books: Books, ahead: DaysAhead, as_of: date, settings: Settings
) -> DatedProblem:
    """The `books` are those of this problem's types."""
    hospital = hospital_of(solved, books.keys, {key: own.reach for key, own in ahead.electives.items()}, settings)
    first_day = (as_of - settings.plan.cycle_start).days + 1
    nothing = np.zeros(LOAD_DAYS)
    expected = np.array([ahead.electives[key].expected if key in ahead.electives else nothing for key in books.keys])
    load = np.concatenate([ahead.load.get(ward.name, nothing) for ward in hospital.wards])
    for block, own in zip(hospital.blocks(first_day % 7), expected, strict=True):
        load[block.rows] -= own @ block.beds
    problem = dated_problem(hospital, books, first_day, load.reshape(-1, LOAD_DAYS))
    # The nearest days bring those who are booked, or soon will be, and not as many as there are places.
    is_near = (np.arange(SLOT_DAYS) < NOTICE_DAYS) & (books.has_bookings & expected.any(axis=1))[:, None]
    unfilled = np.where(is_near, problem.start - expected[:, :SLOT_DAYS], 0)
    for ward, standby in standby_wards({ward for ward, _ in books.keys}, settings).items():
        own = np.array([key[0] == ward for key in books.keys])
        held = held_places(problem.start[own], standby.share, first_day)
        later = np.arange(SLOT_DAYS) >= standby.days  # Their standby places are filled when they are called.
        open_slots = (problem.start[own] - books.booked[own] - held).clip(0)
        unfilled[own] = np.where(later, np.minimum(unfilled[own], open_slots), unfilled[own])
    return replace(problem, unfilled=unfilled)
