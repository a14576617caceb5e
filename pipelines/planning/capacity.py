"""The tables `capacity` and `load`: how much each ward's census varies, by formula, on record and in simulation."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.loss import beds_needed, highest_load, refused_fraction, square_root_beds
from analysis.peakedness import combined_peakedness, predictable_peakedness, random_peakedness
from analysis.simulation import SimulatedWard, Stream, simulate
from data_contracts import tables
from data_contracts.settings import Settings
from fitting.census import CensusVariation, census_variation
from pipelines.findings import Findings
from pipelines.frames import Tables, day_columns, frame, with_interval
from pipelines.planning.demand import WardHistory
from pipelines.planning.plan import Plan
from pipelines.planning.problem import ward_loads

_NORMAL_80 = 1.2816


@dataclass(frozen=True)
class _Spread:
    """One ward under one schedule."""

    load: Floats
    z_random: float

    @property
    def mean(self) -> float:
        return float(self.load.mean())

    @property
    def z(self) -> float:
        return self.z_random + predictable_peakedness(self.load)


def _variabilities(plan: Plan, kept: bool) -> list[float]:
    """Each demand's c_a², where the quota is `kept` to or where admissions vary as they do now."""
    return [demand.quota_ca2 if kept and demand.volume is not None else demand.ca2 for demand in plan.demands]


def _spreads(plan: Plan, schedule: str, kept: bool, cycle_days: int) -> dict[str, _Spread]:
    """Leaves out a ward on which the schedule is not known."""
    schedules = plan.schedules(schedule)
    shares: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for demand, admissions, ca2 in zip(plan.demands, schedules, _variabilities(plan, kept), strict=True):
        if admissions is not None:
            footprint = demand.footprint
            for ward, load, overlap in zip(footprint.wards, footprint.load(admissions), footprint.overlap, strict=True):
                shares[ward].append((load.mean(), random_peakedness(ca2, overlap)))
    return {
        ward: _Spread(load, combined_peakedness(*np.reshape(shares[ward], (-1, 2)).T))
        for ward, load in ward_loads(plan.targets, plan.demands, schedules, cycle_days).items()
        if not np.isnan(load).any()
    }


def _simulated(plan: Plan, schedule: str, settings: Settings) -> dict[str, SimulatedWard]:
    triples = zip(plan.demands, plan.schedules(schedule), _variabilities(plan, schedule == "whole"), strict=True)
    streams = [
        Stream(admissions, ca2, demand.journeys) for demand, admissions, ca2 in triples if admissions is not None
    ]
    beds = {ward: settings.ward(ward).beds for ward in plan.targets}
    return simulate(streams, beds, **settings.simulation.model_dump()) if streams else {}


def _day_to_day_z(spread: _Spread, now: _Spread | None, seen: CensusVariation | None) -> float:
    """Variance over mean within a weekday: the recorded one, less what the formula says the schedule gains."""
    if seen is None or now is None:
        return spread.z_random
    # Taking off the whole gain could leave less than nothing, so it falls at most in proportion.
    return max(
        seen.within + spread.z_random - now.z_random,
        seen.within * min(1, spread.z_random / max(now.z_random, 1e-9)),
    )


def _by_formula(spread: _Spread, ward: str, settings: Settings) -> dict[str, Any]:
    given, load, z = settings.ward(ward), spread.mean, spread.z
    return {
        "offered_load": load,
        "z_random": spread.z_random,
        "z_predictable": predictable_peakedness(spread.load),
        "z": z,
        "sd_beds": math.sqrt(z * load),
        "refused_fraction": given.beds and refused_fraction(given.beds, load, z),
        "beds_needed": beds_needed(load, z, given.max_refused),
        "highest_load": given.beds and highest_load(given.beds, z, given.max_refused),
        "beds_square_root": square_root_beds(load, z, settings.plan.safety),
    }


def _on_record(spread: _Spread, now: _Spread, seen: CensusVariation, max_refused: float) -> dict[str, Any]:
    if spread is now:
        z, sd = seen.z, seen.sd
    else:
        z = _day_to_day_z(spread, now, seen) + spread.load.var() / max(spread.mean, 1e-9)
        sd = math.sqrt(z * spread.mean)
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


def _load_columns(name: str, spread: _Spread, z: float) -> dict[str, Floats]:
    reach = _NORMAL_80 * np.sqrt(z * spread.load)
    return {
        f"{name}_beds": spread.load,
        f"{name}_low_80": (spread.load - reach).clip(0),
        f"{name}_high_80": spread.load + reach,
    }


def _warn_of_variance(ward: str, now: dict[str, Any], findings: Findings) -> None:
    if now.get("variance_agrees") is False and now["offered_load"] >= 1:
        more = now["observed_z"] > now["z"]
        cause = (
            "as drift and seasons make it" if more else "as on a ward that is often full, where true demand is higher"
        )
        findings.warn(
            "variance_disagrees",
            f"Its census varies {'more' if more else 'less'} than the formula says (standard deviation "
            f"{now['observed_sd_beds']:.1f} beds against {now['sd_beds']:.1f}), {cause}. Today it needs "
            f"{now['beds_needed']} beds by the formula and {now['beds_needed_observed']} by the census.",
            ward,
        )


def capacity_tables(
    plan: Plan, settings: Settings, histories: Mapping[str, WardHistory], findings: Findings, simulation: bool
) -> Tables:
    days = settings.plan.cycle_days
    current, quota, loose = (
        _spreads(plan, *kind, days) for kind in (("current", False), ("whole", True), ("whole", False))
    )
    optimal = ward_loads(plan.targets, plan.demands, plan.schedules("fractional"), days)
    simulated = {
        name: _simulated(plan, kind, settings) if simulation else {}
        for name, kind in (("current", "current"), ("quota", "whole"))
    }
    capacity_rows: list[dict[str, Any]] = []
    load_rows = []
    for ward, target in plan.targets.items():
        given, now = settings.ward(ward), current.get(ward)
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
            columns |= _load_columns(name, spread, _day_to_day_z(spread, now, seen))
            if seen and now:
                rows[name] |= _on_record(spread, now, seen, given.max_refused)
            if ward in simulated[name]:
                rows[name] |= _in_simulation(simulated[name][ward])
        rows["quota"]["beds_needed_loose"] = beds_needed(loose[ward].mean, loose[ward].z, given.max_refused)
        _warn_of_variance(ward, rows["current"], findings)
        capacity_rows += rows.values()
        for day in range(days):
            load_rows.append(
                {"ward": ward, **day_columns(day), **{name: values[day] for name, values in columns.items()}}
            )
    return frame(tables.CAPACITY, capacity_rows) | frame(tables.LOAD, load_rows)
