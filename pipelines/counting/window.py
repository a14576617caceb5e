"""The fitting window, and which of its days can be learnt from."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools
from data_contracts.errors import InputError, date_spans, first_few
from data_contracts.findings import Caution, Finding, counted
from data_contracts.settings import Settings
from pipelines.values import Coverage, Past, Window

_SHORT_WEEKS = 8
"""With fewer of each weekday, a rate of two a day is uncertain by half."""
_PAST_WEEKS = 157
"""Three years, and so three of each season. Older ones say more of how the hospital was than of how it is."""


def _coverage_cautions(window: Window) -> Iterator[Caution]:
    """What the models lack in this window. Days whose files never came have a warning of their own."""
    coverage = window.coverage
    if coverage.emptied_on and coverage.finished_only:
        yield Caution(
            "selected_by_discharge",
            f"The records lack everyone who was still in on {coverage.emptied_on}, so their rows are taken to be "
            "selected by discharge date, and the figures allow for that. Export the open stays too, or set [extract] "
            'selected_by = "discharge". If the wards really were emptied, give the period under [plan] closures.',
        )
    elif coverage.emptied_on:
        yield Caution(
            "selected_by_discharge",
            f"The wards are all but empty on {coverage.emptied_on}, so the rows seem to be selected by discharge date, "
            "which makes stays look short, admissions few and the forecast low. If so, set [extract] selected_by = "
            '"discharge".',
        )
    for ward in sorted(coverage.wards_cut_off):
        message = (
            "Its records lack those who are still in, unlike the other wards', and its figures allow for that. Export "
            "its open stays too. If it really was emptied, give the period under its closures."
        )
        yield Caution("selected_by_discharge", message, ward)
    gaps = [day for day, is_gap in zip(window.dates(), window.gaps, strict=True) if is_gap]
    if days := [day for day in gaps if day not in coverage.missing_days]:
        yield Caution(
            "feed_gap",
            f"Admissions are missing, or nearly so, on {len(days)} days ({date_spans(days)}). They are left out of the "
            "rates. If the feed failed, load those days again.",
        )


def _left_out(dates: list[date], start: date, settings: Settings) -> tuple[Bools, Bools, Bools]:
    """The days before the records, those excluded, and holidays. No day is in two."""
    before = np.array([day < start for day in dates])
    excluded = np.array([settings.fit.excludes(day) for day in dates]) & ~before
    return before, excluded, np.array(settings.fit.are_holidays(dates)) & ~(before | excluded)


def find_window(coverage: Coverage, settings: Settings) -> Window:
    """The last `[fit] window_weeks` of the records. Raises `InputError` if nothing can be learnt from them."""
    as_of, start = coverage.as_of, coverage.start
    if start is None:
        raise InputError(
            "No stay has ended by the as-of date, so no length of stay can be learnt. Check the discharge column, "
            "or give a later --as-of."
        )
    days = 7 * min(settings.fit.window_weeks, (as_of - start).days // 7 + 1)
    dates = [as_of - timedelta(back) for back in range(days - 1, -1, -1)]
    before, excluded, holidays = _left_out(dates, start, settings)
    ordinary = ~(before | excluded | holidays)
    gaps = coverage.gaps(dates, ordinary, settings)
    lost = excluded & coverage.gaps(dates, ordinary | excluded, settings)
    usable = ordinary & ~gaps
    if not usable.reshape(-1, 7).any(axis=0).all() or not np.add(*coverage.admissions(dates))[usable].any():
        raise InputError(
            f"The window from {max(start, dates[0])} to {as_of} lacks admissions, or a usable day of each weekday. "
            "Give a longer extract or another --as-of, or check [fit] window_weeks and exclude."
        )
    return Window(coverage, before, gaps, holidays, excluded, lost)


def past_start(window: Window) -> date:
    weeks = max(window.days // 7, min(_PAST_WEEKS, (window.as_of - window.records_start).days // 7 + 1))
    return window.as_of - timedelta(7 * weeks - 1)


def find_past(window: Window, entries: pl.DataFrame, settings: Settings) -> Past:
    """The years that end with the window, and which of their days are known."""
    coverage, first = window.coverage, past_start(window)
    dates = [first + timedelta(day) for day in range((window.as_of - first).days + 1)]
    known = ~np.any(_left_out(dates, window.records_start, settings), axis=0)
    known &= coverage.settled(dates) & ~coverage.missing(dates)
    # Without emergencies a gap in the feed cannot be told from a pause, and is found as one.
    if entries.filter(urgency="emergency")["admissions"].sum():
        known &= ~coverage.gaps(dates, known, settings)
    return Past(first, known, entries)


def window_findings(window: Window, settings: Settings) -> Iterator[Finding]:
    usable = window.usable()
    left_out = {
        "lead_in_days": window.before_records,
        "feed_gap_days": window.gaps,
        "holiday_days": window.holidays,
        "excluded_days": window.excluded,
    }
    yield from counted("counts", {rule: int(np.count_nonzero(days)) for rule, days in left_out.items()})
    yield from _coverage_cautions(window)
    lacking, regions = settings.fit.regional_holidays(window.as_of.year)
    if lacking:
        yield Caution(
            "regional_holidays",
            f'[fit] holidays = "{settings.fit.holidays}" lacks {first_few(lacking, 4)}, which most regions keep. '
            f"Give yours: {first_few(regions, 8)}.",
        )
    if usable.sum() < 7 * min(_SHORT_WEEKS, settings.fit.window_weeks - 1):
        yield Caution("short_history", f"Only {usable.sum()} days of records are usable, so every figure is rough.")
