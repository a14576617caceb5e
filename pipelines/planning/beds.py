"""The tables `capacity` and `load`: how much each ward's census varies, by formula, on record and in simulation."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple
from math import sqrt
from typing import Any

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.demand import ward_loads
from analysis.loss import beds_needed, highest_load, refused_fraction, square_root_beds
from analysis.simulation import SimulatedWard, Stream, simulate
from analysis.spread import Spread, ward_spreads
from data_contracts import tables
from data_contracts.findings import Caution
from data_contracts.frames import Tables, day_columns, frame, with_interval
from data_contracts.settings import Settings
from fitting.census import CensusVariation, census_variation
from pipelines.planning.plan import Plan
from pipelines.values import WardHistory


def _simulated(plan: Plan, schedule: str, settings: Settings) -> dict[str, SimulatedWard]:
    streams = [
        Stream(admissions, demand.variability(quota_kept=schedule == "whole"), demand.journeys)
        for demand, admissions in zip(plan.demands, plan.schedules(schedule), strict=True)
        if admissions is not None
    ]
    beds = {ward: settings.ward(ward).beds for ward in plan.targets}
    return simulate(streams, beds, **settings.simulation.model_dump()) if streams else {}


def _by_formula(spread: Spread, ward: str, settings: Settings) -> dict[str, Any]:
    given = settings.ward(ward)
    return {
        "offered_load": spread.mean,
        "z_random": spread.z_random,
        "z_predictable": spread.z_predictable,
        "z": spread.z,
        "sd_beds": spread.sd,
        "refused_fraction": given.beds and refused_fraction(given.beds, spread.mean, spread.z),
        "beds_needed": beds_needed(spread.mean, spread.z, given.max_refused),
        "highest_load": given.beds and highest_load(given.beds, spread.z, given.max_refused),
        "beds_square_root": square_root_beds(spread.mean, spread.z, settings.plan.safety),
    }


def _on_record(spread: Spread, now: Spread, seen: CensusVariation, max_refused: float) -> dict[str, Any]:
    if spread is now:
        z, sd = seen.z, seen.sd
    else:
        z = spread.z_on_record(now, seen.within)
        sd = sqrt(z * spread.mean)
    return {
        "observed_sd_beds": sd,
        "observed_z": z,
        "beds_needed_observed": beds_needed(spread.mean, z, max_refused),
        "variance_agrees": seen.agrees_with(now.z),
    }


def _in_simulation(ward: SimulatedWard) -> dict[str, Any]:
    row = with_interval("simulated_sd_beds", *astuple(ward.sd_beds))
    if ward.refused_fraction:
        row |= with_interval("simulated_refused_fraction", *astuple(ward.refused_fraction))
    return row


def _load_columns(name: str, spread: Spread, now: Spread | None, seen: CensusVariation | None) -> dict[str, Floats]:
    low, high = spread.band_80(spread.z_within_weekday(now, seen.within) if now and seen else spread.z_random)
    return {f"{name}_beds": spread.load, f"{name}_low_80": low, f"{name}_high_80": high}


def bed_tables(plan: Plan, settings: Settings, histories: Mapping[str, WardHistory], simulation: bool) -> Tables:
    days = settings.plan.cycle_days
    current = ward_spreads(plan.targets, plan.demands, plan.schedules("current"), days, quota_kept=False)
    quota = ward_spreads(plan.targets, plan.demands, plan.schedules("whole"), days, quota_kept=True)
    loose = ward_spreads(plan.targets, plan.demands, plan.schedules("whole"), days, quota_kept=False)
    optimal = ward_loads(plan.targets, plan.demands, plan.schedules("fractional"), days)
    simulated = {
        name: _simulated(plan, kind, settings) if simulation else {}
        for name, kind in (("current", "current"), ("quota", "whole"))
    }
    capacity_rows: list[dict[str, Any]] = []
    load_rows = []
    for ward, target in plan.targets.items():
        given = settings.ward(ward)
        now = current.get(ward)
        seen = census_variation(histories[ward].census) if ward in histories else None
        columns = {"target_beds": target, "optimal_beds": optimal[ward]}
        if seen:
            columns["observed_beds"] = np.tile(seen.by_weekday, days // 7)
        rows = {
            name: {"ward": ward, "schedule": name, "beds": given.beds, "max_refused": given.max_refused}
            for name in simulated
        }
        for name, spread in (("current", now), ("quota", quota[ward])):
            if spread is None:
                continue
            rows[name] |= _by_formula(spread, ward, settings)
            columns |= _load_columns(name, spread, now, seen)
            if seen and now:
                rows[name] |= _on_record(spread, now, seen, given.max_refused)
            if ward in simulated[name]:
                rows[name] |= _in_simulation(simulated[name][ward])
        rows["quota"]["beds_needed_loose"] = beds_needed(loose[ward].mean, loose[ward].z, given.max_refused)
        capacity_rows += rows.values()
        for day in range(days):
            load_rows.append(
                {"ward": ward, **day_columns(day), **{name: values[day] for name, values in columns.items()}}
            )
    return frame(tables.CAPACITY, capacity_rows) | frame(tables.LOAD, load_rows)


def variance_cautions(capacity: pl.DataFrame) -> Iterator[Caution]:
    """For wards with at least a bed in use."""
    doubtful = capacity.filter(~pl.col("variance_agrees"), pl.col("offered_load") >= 1, schedule="current")
    for now in doubtful.iter_rows(named=True):
        if now["observed_z"] > now["z"]:
            direction, cause = "more", "as drift and seasons make it"
        else:
            direction, cause = "less", "as on a ward that is often full, where true demand is higher"
        message = (
            f"Its census varies {direction} than the formula says (standard deviation "
            f"{now['observed_sd_beds']:.1f} beds against {now['sd_beds']:.1f}), {cause}. Today it needs "
            f"{now['beds_needed']} beds by the formula and {now['beds_needed_observed']} by the census."
        )
        yield Caution("variance_disagrees", message, now["ward"])
