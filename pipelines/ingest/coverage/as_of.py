"""The last complete day in the records, and the signs that they end on another."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from analysis.reach import SLOT_DAYS
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from data_contracts.settings.operation import NightlySettings
from pipelines.ingest.coverage.file_days import days_with_empty_files, days_with_rows, kept_loads
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import Selection

ANY_DAY = date(2999, 1, 1)
"""The as-of date for records without one readable date, whose rows must still be counted under their faults."""
_STRAY_GAP = 14
"""A silence this many times the usual one between admissions (two weeks, on a busy site) is no weekend or holiday."""
_STRAY_SHARE = 0.01
"""More rows than this after such a silence are a ward that reopened, and not strays."""
_FEWEST_ROWS = 20
"""With fewer rows, no gap between admissions is usual."""
_USUAL_DAYS = 56
"""The days that show what is usual: eight of each weekday, and recent enough to be today's practice."""
_NIGHTLY_FILES = 4
"""So many files, of which the first three end within a week, are a feed and not an archive of years or months."""
_MISSING_DISCHARGES = 10
"""Where ten discharges are expected, none at all happens by chance once in 20,000 times."""
_FEWEST_BOOKINGS = 5
"""Fewer rows in the future are mistyped dates."""
_CROWD = 1.5
"""A crowd is so many times the busiest day of the eight weeks before. All who are in come to far more."""
_FEWEST_IN_CROWD = 8
"""On a small ward, fewer patients than this may leave together by chance."""


def holds_bookings(db: Connection, settings: Settings, as_of: date | None = None) -> bool:
    """Whether the records' last rows are bookings: as the settings say, or else if that is plain.

    It is plain where stays begin in the weeks after today, or from a week after `as_of`, and none has ended since.
    """
    own = settings.bookings
    if own.in_extract is not None or own.files or own.query:
        return bool(own.in_extract)
    day = as_of or date.today()
    from_days_ahead = 7 if as_of else 1
    ahead, ended = one_row(
        db,
        "SELECT count(*) FILTER (admitted::DATE BETWEEN $1 + $2 AND $1 + $3), count(*) FILTER (discharged::DATE "
        "BETWEEN $1 + 2 AND $1 + $3) FROM records WHERE problem IS NULL AND role <> 'transfer'",
        day,
        from_days_ahead,
        SLOT_DAYS,
    )
    return bool(ahead >= _FEWEST_BOOKINGS and not ended)


def last_complete_day(db: Connection, selection: Selection) -> date | None:
    """The last day with admissions (discharges, if rows were selected by them), or the day before if it is partial.

    A few rows weeks after all the others are bookings or typing errors, and do not count. With timestamps, a
    day is partial if the records end on it, an hour earlier than nine recent days in ten ended.
    """
    defining = "discharged" if selection is Selection.DISCHARGE else "admitted"
    days = db.execute(
        "SELECT moment::DATE AS day, count(*) FILTER (kind = ?), max(epoch(moment::TIME)) "
        f"FROM (UNPIVOT (SELECT admitted, discharged FROM ({script(__package__, 'stay_dates')})) "
        "ON admitted, discharged INTO NAME kind VALUE moment) GROUP BY day ORDER BY day",
        [defining],
    ).fetchall()
    active = [(day, rows) for day, rows, _ in days if rows]
    if not active:
        return None
    last = active[-1][0]
    total = sum(rows for _, rows in active)
    usual_gap = float(np.median(np.diff([day.toordinal() for day, _ in active]))) if len(active) > 1 else 0
    later = 0
    for (before, _), (day, rows) in zip(active[-2::-1], active[::-1], strict=False):
        later += rows
        if later > max(1, _STRAY_SHARE * total):
            break
        if (day - before).days > _STRAY_GAP * usual_gap and total >= _FEWEST_ROWS:
            last = before
    ends = {day: seconds for day, _, seconds in days if -_USUAL_DAYS <= (day - last).days <= 1}
    usual = [seconds for day, seconds in ends.items() if day < last]
    partial = max(ends) == last and len(usual) >= 7 and ends[last] < np.percentile(usual, 10) - 3600
    return last - timedelta(1) if partial else last


def last_day_known(db: Connection, settings: Settings, selection: Selection) -> date | None:
    """The last complete day; or, where files come night by night, the last of those, though it admitted nobody.

    A file with no rows counts only during a closure that the settings declare, since a broken export looks the same.
    """
    if holds_bookings(db, settings) and (last := last_complete_day(db, Selection.DISCHARGE)):
        return min(last, date.today() - timedelta(1))
    last = last_complete_day(db, selection)
    loads = kept_loads(db, "stay", "discharge", "event")
    days = sorted(days_with_rows(loads))
    if not last or len(days) < _NIGHTLY_FILES or (days[-2] - days[-_NIGHTLY_FILES]).days > 7:
        return last
    # A stay or two with a mistyped date must not carry it far.
    sure = [load.sure_day for load in loads if load.is_whole_day or (days[-1] - days[-2]).days <= 7]
    newest = max(filter(None, sure), default=last)
    has_times = one_row(
        db, "SELECT count(*) FROM records WHERE admitted::DATE = ? AND admitted::TIME > '00:00'", newest
    )[0]
    if has_times and (newest - last).days == 1:  # That day was found to be partial.
        return last
    last = max(last, min(newest, max(last, date.today())))
    periods = [*settings.plan.closures, *(period for ward in settings.wards.values() for period in ward.closures)]
    empty = days_with_empty_files(loads)
    return max([last, *(day for day in empty if any(period.holds(day) for period in periods))])


def discharges_end(db: Connection, as_of: date, fewest_open: int) -> date | None:
    """The day of the last discharge in `stays`, if the silence since then is far too long to be chance.

    Then the feed has stopped, or the later admissions are bookings, and every open stay would seem to run on.
    """
    last, still_in = one_row(db, "SELECT max(discharged)::DATE, count(*) - count(discharged) FROM stays")
    if last is None or last == as_of or still_in < fewest_open:
        return None
    by_weekday = "SELECT isodow(discharged) - 1, count(*) FROM stays WHERE discharged::DATE > ? GROUP BY ALL"
    usual = dict(db.execute(by_weekday, [last - timedelta(_USUAL_DAYS)]).fetchall())
    missing = sum(usual.get((last.weekday() + day) % 7, 0) for day in range(1, (as_of - last).days + 1))
    return last if missing * 7 / _USUAL_DAYS >= _MISSING_DISCHARGES else None


def extract_date(db: Connection) -> date | None:
    """The day on which every stay that had not ended seems to end, if nobody is left in after it."""
    last, still_in = one_row(db, "SELECT max(discharged)::DATE, count(*) - count(discharged) FROM stays")
    if still_in or last is None:
        return None
    by_day = "SELECT discharged::DATE AS day, count(*) FROM stays WHERE day > ? GROUP BY day"
    leaving = dict(db.execute(by_day, [last - timedelta(weeks=8)]).fetchall())
    crowd = leaving.pop(last)
    if len(leaving) < 7 or crowd < max(_FEWEST_IN_CROWD, _CROWD * max(leaving.values())):
        return None
    return last


def staleness(as_of: date, settings: NightlySettings) -> Iterator[Caution]:
    """A warning if the records' own last day is longer ago than `[nightly] stale_days`."""
    if (date.today() - as_of).days > settings.stale_days:
        yield Caution("stale_extract", f"The records end on {as_of}. If they should be newer, check the export.")
