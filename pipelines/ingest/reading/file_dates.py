"""When a file was exported, as far as its records and its name show."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.coverage.selection import declared_selection
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import Load, Selection

_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20|21)\d\d)([-_.]?)(\d\d)\2(\d\d)(?:(?!\d)|(?=\d{4}))")
_YEAR_LAST = re.compile(r"(?<!\d)(\d\d)([-_.]?)(\d\d)\2((?:19|20|21)\d\d)(?!\d)")
_STRAY_DAYS = 14
"""A row or two this far from all the others in a file are typing errors, or corrections of old stays."""
_STRAY_SHARE = 0.01
"""A share of the file's rows. More strays than this are a ward that reopened."""
_SLIPS = 2
"""The dates of one stay, which may both be mistyped."""
_NAMED_AHEAD = timedelta(31)
"""A file may be named for the end of its month. A number that gives a later date than that is no date."""
_THIN_DAY = 0.2
"""A share of a busy day's admissions and discharges. A last day with fewer may be a mistyped date."""


class Day(NamedTuple):
    """One day's admissions and discharges in one file."""

    day: date
    admissions: int
    discharges: int
    first_admitted: datetime | None
    first_discharged: datetime | None
    ends_early: bool
    """The last of them is in the small hours, as on the day on which a night's export is made."""

    @property
    def events(self) -> int:
        return self.admissions + self.discharges


def _valid(year: str, month: str, day: str) -> list[date]:
    with suppress(ValueError):
        return [date(int(year), int(month), int(day))]
    return []


def day_in_name(name: str, last_day: date | None, is_day_first: bool | None = None) -> date | None:
    """The last date in a file's name.

    Of 03-04-2025's two readings, it is the one that `is_day_first` says, or else the first not before its records.
    """
    latest_possible = max(date.today(), last_day or date.min) + _NAMED_AHEAD
    days = [day for year, _, month, number in _YEAR_FIRST.findall(name) for day in _valid(year, month, number)]
    for one, _, other, year in [] if days else _YEAR_LAST.findall(name):
        month_first, day_first = _valid(year, one, other), _valid(year, other, one)
        said = [] if is_day_first is None else day_first if is_day_first else month_first
        readings = said or sorted(month_first + day_first)
        days += [day for day in readings if day >= (last_day or date.min)][:1] or readings[-1:]
    return max((day for day in days if day <= latest_possible), default=None)


def _first_of_bulk(days: Sequence[Day], rows: Sequence[int]) -> Day:
    """The first of `days`, in whichever order they are, once strays are passed over."""
    first = passed = 0
    for at in range(1, len(days)):
        passed += rows[at - 1]
        if passed > max(1, _STRAY_SHARE * sum(rows)) or passed >= sum(rows) - passed - 1:
            break
        if abs(days[at].day - days[at - 1].day).days > _STRAY_DAYS:
            first = at
    return days[first]


def _up_to_its_date(days: list[Day], file: str) -> list[Day]:
    """Its days, less any slips that lie after today or after the date in its name. More than slips overrule both."""
    before_slips = days[-1].day - timedelta(_STRAY_DAYS) if days else None  # A name's other reading is further off.
    for limit in filter(None, (date.today(), day_in_name(file, before_slips))):
        slips = sum(day.events for day in days if day.day > limit)
        if slips <= max(_SLIPS, _STRAY_SHARE * sum(day.events for day in days[-_STRAY_DAYS:])):
            days = [day for day in days if day.day <= limit]
    return days


def _sure_day(days: list[Day], last_day: date) -> date | None:
    """The day before which a file cannot have been exported. Bookings have no discharge, so discharges are surest."""
    days = [day for day in days if day.day <= last_day]
    if any(day.day <= date.today() for day in days):  # Some research extracts are shifted into the future whole.
        days = [day for day in days if day.day <= date.today()]
    busy = max(day.events for day in days[-7:])
    solid = [day for day in days if day.events >= _THIN_DAY * busy]
    recent = [day for day in solid[-60:] if day.discharges]
    return (recent or solid)[-1].day


