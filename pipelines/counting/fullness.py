"""Lays out each ward's census and arrivals for `fitting.fullness`, which finds how many it turned away."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl

from analysis.arrays import Floats
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.full_wards import demand_by_hour
from fitting.fullness import SOME_EMERGENCIES, Fullness, Occupancy, fullness_of
from pipelines.counting.homes import Homes
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script
from pipelines.values import Past, Sharing, Window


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


def where_beds_are_shared(
    fullness: Mapping[str, Fullness], homes: Homes, sharing: Sharing, entries: Mapping[str, pl.DataFrame]
) -> dict[str, Fullness]:
    """The `fullness`, with no guess at patients who were lodged elsewhere, or whose cancellations have been counted.

    A ward that shares beds is as full as all who lay on it made it. `entries` are each ward's own in the window.
    """
    found = dict(fullness)
    for ward in {ward for ward, needed in sharing.cancelled if ward == needed} & found.keys():
        demand = {urgency: own for urgency, own in found[ward].demand.items() if urgency != "elective"}
        found[ward] = replace(found[ward], demand=demand)
    for ward in sharing.wards:
        at = homes.wards.index(ward)
        found.pop(ward, None)
        if (beds := homes.settings.ward(ward).beds) and ward in entries:
            ceiling = beds + sharing.spare_beds[ward] if ward in sharing.spare_beds else None
            share = float(np.mean(homes.crowding.starts[at] >= (ceiling or beds)))
            emergencies = np.average(entries[ward]["urgency"] == "emergency", weights=entries[ward]["entries"])
            turns_away = bool(ceiling and ward not in sharing.hosts and emergencies > SOME_EMERGENCIES)
            found[ward] = Fullness(share, ceiling, hides_more=turns_away)
    return found
