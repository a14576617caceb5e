"""Lays out each ward's census and arrivals for `fitting.fullness`, which finds how many it turned away."""

from collections.abc import Iterable, Mapping
from datetime import timedelta

import numpy as np
import polars as pl

from analysis.arrays import Floats
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.full_wards import demand_by_hour
from fitting.fullness import Fullness, Occupancy, fullness_of
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script
from pipelines.values import Past, Window


def _demand_by_hour(db: Connection, ceilings: Mapping[str, int], window: Window) -> dict[str, dict[str, Floats]]:
    """`Fullness.demand` for each of these wards, from its admissions in the hours when it had a free bed."""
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


def find_fullness(
    db: Connection,
    window: Window,
    past: Past,
    nightly: Mapping[str, Floats],
    hourly: Mapping[str, Floats],
    settings: Settings,
) -> dict[str, Fullness]:
    """The fullness of each ward that has `beds` in the settings, or whose records show a lack of them."""
    wards = {
        ward: Occupancy(
            beds=settings.ward(ward).beds,
            census=hourly.get(ward, nightly[ward])[window.recorded(ward)].ravel(),
            nightly=nightly[ward],
            entries={
                urgency: daily(own.filter(urgency=urgency), "entries", window.first, window.days)
                for urgency in ("elective", "emergency")
            },
            admissions=float(own["admissions"].sum()),
            usable=window.usable(ward),
            first_weekday=window.first.weekday(),
        )
        for ward, own in past.by_ward(window.first).items()
        if ward not in window.shut
    }
    timed = {ward: own.ceiling for ward, own in wards.items() if own.ceiling and ward in hourly}
    by_hour = _demand_by_hour(db, timed, window) if timed else {}
    found = {ward: fullness_of(own, by_hour.get(ward, {}) if ward in hourly else None) for ward, own in wards.items()}
    return {ward: fullness for ward, fullness in found.items() if fullness}


def without_turned_away(fullness: Mapping[str, Fullness], wards: Iterable[str]) -> dict[str, Fullness]:
    """Those whom these wards could not take were boarded elsewhere, and are in the records."""
    return dict(fullness) | {
        ward: Fullness(fullness[ward].share, fullness[ward].ceiling) for ward in wards if ward in fullness
    }
