"""Days whose records never came, for the whole site or for one ward."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.errors import date_spans
from data_contracts.findings import Caution, counted
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.lost_nights import expected_leavers, silences, usual_by_weekday
from pipelines.ingest.coverage.file_days import days_with_empty_files, days_with_rows, kept_loads
from pipelines.ingest.coverage.stranded_stays import OpenStay, close_stays, open_stays
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import Coverage, Load

_WITH_A_FILE = 12
"""Discharges that must be missed, for days to be missing. Of twelve expected, none comes once in 160,000 times."""
_WITH_AN_EMPTY_FILE = 3
"""Fewer will do where the day's file has no rows. Of three expected, none comes once in twenty times."""
_WITH_NO_FILE = 1.5
"""Fewer still will do where the usual file never came, which is nearly evidence enough."""
_ADMISSIONS_WITH_NO_FILE = 5
"""Admissions that must be missed. No stay is left open to bear out a lost file of those, so it takes more."""
_HARDLY_ANY = 0.25
"""A share of the usual discharges. Other files may bring a few of a missing day's."""
_NEXT_TO_NONE = 0.1
"""A day that has a file must have a smaller share still, since it may only have been quiet."""
_FEW_STRANDED = 2
"""So few stays left open on one ward may simply be long, and do not show that its discharges are missing."""
_FEAST_DAYS = ((12, 24), (12, 25), (12, 26), (1, 1))
"""Hardly anyone may leave on these months and days, whether or not the settings have holidays."""


@dataclass(frozen=True)
class _Feed:
    """Some files of one kind, on the days from a year before the first of them to the last."""

    days: list[date]
    is_fed: Bools
    """The days after the first file's. Before, there is only what that file held."""
    has_file: Bools
    has_empty_file: Bools
    is_holiday: Bools

    @classmethod
    def of(cls, loads: Sequence[Load], start: date, as_of: date, settings: Settings) -> "_Feed | None":
        first = min(filter(None, (load.sure_day for load in loads if load.is_whole_day)), default=None)
        if len(loads) < 2 or not first:
            return None
        with_rows = days_with_rows(loads)
        empty = days_with_empty_files(loads)
        start = max(start, first - timedelta(weeks=52))
        last = min(as_of, max(with_rows))  # Later, the feed is stale.
        days = [start + timedelta(day) for day in range((last - start).days + 1)]
        is_fed = np.array([day > first for day in days], bool)
        has_file, has_empty_file = (np.array([day in some for day in days], bool) for some in (with_rows, empty))
        is_feast = np.array([(day.month, day.day) in _FEAST_DAYS for day in days], bool)
        is_holiday = np.array(settings.fit.are_holidays(days), bool) | is_feast
        return cls(days, is_fed, has_file, has_empty_file, is_holiday) if is_fed.any() else None

    def by_day(self, moves: pl.DataFrame, column: str) -> Floats:
        return daily(moves, column, self.days[0], len(self.days))

    def _usually_has_file(self, counts: Floats) -> Bools:
        """Where files come weekly, or on working days, some weekdays have records and no file of their own."""
        weekday = np.arange(len(self.days)) % 7
        inside_another = np.bincount(weekday, self.is_fed & ~self.has_file & (counts > 0), 7)
        return (inside_another <= np.bincount(weekday, self.is_fed & self.has_file, 7))[weekday]

    def without_discharges(self, moves: pl.DataFrame, is_one_ward: bool = False) -> Iterator[list[date]]:
        leaving = self.by_day(moves, "leaving")
        trusted = ~self.is_fed | self.has_file | (leaving > 0)
        in_bed = np.cumsum(self.by_day(moves, "arriving") - self.by_day(moves, "gone")) + leaving
        expected = expected_leavers(leaving, in_bed, trusted)
        lacks_file = ~self.has_file & self._usually_has_file(leaving) & (not is_one_ward)
        enough = np.where(lacks_file, np.where(self.has_empty_file, _WITH_AN_EMPTY_FILE, _WITH_NO_FILE), _WITH_A_FILE)
        share = np.where(lacks_file, _HARDLY_ANY, 0 if is_one_ward else _NEXT_TO_NONE)
        expected = np.where(self.is_holiday & ~lacks_file, 0, expected)
        return (self.days[run] for run in silences(leaving, expected, share, np.where(self.is_fed, enough, np.inf)))

    def without_admissions(self, moves: pl.DataFrame) -> Iterator[list[date]]:
        arriving = self.by_day(moves, "arriving")
        expected = usual_by_weekday(arriving, ~self.is_fed | self.has_file) * ~self.is_holiday
        lacks_file = self.is_fed & ~self.has_file & ~self.has_empty_file & self._usually_has_file(arriving)
        enough = np.where(lacks_file, _ADMISSIONS_WITH_NO_FILE, np.inf)
        return (self.days[run] for run in silences(arriving, expected, np.full(len(enough), _HARDLY_ANY), enough))


