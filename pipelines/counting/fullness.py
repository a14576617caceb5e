"""How often each ward was full, and how many it turned away."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.full_wards import demand_by_hour, demand_by_night, demand_on_roomy_days, find_ceiling, is_kept_within
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script
from pipelines.values import Fullness, Past, Window

_SOME_EMERGENCIES = 0.1
"""Of a ward's patients. With fewer, a census that stops at one level may only be lists of a fixed length."""
_MANY_TRANSFERS = 0.25
"""Of a ward's patients. A transfer that has to wait leaves no trace, so a ward fed by them hides demand."""
_NEAR_ITS_BEDS = 0.8
"""Of a ward's beds. Its fullest midnights may lie this far below them, and it still be full by day."""


def _share(some: pl.Series, entries: pl.DataFrame) -> float:
    return float(some.sum()) / float(entries["entries"].sum())


def _emergency_share(entries: pl.DataFrame) -> float:
    return _share(entries.filter(urgency="emergency")["entries"], entries)


def _ceiling(census: Floats, beds: int | None) -> int | None:
    return find_ceiling(census) or (beds if beds and is_kept_within(census, beds) else None)


def _demand_by_hour(db: Connection, ceilings: Mapping[str, int], window: Window) -> dict[str, dict[str, Floats]]:
    first_days = {ward: int(np.argmax(window.recorded(ward))) for ward in ceilings}
    rows = [(ward, beds, window.first + timedelta(first_days[ward])) for ward, beds in ceilings.items()]
    schema = {"ward": pl.String, "beds": pl.Int64, "since": pl.Date}
    db.register("ceilings", pl.DataFrame(rows, schema=schema, orient="row").to_arrow())
    demand = {}
    for (ward,), own in db.sql(script(__package__, "full")).pl().partition_by("ward", as_dict=True).items():
        amounts = {
            what: np.bincount(part["hour_of_week"].to_numpy(), part["amount"].to_numpy(), 7 * 24)
            .reshape(7, 24)
            .astype(float)
            for (what,), part in own.partition_by("what", as_dict=True).items()
        }
        weeks = np.bincount((window.first.weekday() + np.arange(first_days[ward], window.days)) % 7, minlength=7)
        free = 1 - amounts.pop("full", 0) / np.maximum(weeks, 1)[:, None]
        demand[ward] = {urgency: demand_by_hour(admissions, free) for urgency, admissions in amounts.items()}
    return demand


def _demand_by_night(census: Floats, ceiling: int, entries: pl.DataFrame, usable: Bools, window: Window) -> Floats:
    came = window.by_week(daily(entries, "entries", window.first, window.days), usable)
    beds = window.by_week(census, usable)
    known = ~np.isnan(came)
    return np.array([demand_by_night(came[known[:, d], d], beds[known[:, d], d] >= ceiling) for d in range(7)])


def find_fullness(
    db: Connection,
    window: Window,
    past: Past,
    nightly: Mapping[str, Floats],
    hourly: Mapping[str, Floats],
    settings: Settings,
) -> dict[str, Fullness]:
    """For each ward that has `beds` in the settings, or whose records show a lack of them."""
    entries = {ward: own for ward, own in past.by_ward(window.first).items() if ward not in window.shut}
    series = {ward: hourly.get(ward, nightly[ward])[window.recorded(ward)].ravel() for ward in entries}
    ceilings = {ward: _ceiling(series[ward], settings.ward(ward).beds) for ward in entries}
    timed = {ward: beds for ward, beds in ceilings.items() if beds and ward in hourly}
    by_hour = _demand_by_hour(db, timed, window) if timed else {}
    found = {}
    for ward, ceiling in ceilings.items():
        beds = settings.ward(ward).beds
        own = entries[ward]
        usable = window.usable(ward)
        roomy = demand_on_roomy_days(daily(own, "entries", window.first, window.days), nightly[ward], usable)
        fullness = Fullness(float(np.mean(series[ward] >= (ceiling or beds or np.inf))), ceiling)
        if ceiling:
            demand = by_hour.get(ward, {})
            if ward not in hourly:
                nights = _demand_by_night(nightly[ward], ceiling, own, usable, window)
                demand = {"elective": nights, "emergency": nights}
            only_lists = _emergency_share(own) < _SOME_EMERGENCIES and not roomy
            by_transfer = _share(own["admissions"], own) < 1 - _MANY_TRANSFERS
            hides_more = ceiling != beds or ward not in hourly or by_transfer or only_lists
            fullness = replace(fullness, demand={} if only_lists and ceiling != beds else demand, hides_more=hides_more)
        if roomy:
            is_near = bool(beds and series[ward].max() >= _NEAR_ITS_BEDS * beds)
            # Lists that share out a weekly total also take fewer after fuller nights, and lack no beds.
            lacks_beds = bool(ceiling) or is_near or _emergency_share(own) > 1 - _SOME_EMERGENCIES
            if lacks_beds or not beds:
                fullness = _with_roomy_days(fullness, roomy, own, add=lacks_beds)
        if beds or ceiling or roomy:
            found[ward] = fullness
    return found


def _with_roomy_days(fullness: Fullness, roomy: tuple[float, float], entries: pl.DataFrame, add: bool) -> Fullness:
    """Where those days show more demand than the ceiling does, say so, and `add` it if the cause is plain."""
    weekday = entries["date"].dt.weekday().to_numpy() - 1
    factors = [
        fullness.demand.get(urgency, np.ones(7))[day] for urgency, day in zip(entries["urgency"], weekday, strict=True)
    ]
    counted = float(np.average(factors, weights=entries["entries"].to_numpy()))
    demand, error = roomy
    if fullness.ceiling and demand < counted + error:
        return fullness
    more = {name: fullness.demand.get(name, np.ones(7)) * demand / counted for name in ("elective", "emergency")}
    return replace(fullness, demand=more if add else fullness.demand, hides_more=True, holds_back=True)


def without_turned_away(fullness: Mapping[str, Fullness], wards: Iterable[str]) -> dict[str, Fullness]:
    """Those whom these wards could not take were boarded elsewhere, and are in the records."""
    return dict(fullness) | {
        ward: Fullness(fullness[ward].share, fullness[ward].ceiling) for ward in wards if ward in fullness
    }
