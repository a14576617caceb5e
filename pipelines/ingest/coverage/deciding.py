"""Weighs the signs of where the records end and whom they lack, and makes one `Coverage` of them.

It believes the settings first; then the files that came, their dates, and today's date; and only then the counts.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

from data_contracts.findings import Caution
from data_contracts.settings import Settings
from pipelines.ingest.coverage.as_of import (
    ANY_DAY,
    extract_date,
    holds_bookings,
    last_day_known,
    records_stop,
    staleness,
    wrong_clock,
)
from pipelines.ingest.coverage.missing_days import with_missing_days
from pipelines.ingest.coverage.selection import (
    Ending,
    cut_off_day,
    declared_selection,
    has_shown_open_stays,
    is_closed_after,
    last_dates,
    records_start,
    wards_cut_off,
)
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script
from pipelines.values import STILL_IN_DAYS, Cleaned, Coverage, Selection


def _under(db: Connection, selection: Selection, as_of: date, asked_for: date | None) -> Coverage:
    """The coverage of `spells`, given how their rows were selected."""
    days = db.sql(script(__package__, "site_days")).pl()
    return Coverage(as_of, asked_for, selection, *records_start(db, as_of, selection), emptied_on=None, days=days)


def coverage_on(db: Connection, settings: Settings, as_of: date, asked_for: date | None) -> Coverage:
    """The coverage of `spells` that are cleaned up to `as_of`. Where the settings give no selection, the records may.

    Records that go on for weeks after a date that was `asked_for` lack nobody on that date.
    """
    coverage = _under(db, declared_selection(settings.extract), as_of, asked_for)
    if coverage.finished_only or coverage.start is None:
        return coverage
    if asked_for and (ends := last_dates(db)) and (ends[1] - as_of).days >= STILL_IN_DAYS:
        return coverage
    ending = Ending.of(coverage.days, coverage, settings)
    cut_off = cut_off_day(db) or (as_of if ending.is_cut_off() else None)
    emptied_on = cut_off or (as_of if ending.is_abrupt() else None)
    if not emptied_on or is_closed_after(db, emptied_on, settings) or has_shown_open_stays(db, as_of):
        return replace(coverage, wards_cut_off=wards_cut_off(db, coverage, settings))
    if cut_off and coverage.selection is Selection.UNKNOWN:
        coverage = _under(db, Selection.DISCHARGE, as_of, asked_for)
    return replace(coverage, emptied_on=emptied_on)


def _discharges_stopped(end: date, as_of: date) -> Caution:
    return Caution(
        "stale_extract",
        f"Nobody is discharged from {end + timedelta(1)} to {as_of}, so the as-of date is moved back to {end}. Either "
        "the export is stale or empty, or its later admissions are bookings: then set [bookings] in_extract = true.",
    )


def _crowd_leaves(end: date) -> Caution:
    return Caution(
        "extract_date_as_end",
        f"Nobody is still in, and a crowd leaves on {end}, so that seems to be the extract's date, given to patients "
        "still in. The as-of date is the day before. If a column marks them, set [extract] still_in.",
    )


def find_coverage(
    db: Connection, settings: Settings, asked_for: date | None, clean_up_to: Callable[[date], Cleaned]
) -> Coverage:
    """Decide the coverage, and leave `spells` cleaned up to its as-of date, with stranded stays closed.

    Some signs show only in cleaned stays, so `clean_up_to` is called for the likeliest date, and again if a sign moves
    it.
    """
    declared = declared_selection(settings.extract)
    as_of = asked_for or last_day_known(db, settings, declared) or ANY_DAY
    clean_up_to(as_of)
    moves = []
    if end := records_stop(db, settings, as_of, asked_for is not None):
        moves.append(_discharges_stopped(end, as_of))
        clean_up_to(as_of := end)
    coverage = coverage_on(db, settings, as_of, asked_for)
    if coverage.selection is not declared and not asked_for:  # Such records end with their discharges.
        clean_up_to(as_of := last_day_known(db, settings, coverage.selection) or as_of)
        coverage = replace(_under(db, coverage.selection, as_of, asked_for), emptied_on=coverage.emptied_on)
    if end := extract_date(db):  # Those who are still in are there after all.
        moves.append(_crowd_leaves(end))
        clean_up_to(as_of := end - timedelta(1))
        coverage = _under(db, declared, as_of, asked_for)
    if not asked_for:
        moves += () if holds_bookings(db, settings) else wrong_clock(db, as_of)
        coverage = replace(coverage, staleness=tuple(staleness(db, as_of, settings)))
    return with_missing_days(db, replace(coverage, findings=tuple(moves)), settings)
