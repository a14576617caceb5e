"""The last complete day in the records, and the signs that they end on another."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from analysis.reach import SLOT_DAYS
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from fitting.shortfall import FALSE_ALARMS_IF_SUSPECTED, Count
from pipelines.ingest.coverage.feed import ENDING_STAYS, feed_of
from pipelines.ingest.coverage.traffic import Traffic, days_between, moves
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
_FEW_PATIENTS = 5
"""Fewer who never leave, or who leave after the rest, may be slips."""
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


def last_complete_day(db: Connection, selection: Selection, latest: date = date.max) -> date | None:
    """The last day with admissions (discharges, if rows were selected by them), or the day before if it is partial.

    Rows after the `latest` day, and a few weeks after all others, are bookings or slips. With timestamps, a
    day is partial if the records end on it, an hour earlier than nine recent days in ten ended.
    """
    defining = "discharged" if selection is Selection.DISCHARGE else "admitted"
    days = db.execute(
        "SELECT moment::DATE AS day, count(*) FILTER (kind = ?), max(epoch(moment::TIME)) "
        f"FROM (UNPIVOT (SELECT admitted, discharged FROM ({script(__package__, 'stay_dates')})) "
        "ON admitted, discharged INTO NAME kind VALUE moment) WHERE day <= ? GROUP BY day ORDER BY day",
        [defining, latest],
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


def _last_day_of_files(db: Connection) -> date:
    """The last day of any file's records, slips apart. Files that were not dated set no limit."""
    return one_row(db, "SELECT max(last_day) FROM sources WHERE NOT is_undone")[0] or date.max


def _today_as_limit(db: Connection) -> date:
    """Today; or no limit, where most records lie in the future, as shifted ones do."""
    past = "SELECT avg((admitted::DATE <= ?)::INTEGER) FROM records WHERE problem IS NULL"
    return date.today() if (one_row(db, past, date.today())[0] or 0) > 1 / 2 else date.max


def _lacks_its_evening(db: Connection, day: date) -> bool:
    """Whether the hours after that day's last record are a shortfall, so that its file was made before they came."""
    (later,) = one_row(
        db,
        "WITH moments AS (SELECT unnest([admitted, discharged]) AS moment FROM records WHERE problem IS NULL) "
        "SELECT count(*) FROM moments WHERE moment::DATE BETWEEN $1 - $2 AND $1 - 1 "
        "AND moment::TIME > (SELECT max(moment)::TIME FROM moments WHERE moment::DATE = $1)",
        day,
        _USUAL_DAYS,
    )
    return Count(0, later / _USUAL_DAYS).is_shortfall(FALSE_ALARMS_IF_SUSPECTED)


def last_day_known(db: Connection, settings: Settings, selection: Selection) -> date | None:
    """The last complete day; or, where files come night by night, the last of those, however quiet it was."""
    newest, today = _last_day_of_files(db), _today_as_limit(db)
    feed = feed_of(db, *ENDING_STAYS)
    if holds_bookings(db, settings) and (last := last_complete_day(db, Selection.DISCHARGE, min(newest, today))):
        return min(feed.last if feed and feed.is_nightly else last, date.today() - timedelta(1))
    last = last_complete_day(db, selection, min(newest, today))
    if not (last and feed and feed.is_regular):
        return last
    # A file whose records end today may hold no more than its small hours.
    known = min(feed.last, today) if feed.is_nightly else max(last, min(feed.last_on_record, today - timedelta(1)))
    has_times = "SELECT count(*) FROM records WHERE admitted::DATE = ? AND admitted::TIME > '00:00'"
    was_found_partial = (known - last).days == 1 and one_row(db, has_times, known)[0]
    return last if was_found_partial and (not feed.is_nightly or _lacks_its_evening(db, known)) else known


