"""Which nights a site's files stand for, by their names and their records. No count is judged here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from analysis.arrays import Bools
from pipelines.runtime.duck import Connection
from pipelines.values import Load

ENDING_STAYS = ("stay", "discharge", "event")
"""The roles of the files that bring discharges."""
_USUAL_FILES = 56
"""The latest files, which show today's habits."""
_REGULAR_FILES = 4
"""So many undated files, of which the first three end within a week, are a feed and not an archive of months."""
_WEEK = timedelta(7)
_LONG_WEEKEND = timedelta(3)


@dataclass(frozen=True)
class Feed:
    """Several files of one kind, which follow one another."""

    first: date
    """The day of the first file. Before it, there is only what that file held."""
    came: frozenset[date]
    """The days that have a file, with or without anything new in it."""
    last_on_record: date
    """The last day that the files' own records reach."""
    is_dated: bool
    """The newest file's name says which day it is for."""
    is_regular: bool
    """The files come every day or two, dated or not."""
    is_nightly: bool
    """They are dated too, so the last one's name gives the as-of date. A weekly file may be days behind its name."""
    sends_empty_files: bool
    has_admissions: bool

    @property
    def last(self) -> date:
        return max(self.came)

    def is_fed(self, days: Sequence[date]) -> Bools:
        """For each day, whether it lies after the first file's and not after the last's."""
        first, last = self.first, self.last
        return np.array([first < day <= last for day in days], bool)

    def has_file(self, days: Sequence[date]) -> Bools:
        return np.array([day in self.came for day in days], bool)

    def is_due(self, days: Sequence[date]) -> Bools:
        """For each of these consecutive days, whether a file should have come for it.

        Where files come weekly, or on working days, some weekdays have none of their own.
        """
        is_fed, has_file = self.is_fed(days), self.has_file(days)
        due = is_fed.copy()
        for at in np.flatnonzero(is_fed & ~has_file):
            others = [other for other in range(at - 28, at + 29, 7) if other != at and 0 <= other < len(days)]
            due[at] = (is_fed & ~has_file)[others].sum() <= (is_fed & has_file)[others].sum()
        return due


def _advancing(loads: Sequence[Load]) -> list[Load]:
    """The loads that end later than all before them, unlike a file of corrections or yesterday's sent again."""
    advancing: list[Load] = []
    for load in loads:
        if load.last_day and all(load.last_day > (newest.last_day or date.min) for newest in advancing[-1:]):
            advancing.append(load)
    return advancing


def _named_days(loads: Sequence[Load], advancing: Sequence[Load]) -> dict[int, date]:
    """By its number, the night that each file's name gives, where the names go with the records.

    A file may be named for its night, or for the morning after. Quiet days only lengthen the lag that its records show,
    so the lower quartile is taken. A file that has rows and nothing new counts only if it is named as the others are.
    """
    lags = [load.named_day - load.sure_day for load in advancing if load.named_day and load.sure_day]
    lags = sorted(lags[-_USUAL_FILES:])
    if not lags:
        return {}
    lag = lags[len(lags) // 4]
    is_fresh = any(load.named_day - load.last_day < _WEEK for load in advancing if load.named_day and load.last_day)
    if is_fresh and lags.count(lag) < 2:  # One file does not show that the export runs days behind.
        lag = min(lag, timedelta(1))
    if not timedelta(0) <= lag < _WEEK:
        return {}
    forms = {load.name_form for load in advancing}
    named = {
        load.source: load.named_day - lag
        for load in loads
        if load.named_day and (not load.n or load.name_form in forms)
    }
    return named if len(set(named.values())) > 1 else {}


def _days_by_records(advancing: Sequence[Load]) -> dict[int, set[date]]:
    """By its number, the days that a file's records give. One made at 03:00 is not that of the day it is made on."""
    # If so few run over, that is not the export's habit: nobody happened to leave on their last days.
    are_quiet = 3 * sum(load.last_day != load.sure_day for load in advancing) < len(advancing)
    return {load.source: set(filter(None, [load.sure_day, load.last_day if are_quiet else None])) for load in advancing}


def _quiet_days(loads: Sequence[Load], days_of: dict[int, set[date]]) -> set[date]:
    """The days between two files that have an undated one with nothing new between them.

    One such file stands for them all, since the same file twice running is a single load.
    """
    quiet: set[date] = set()
    dating = [(at, days_of[load.source]) for at, load in enumerate(loads) if days_of.get(load.source)]
    for (at, before), (later, after) in pairwise(dating):
        if any(not load.n or load.name_form == loads[later].name_form for load in loads[at + 1 : later]):
            quiet |= {max(before) + timedelta(day) for day in range(1, (min(after) - max(before)).days)}
    return quiet


def feed_of(db: Connection, *roles: str) -> Feed | None:
    """The feed that the kept loads of these `roles` make, if there are several."""
    listing = "FROM sources WHERE NOT is_undone AND list_contains(?, role) ORDER BY place"
    loads = [Load(*row) for row in db.execute(listing, [list(roles)]).fetchall()]
    advancing = _advancing(loads)
    if len(loads) < 2 or not advancing:
        return None
    named = _named_days(loads, advancing)
    by_records = _days_by_records(advancing)
    days_of = by_records | {source: {day} for source, day in named.items()}
    with_rows = frozenset(day for load in advancing for day in days_of[load.source])
    came = with_rows | set(named.values()) | _quiet_days(loads, days_of)
    days = sorted(came)
    is_dated = days[-1] in named.values()
    steps = [later - day for day, later in pairwise(days[-_REGULAR_FILES:])]
    is_nightly = is_dated and min(steps, default=_WEEK) <= _LONG_WEEKEND
    whole = [min(days_of[load.source]) for load in advancing if load.is_whole_day or load.source in named]
    return Feed(
        first=min(whole, default=days[-1]),
        came=came,
        last_on_record=max(day for own in by_records.values() for day in own),
        is_dated=is_dated,
        is_regular=is_nightly or (len(days) >= _REGULAR_FILES and days[-2] - days[-_REGULAR_FILES] <= _WEEK),
        is_nightly=is_nightly,
        sends_empty_files=came != with_rows,
        has_admissions=any(load.role != "discharge" for load in loads),
    )