def _is_whole_day(db: Connection, load: Load, last: Day, selection: Selection) -> bool:
    """Whether it has most of what all the records show for its last day, and enough for that to be no chance."""
    (admitted, discharged, still_in) = one_row(
        db,
        "SELECT count(DISTINCT stay_id) FILTER (admitted::DATE = $1), count(DISTINCT stay_id) FILTER (discharged::DATE "
        "= $1), (SELECT count(*) FROM loaded WHERE source = $3 AND discharged IS NULL AND role = 'stay' AND problem "
        "IS NULL) FROM every_record WHERE part_of(role) = part_of($2) AND $1 IN (admitted::DATE, discharged::DATE)",
        last.day,
        load.role,
        load.source,
    )
    if admitted and selection is not Selection.DISCHARGE:
        has_most = 2 * last.admissions > admitted
    else:
        has_most = 2 * last.discharges > discharged
    return has_most and (last.events >= 2 or still_in >= 3)


def _with_span(load: Load, days: list[Day], selection: Selection) -> Load:
    """Give a snapshot its first dates. Whether selected by admission or by presence, it holds all within both."""
    admitting = [day for day in days if day.admissions]
    discharging = [day for day in days if day.discharges]
    first_admitted = first_discharged = None
    has_earlier_admissions = load.role == "stay" and selection in (Selection.PRESENCE, Selection.DISCHARGE)
    if admitting and not (has_earlier_admissions and discharging):
        first_admitted = _first_of_bulk(admitting, [day.admissions for day in admitting]).first_admitted
    if load.role == "discharge" or (load.role == "stay" and selection is not Selection.ADMISSION):
        first_discharged = datetime.max
        if discharging:
            first_discharged = _first_of_bulk(discharging, [day.discharges for day in discharging]).first_discharged
    return replace(load, first_admitted=first_admitted, first_discharged=first_discharged)


def _names_day_first(db: Connection, new: Sequence[Load]) -> bool | None:
    """Whether the names of the files with records, stored or `new`, mostly put the day before the month."""
    named = db.execute("SELECT file, named_day FROM sources WHERE last_day IS NOT NULL AND NOT is_undone").fetchall()
    named += [(load.file, load.named_day) for load in new if load.last_day]
    lead = sum((day_in_name(file, day, True) == day) - (day_in_name(file, day, False) == day) for file, day in named)
    return lead > 0 if lead else None


def dated(db: Connection, loads: Sequence[Load], settings: ExtractSettings) -> list[Load]:
    """The `loads` in the table `loaded`, with their dates. The view `every_record` has the stored rows too."""
    selection = declared_selection(settings)
    by_source: dict[int, list[Day]] = defaultdict(list)
    for source, *day in db.execute(script(__package__, "days")).fetchall():
        by_source[source].append(Day(*day))
    results = []
    for load in loads:
        if days := _up_to_its_date(by_source[load.source], load.file):
            last = _first_of_bulk(days[::-1], [day.events for day in days[::-1]])
            eve = [day for day in days if last.ends_early and day.day == last.day - timedelta(1)]
            full = eve[0] if eve else last
            is_whole = _is_whole_day(db, load, full, selection)
            load = replace(load, last_day=last.day, sure_day=_sure_day(days, full.day), is_whole_day=is_whole)
            if load.later_rows == "snapshot":
                load = _with_span(load, days, selection)
        results.append(replace(load, named_day=day_in_name(load.file, load.last_day)))
    if all(load.last_day for load in results):
        return results
    is_day_first = _names_day_first(db, results)  # A file with no records is dated as the others are.
    return [
        load if load.last_day else replace(load, named_day=day_in_name(load.file, None, is_day_first))
        for load in results
    ]