def _moves(db: Connection, relation: str, first: date) -> pl.DataFrame:
    return db.sql(script(__package__, "moves"), params={"first": first, "relation": relation}).pl()


def _cautions(coverage: Coverage, settings: Settings) -> Iterator[Caution]:
    """A warning for the site and for each ward that lacks days of the window. Excluded days get only a note."""
    window_eve = coverage.as_of - timedelta(7 * settings.fit.window_weeks)
    meanwhile = (
        "The stays left open are ended as others like them did, and the census and the forecast lack anyone admitted "
        "then who is still in."
    )
    for ward, missing in [(None, coverage.missing_days), *sorted(coverage.missing_on_wards.items())]:
        recent = [day for day in missing if day > window_eve]
        if awaited := [day for day in recent if not any(period.holds(day) for period in settings.fit.exclude)]:
            message = (
                f"The records of {date_spans(awaited)} have not come. {meanwhile} Load those nights' files or a full "
                "extract; if they are lost, list the days under [fit] exclude."
            )
            yield Caution("missing_nights", message, ward)
        elif recent:
            yield Caution("feed_gap", f"The records of {date_spans(recent)} are lost. {meanwhile}", ward)


def _missing_on_wards(
    db: Connection, feed: _Feed, of_site: list[date], still_in: Sequence[OpenStay]
) -> dict[str, tuple[date, ...]]:
    """The days, beyond those `of_site`, on which one ward discharged nobody and several of its stays were left open."""
    missing: dict[str, tuple[date, ...]] = {}
    for (ward,), own in _moves(db, "spells", feed.days[0]).partition_by("ward", as_dict=True).items():
        for run in feed.without_discharges(own, is_one_ward=True):
            further = [day for day in run if day not in of_site]
            is_own = 2 * len(further) > len(run)
            stranded = [stay for stay in still_in if stay.ward_now == ward and stay.may_have_ended(further)]
            if is_own and len(stranded) > _FEW_STRANDED:
                missing[ward] = (*missing.get(ward, ()), *further)
    return missing


def with_missing_days(db: Connection, coverage: Coverage, settings: Settings) -> Coverage:
    """The `coverage` with its missing days. The stays that are likely to have ended on them are closed in `spells`.

    A day that was merely quiet leaves no stay open for long, and so is soon no longer taken for missing.
    """
    as_of = coverage.as_of
    loads = kept_loads(db, "stay", "discharge", "event")
    if len(loads) < 2:
        return coverage
    (start,) = one_row(db, "SELECT coalesce(min(admitted)::DATE, ?) FROM stays", as_of)
    feed = _Feed.of(loads, start, as_of, settings)
    if not feed:
        return coverage
    still_in = open_stays(db)
    runs = list(feed.without_discharges(_moves(db, "stays", feed.days[0])))
    if coverage.finished_only:  # Nothing is left open, so only some days together tell.
        of_site = [day for run in runs if len(run) > 2 for day in run]
    else:
        of_site = [day for run in runs if any(stay.may_have_ended(run) for stay in still_in) for day in run]
    on_wards = _missing_on_wards(db, feed, of_site, still_in)
    ends = {stay: stay.may_have_ended([*of_site, *on_wards.get(stay.ward_now, ())]) for stay in still_in}
    closed = close_stays(db, {stay: days for stay, days in ends.items() if days}, as_of)
    if admissions := _Feed.of(kept_loads(db, "admission"), start, as_of, settings):
        lost = admissions.without_admissions(_moves(db, "stays", admissions.days[0]))
        of_site = sorted({*of_site, *(day for run in lost for day in run)})
    coverage = replace(coverage, missing_days=tuple(of_site), missing_on_wards=on_wards)
    closings = counted("ingest", {"stays_closed_in_gap": closed})
    return replace(coverage, findings=(*coverage.findings, *closings, *_cautions(coverage, settings)))
