"""How an export selected its rows, as the settings say and as the two ends of its period show."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from data_contracts.frames import daily
from data_contracts.settings import Settings
from data_contracts.settings.extract import ExtractSettings
from fitting.usable_days import is_lead_in
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import STILL_IN_DAYS, WARD_OF_SOME_SIZE, Selection

_READABLE = "records WHERE problem IS NULL AND role <> 'transfer'"
_LEAD_IN_COMPARED_DAYS = 90
"""Admissions before the first discharge are set against those of the quarter after it, before any drift."""
_WEEKS_COMPARED = 13
"""The quarter before the records' end shows how many patients are usually in."""
_TOO_MANY_MISSING = 5
"""Where five stays are expected, none at all happens by chance once in 150 times."""
_ALL_BUT_EMPTY = 1 / 3
"""A share of the usual census. Even Christmas seldom leaves so few."""
_PACE_KEPT = 0.6
"""A share of the usual discharges, in the last week. Short stays alone keep up this much."""


def declared_selection(settings: ExtractSettings) -> Selection:
    return Selection(settings.selected_by)


def records_start(db: Connection, as_of: date, selection: Selection) -> tuple[date | None, bool]:
    """The first day from which `stays` holds every admission, and whether it lacks those who were already in.

    There is no such day if no stay has ended.
    """
    first_in, first_out = one_row(db, "SELECT min(admitted)::DATE, min(discharged)::DATE FROM stays")
    if first_out is None:
        return None, True
    until = min(as_of, first_out + timedelta(_LEAD_IN_COMPARED_DAYS))
    before, after = one_row(
        db,
        "SELECT count(*) FILTER (admitted < $1), count(*) FILTER (admitted >= $1) FROM stays WHERE "
        "admitted::DATE <= $2",
        first_out,
        until,
    )
    lead_in = selection is not Selection.ADMISSION and is_lead_in(
        before, (first_out - first_in).days, after, (until - first_out).days + 1
    )
    return (first_out if lead_in or selection is Selection.DISCHARGE else first_in), not lead_in


def ends_abruptly(site_days: pl.DataFrame, as_of: date, weeks: int) -> bool:
    """Whether hardly anyone is left on `as_of`, though discharges kept the pace of the last `weeks` to the end.

    A ward that closes slows down first. `site_days` is as `Coverage.days`.
    """
    first = as_of - timedelta(7 * weeks - 1)
    electives, emergencies, change = (
        daily(site_days, column, first, 7 * weeks) for column in ("electives", "emergencies", "census_change")
    )
    census = int(site_days.filter(pl.col("date") < first)["census_change"].sum()) + np.cumsum(change)
    discharges = (electives + emergencies - change)[1:]
    usual = census[6::7].mean()  # On that weekday, since a five-day ward is empty every Sunday.
    all_but_empty = usual >= WARD_OF_SOME_SIZE and census[-1] <= _ALL_BUT_EMPTY * usual
    return bool(all_but_empty and discharges[-7:].mean() >= _PACE_KEPT * discharges.mean())


class OpenStays(NamedTuple):
    """The stays to which the records give no end, whatever the as-of date."""

    patients: int
    last_admitted: date | None


def stays_without_end(db: Connection) -> OpenStays:
    listing = "SELECT count(*), max(admitted)::DATE FROM {} AND discharged IS NULL"
    (are_apart,) = one_row(db, f"SELECT bool_or(role = 'discharge') FROM {_READABLE}")  # Then no row has both dates.
    return OpenStays(*one_row(db, listing.format("stays WHERE true" if are_apart else _READABLE)))


def last_dates(db: Connection) -> tuple[date, date] | None:
    """The days of the records' last admission and last discharge, if they have both."""
    last_in, last_out = one_row(
        db, f"SELECT max(admitted)::DATE, max(discharged)::DATE FROM ({script(__package__, 'stay_dates')})"
    )
    return (last_in, last_out) if last_in and last_out else None


def cut_off_day(db: Connection) -> date | None:
    """The day of the last discharge, if the records plainly lack those who stayed beyond it.

    The same two weekdays in each of the weeks before show how many of those admitted by the last admission would
    usually outlast the last discharge. A recent open stay shows that the export holds patients who are still in. Old
    ones may be rows that were never closed, and then only short stays count as missing.
    """
    unended = stays_without_end(db)
    if not (ends := last_dates(db)):
        return None
    if unended.last_admitted and (ends[0] - unended.last_admitted).days < STILL_IN_DAYS:
        return None
    (spanning,) = one_row(
        db,
        "SELECT coalesce(sum(greatest(0, least($3, ($1 - admitted::DATE) // 7) - ($2 - discharged::DATE) // 7)), 0) "
        f"FROM {_READABLE} AND admitted <= discharged AND (NOT $4 OR discharged::DATE - admitted::DATE <= $5)",
        *ends,
        _WEEKS_COMPARED,
        unended.patients > 0,
        STILL_IN_DAYS,
    )
    return ends[1] if spanning / _WEEKS_COMPARED >= _TOO_MANY_MISSING else None


def is_closed_after(db: Connection, day: date, settings: Settings) -> bool:
    """Whether the settings close every ward that was in use, from that `day` or the next. Then nobody is missing."""
    in_use = "SELECT DISTINCT ward FROM stays WHERE admitted >= ?"
    wards = db.execute(in_use, [day - timedelta(weeks=_WEEKS_COMPARED)]).fetchall()
    return all(any(settings.in_closure(ward, [day, day + timedelta(1)])) for (ward,) in wards)