def _traffic_after(db: Connection, known: date, last: date, settings: Settings) -> tuple[Traffic, slice]:
    """The site's traffic, with what was usual up to the day that is `known`; and the days after that, to the `last`."""
    (start,) = one_row(db, "SELECT least(min(admitted)::DATE, ?) FROM stays", known)
    days = days_between(max(start, known - timedelta(_USUAL_DAYS - 1)), last)
    is_usual = np.array([day <= known for day in days], bool)
    return Traffic.of(moves(db, "stays", days[0]), days, is_usual, settings), slice(int(is_usual.sum()), len(days))


def _may_go_back(db: Connection, asked_for: date, still_in: int) -> bool:
    """A date that was asked for stands if few patients seem never to leave, or the records go on after it."""
    never_leaving, leaving_later = one_row(
        db,
        "SELECT (SELECT count(*) FROM set_aside WHERE reason = 'open_too_long'), count(*) FROM records "
        "WHERE problem IS NULL AND discharged::DATE BETWEEN $1 + 1 AND $1 + $2",
        asked_for,
        _USUAL_DAYS,
    )
    return bool(still_in + never_leaving >= _FEW_PATIENTS > leaving_later)


def records_stop(db: Connection, settings: Settings, as_of: date, is_asked_for: bool) -> date | None:
    """The day to which `as_of` must go back, if the silence since the last discharge in `stays` is a shortfall.

    Then the feed has stopped, or the later admissions are bookings, and every open stay would seem to run on.
    A night's file with rows stands whatever they are. Empty ones stand for as long as the silence may be chance.
    """
    last, still_in = one_row(db, "SELECT max(discharged)::DATE, count(*) - count(discharged) FROM stays")
    feed = feed_of(db, *ENDING_STAYS)
    if last is None or last >= as_of or not (_may_go_back(db, as_of, still_in) if is_asked_for else still_in or feed):
        return None
    files_came = bool(feed and feed.is_nightly and as_of <= feed.last)
    if feed and feed.is_regular:
        last = max(last, min(as_of, _last_day_of_files(db) if files_came else feed.last_on_record))
    traffic, since = _traffic_after(db, last, as_of, settings)
    if not files_came:
        return last if traffic.is_silent(since, files_came) else None
    quiet = range(1, since.stop - since.start + 1)
    too_long = next((n for n in quiet if traffic.is_silent(slice(since.start, since.start + n), files_came)), None)
    return last + timedelta(too_long - 1) if too_long else None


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


def staleness(db: Connection, as_of: date, settings: Settings) -> Iterator[Caution]:
    """A warning if the records end longer ago than `[nightly] stale_days`.

    Unless that is set, or the files are dated, the days since must also be too many to have been merely quiet.
    """
    yesterday = date.today() - timedelta(1)
    if (date.today() - as_of).days <= settings.nightly.stale_days:
        return
    feed = feed_of(db, *ENDING_STAYS)
    is_plain = "stale_days" in settings.nightly.model_fields_set or (feed and feed.is_dated)
    if not is_plain and (yesterday - as_of).days < _USUAL_DAYS:
        traffic, since = _traffic_after(db, as_of, yesterday, settings)
        if not traffic.is_silent(since, files_came=False):
            return
    yield Caution("stale_extract", f"The records end on {as_of}. If they should be newer, check the export.")


def wrong_clock(db: Connection, as_of: date) -> Iterator[Caution]:
    """A warning if whole stays lie after tomorrow, though the records begin in the past."""
    tomorrow = date.today() + timedelta(1)
    finished = "SELECT count(*) FROM records WHERE problem IS NULL AND admitted::DATE > ? AND discharged IS NOT NULL"
    if as_of <= tomorrow and (stays := one_row(db, finished, tomorrow)[0]) >= _FEWEST_BOOKINGS:
        yield Caution(
            "wrong_clock",
            f"This machine's date is {date.today()}, yet {stays:,} stays begin and end after tomorrow, and are left "
            "out. Correct its clock. If they are bookings with an expected end, set [bookings] in_extract = true.",
        )
