"""The fitting window, and which of its days can be learnt from."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.errors import InputError, date_spans, first_few
from data_contracts.findings import Caution, Finding, counted
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.usable_days import feed_gaps, is_lead_in
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row
from pipelines.values import Past, Spells, Window

_SHORT_WEEKS = 8
"""With fewer of each weekday, a rate of two a day is uncertain by half."""
_LEAD_IN_COMPARED_DAYS = 90
"""Admissions before the first discharge are set against those of the quarter after it, before any drift."""
_PAST_WEEKS = 157
"""Three years, and so three of each season. Older ones say more of how the hospital was than of how it is."""
STILL_IN_DAYS = 14
"""Where rows were selected by discharge, the last days are thin because most of those patients are still in."""


def records_start(db: Connection, as_of: date, selected_by: str | None) -> tuple[date, bool]:
    """The first day from which the records hold every admission, and whether they lack those already in."""
    first_in, first_out = one_row(db, "SELECT min(admitted)::DATE, min(discharged)::DATE FROM stays")
    if first_out is None:
        raise InputError(
            "No stay has ended by the as-of date, so no length of stay can be learnt. Check the discharge column, "
            "or give a later --as-of."
        )
    until = min(as_of, first_out + timedelta(_LEAD_IN_COMPARED_DAYS))
    before, after = one_row(
        db,
        "SELECT count(*) FILTER (admitted < $1), count(*) FILTER (admitted >= $1) FROM stays WHERE "
        "admitted::DATE <= $2",
        first_out,
        until,
    )
    lead_in = selected_by != "admission" and is_lead_in(
        before, (first_out - first_in).days, after, (until - first_out).days + 1
    )
    return (first_out if lead_in or selected_by == "discharge" else first_in), not lead_in


def _gap_cautions(window: Window, missing_nights: Collection[date]) -> Iterator[Caution]:
    """Nights whose files never came have a warning of their own."""
    gaps = [day for day, is_gap in zip(window.dates(), window.gaps, strict=True) if is_gap]
    if days := [day for day in gaps if day not in missing_nights]:
        yield Caution(
            "feed_gap",
            f"Admissions are missing, or nearly so, on {len(days)} days ({date_spans(days)}). They are left out of the "
            "rates. If the feed failed, load those days again.",
        )


def by_urgency(counts: pl.DataFrame, column: str, first: date, days: int) -> list[Floats]:
    """Electives, then emergencies, by day."""
    return [daily(counts.filter(urgency=kind), column, first, days) for kind in ("elective", "emergency")]


def fully_recorded(days: int, settings: Settings) -> Bools:
    """The days on which few admissions on record would mean that there were few."""
    lacking = STILL_IN_DAYS if settings.extract.selected_by == "discharge" else 0
    return np.arange(days) < days - lacking


def _left_out(dates: list[date], start: date, settings: Settings) -> tuple[Bools, Bools, Bools]:
    """The days before the records, those excluded, and holidays. No day is in two."""
    before = np.array([day < start for day in dates])
    excluded = np.array([any(period.holds(day) for period in settings.fit.exclude) for day in dates]) & ~before
    return before, excluded, np.array(settings.fit.are_holidays(dates)) & ~(before | excluded)


def find_window(db: Connection, admissions: pl.DataFrame, settings: Settings, spells: Spells) -> Window:
    as_of = spells.as_of
    start, begins_empty = records_start(db, as_of, settings.extract.selected_by)
    days = 7 * min(settings.fit.window_weeks, (as_of - start).days // 7 + 1)
    dates = [as_of - timedelta(back) for back in range(days - 1, -1, -1)]
    before, excluded, holidays = _left_out(dates, start, settings)
    ordinary = ~(before | excluded | holidays)
    electives, emergencies = by_urgency(admissions, "admissions", dates[0], days)
    missing = np.array([day in spells.missing_nights for day in dates])

    def gaps_among(judged: Bools) -> Bools:
        return judged & missing | feed_gaps(electives, emergencies, judged & ~missing & fully_recorded(days, settings))

    gaps = gaps_among(ordinary)
    lost = excluded & gaps_among(ordinary | excluded)
    usable = ordinary & ~gaps
    if not usable.reshape(-1, 7).any(axis=0).all() or not (electives + emergencies)[usable].any():
        raise InputError(
            f"The window from {max(start, dates[0])} to {as_of} lacks admissions, or a usable day of each weekday. "
            "Give a longer extract or another --as-of, or check [fit] window_weeks and exclude."
        )
    return Window(as_of, start, begins_empty, before, gaps, holidays, excluded, lost, {})


def past_start(window: Window) -> date:
    weeks = max(window.days // 7, min(_PAST_WEEKS, (window.as_of - window.records_start).days // 7 + 1))
    return window.as_of - timedelta(7 * weeks - 1)


def find_past(window: Window, entries: pl.DataFrame, settings: Settings, missing_nights: Collection[date]) -> Past:
    first = past_start(window)
    days = (window.as_of - first).days + 1
    dates = [first + timedelta(day) for day in range(days)]
    known = ~np.any(_left_out(dates, window.records_start, settings), axis=0) & fully_recorded(days, settings)
    known &= np.array([day not in missing_nights for day in dates])
    electives, emergencies = by_urgency(entries, "admissions", first, days)
    if emergencies.any():  # Without them a gap in the feed cannot be told from a pause, and is found as one.
        known &= ~feed_gaps(electives, emergencies, known)
    return Past(first, known, entries)


def window_findings(window: Window, settings: Settings, missing_nights: Collection[date]) -> Iterator[Finding]:
    usable = window.usable()
    left_out = {
        "lead_in_days": window.before_records,
        "feed_gap_days": window.gaps,
        "holiday_days": window.holidays,
        "excluded_days": window.excluded,
    }
    yield from counted("counts", {rule: int(np.count_nonzero(days)) for rule, days in left_out.items()})
    yield from _gap_cautions(window, missing_nights)
    lacking, regions = settings.fit.regional_holidays(window.as_of.year)
    if lacking:
        yield Caution(
            "regional_holidays",
            f'[fit] holidays = "{settings.fit.holidays}" lacks {first_few(lacking, 4)}, which most regions keep. '
            f"Give yours: {first_few(regions, 8)}.",
        )
    if usable.sum() < 7 * min(_SHORT_WEEKS, settings.fit.window_weeks - 1):
        yield Caution("short_history", f"Only {usable.sum()} days of records are usable, so every figure is rough.")
