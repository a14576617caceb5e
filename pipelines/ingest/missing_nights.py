"""Nights whose files never came, and the stays that they left open."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby
from statistics import mode

import numpy as np
import pyarrow as pa

from analysis.arrays import Floats
from data_contracts.errors import date_spans
from data_contracts.findings import Caution, Finding, counted
from data_contracts.settings import Settings
from fitting.lost_discharges import likely_nights
from pipelines.runtime.duck import Connection
from pipelines.storage.workspace import one_row, script
from pipelines.values import Load

_MISSED_ON_A_FILE_NIGHT = 1.5
"""Discharges expected. A night on which a file usually ends needs so few: its lack of one is evidence too."""
_MISSED_OTHERWISE = 10
"""Where ten are expected, none at all happens by chance once in 20,000 times."""
_HARDLY_ANY = 0.25
"""Of the usual discharges. Late entries in other files may bring a few of a missing night's."""
_FEWEST_ALIKE = 100
"""Finished stays from which to tell how long others last. With fewer, the ward's are taken, then the site's."""
_YEAR = timedelta(364)


def _nights_with_a_file(loads: Sequence[Load]) -> set[date]:
    """A file of corrections, whose last day is an old one, stands for no night. One with no rows has only its name."""
    nights: set[date] = set()
    for load in loads:
        if load.sure_day and load.last_day and load.last_day > max(nights, default=date.min):
            nights |= {load.sure_day, load.last_day}
    if lags := [load.named_day - load.last_day for load in loads if load.named_day and load.last_day]:
        lag = mode(lags)
        nights |= {load.named_day - lag for load in loads if load.named_day}
    return nights


def _without_discharges(db: Connection, with_file: set[date], first: date, as_of: date) -> Iterator[list[date]]:
    """Runs of days after `first` on which no file ends, and on which far too few patients leave."""
    counted_by_day = "SELECT discharged::DATE AS day, count(*) FROM stays WHERE day > ? GROUP BY day"
    discharges = Counter(dict(db.execute(counted_by_day, [first - _YEAR]).fetchall()))
    start = min(discharges, default=as_of)
    recorded = [start + timedelta(day) for day in range((as_of - start).days + 1)]
    days = [day for day in recorded if day > first]
    trusted = [day for day in recorded if day <= first or day in with_file or discharges[day]]
    usual = [np.mean([discharges[day] for day in trusted if day.weekday() == w] or [0]) for w in range(7)]
    # Where files come weekly, or on working days, some weekdays have discharges and no file of their own.
    inside_a_file = Counter(day.weekday() for day in days if day not in with_file and discharges[day])
    own_file = Counter(day.weekday() for day in days if day in with_file)

    def is_silent(day: date) -> bool:
        return day not in with_file and discharges[day] <= _HARDLY_ANY * usual[day.weekday()]

    for silent, group in groupby(days, is_silent):
        run = list(group)
        has_file_night = any(inside_a_file[day.weekday()] <= own_file[day.weekday()] for day in run)
        missed = sum(usual[day.weekday()] - discharges[day] for day in run)
        if silent and missed >= (_MISSED_ON_A_FILE_NIGHT if has_file_night else _MISSED_OTHERWISE):
            yield run


def _stays_by_nights(db: Connection, since: date) -> dict[tuple[str, ...], Floats]:
    """Finished stays: the site's under (), each ward's under (ward,), and each group's under its three names."""
    rows = db.execute(
        "SELECT ward, patient_type, urgency, discharged::DATE - admitted::DATE AS nights, count(*) FROM stays "
        "WHERE discharged > ? GROUP BY ALL",
        [since],
    ).fetchall()
    longest = max((row[3] for row in rows), default=0)
    counts: dict[tuple[str, ...], Floats] = {(): np.zeros(longest + 1)}
    for *group, nights, stays in rows:
        for key in ((), tuple(group[:1]), tuple(group)):
            counts.setdefault(key, np.zeros(longest + 1))[nights] += stays
    return {key: own for key, own in counts.items() if not key or own.sum() >= _FEWEST_ALIKE}


def _close(db: Connection, stranded: list[tuple], nights: list[date], as_of: date) -> int:
    """End the share of them that others' stays make likely. Returns how many."""
    finished = _stays_by_nights(db, nights[0] - _YEAR)
    stays, ends = [], []
    for turn, (stay, *group, began, last_seen) in enumerate(stranded):
        alike = next(finished[key] for key in (tuple(group), tuple(group[:1]), ()) if key in finished)
        possible = [(night - began).days for night in nights if night > last_seen]
        lasted = likely_nights(alike, possible, (as_of - began).days, turn)
        if lasted is not None:
            stays.append(stay)
            ends.append(began + timedelta(lasted))
    db.register("likely_ends", pa.table({"stay": pa.array(stays, pa.int64()), "day": pa.array(ends, pa.date32())}))
    db.execute(script(__package__, "close_stays"))
    return len(stays)


def mend_missing_nights(db: Connection, as_of: date, settings: Settings) -> tuple[tuple[date, ...], list[Finding]]:
    """Finds them, and closes in `spells` the stays that are likely to have ended on them.

    A quiet night that truly had no file leaves no stay open for long, and so is soon no longer taken for missing.
    """
    listing = "FROM sources WHERE NOT is_undone AND role IN ('stay', 'discharge') ORDER BY place"
    loads = [Load(*row) for row in db.execute(listing).fetchall()]
    first = min(filter(None, (load.sure_day for load in loads if load.is_whole_day)), default=None)
    if len(loads) < 2 or not first:
        return (), []
    with_file = _nights_with_a_file(loads)
    runs = list(_without_discharges(db, with_file, first, min(as_of, max(with_file))))  # Later, the feed is stale.
    still_in = db.execute(script(__package__, "unheard_of")).fetchall() if runs else []
    lists_open_stays = one_row(db, "SELECT count(*) > count(discharged) FROM records")[0]
    if lists_open_stays:
        runs = [run for run in runs if any(last_seen < run[-1] for *_, last_seen in still_in)]
    else:  # Nothing is left open to show for it, so only a gap of some days can be told from a quiet spell.
        runs = [run for run in runs if len(run) > 2 and settings.extract.selected_by == "discharge"]
    nights = [night for run in runs for night in run]
    if not nights:
        return (), []
    closed = _close(db, [stay for stay in still_in if stay[-1] < nights[-1]], nights, as_of)
    findings: list[Finding] = list(counted("ingest", {"stays_closed_in_gap": closed}))
    window_start = as_of - timedelta(7 * settings.fit.window_weeks)
    given_up = settings.fit.exclude
    if named := [night for night in nights if night > window_start and not any(p.holds(night) for p in given_up)]:
        message = (
            f"No file has come for {date_spans(named)}. Those days are left out of the models, {closed:,} stays "
            "left open are taken to have ended then, and the census and the forecast lack anyone admitted then who "
            "is still in. Load those files or a full extract; if they are lost, list the days under [fit] exclude."
        )
        findings.append(Caution("missing_nights", message))
    return tuple(nights), findings
