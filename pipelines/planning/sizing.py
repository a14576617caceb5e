"""The best estimate of each recorded ward's beds, with its interval, and the tables `bed_plan` and `refusals`."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from analysis.demand import Demand, Recorded, ward_loads, ward_loads_by_hour
from analysis.loss import refused_fraction
from analysis.sizing import Sizing, WardToSize, size_wards, wards_to_size
from data_contracts import tables
from data_contracts.frames import Tables, frame
from data_contracts.settings import Settings
from pipelines.planning.plan import Plan
from pipelines.planning.problem import busiest_loads, working_days
from pipelines.runtime.parallel import each_of
from pipelines.values import PLAN_WEEKS, WardHistory

_CLOCKS = {
    "recorded": "simulation, hour by hour",
    "usual": "simulation, at the usual hours in the settings",
    "midnight": "simulation of the midnight count",
}
_MOST_POINTS = 40
"""On a curve of refusals. A large ward's go in steps of several beds."""


@dataclass(frozen=True)
class SizedWard:
    sizings: Mapping[str, Sizing]
    busy_load: float
    """Today's mean beds at the busiest hour of its working days."""
    level_now: float
    load_error: float
    history: WardHistory

    @property
    def at_least(self) -> bool:
        fullness = self.history.counts and self.history.counts.fullness
        return bool(fullness and fullness.hides_more and fullness.is_often)

    @property
    def sized_by(self) -> str:
        assert self.history.counts is not None
        if self.history.is_shut:
            return "shut"
        how = _CLOCKS[self.history.counts.clock]
        return f"{how}, of a ward so often full that this is the least it needs" if self.at_least else how

    def columns(self, schedule: str, beds: int | None) -> dict[str, Any]:
        """Those of `capacity`, for a ward with so many staffed `beds`."""
        sizing = self.sizings[schedule]
        low, high = sizing.interval_90(self.busy_load, self.load_error)
        row = {
            "beds_needed": sizing.beds,
            "beds_needed_low": low,
            "beds_needed_high": high,
            "refused_fraction": beds and sizing.refused_with(beds),
            "sized_by": self.sized_by,
            "at_least": self.at_least,
            "level_now": self.level_now,
        }
        return row | {"beds_needed_loose": self.sizings["loose"].beds} if schedule == "quota" else row


def _level_and_error(ward: str, shares: list[tuple[Demand, Recorded, float]], visits: int) -> tuple[float, float]:
    """The ward's load now over the window's, and the relative standard error. `shares` has each group's mean beds."""
    total = sum(beds for _, _, beds in shares)
    if not total:
        return 1.0, 0.0
    level = sum(beds * recorded.level_now * recorded.stay_level_now for _, recorded, beds in shares) / total
    shared: dict[tuple[str, str], float] = defaultdict(float)
    for demand, recorded, beds in shares:
        shared[demand.group.ward, demand.group.urgency] += beds * recorded.shared_error
    own = [beds * recorded.own_error for _, recorded, beds in shares]
    # Who is moved to a ward, and for how long, is a matter of chance too, about as much as a Poisson count.
    transferred = sum(beds for demand, _, beds in shares if demand.group.ward != ward) / total
    return level, math.hypot(math.hypot(*own, *shared.values()) / total, math.sqrt(transferred / max(visits, 1)))


def sized_wards(plan: Plan, settings: Settings, histories: Mapping[str, WardHistory]) -> dict[str, SizedWard]:
    """The wards that recorded patients reach. Any other is left to the formula."""
    cycle_days = settings.plan.cycle_days
    quota = plan.schedules("whole")
    shares: dict[str, list[tuple[Demand, Recorded, float]]] = defaultdict(list)
    for demand, admissions in zip(plan.demands, quota, strict=True):
        if demand.recorded and admissions is not None:
            beds = np.tensordot(admissions, demand.footprint.by_hour(), axes=1).mean(axis=(1, 2))
            for ward, own in zip(demand.footprint.wards, beds.tolist(), strict=True):
                shares[ward].append((demand, demand.recorded, own))
    counted = {ward: history.counts for ward, history in histories.items() if history.counts and ward in shares}
    if not counted:
        return {}
    wanted = {ward: WardToSize(own.visits_a_day, settings.ward(ward).max_refused) for ward, own in counted.items()}
    parts = wards_to_size(wanted, plan.demands, plan.schedules("current"), quota, settings.simulation.seed)
    by_part = each_of(size_wards, [(part,) for part in parts], plan.processes, "sets of wards sized")
    sizings = {ward: own for part in by_part for ward, own in part.items()}
    today = [planned if now is None else now for now, planned in zip(plan.schedules("current"), quota, strict=True)]
    nightly = ward_loads(plan.targets, plan.demands, today, cycle_days)
    hourly = ward_loads_by_hour(
        [ward for ward in counted if histories[ward].has_hours], plan.demands, today, cycle_days
    )
    sized = {}
    for ward, own in counted.items():
        load = busiest_loads(hourly[ward]) if ward in hourly else nightly[ward]
        working = working_days(ward, histories[ward], hourly.get(ward), settings)
        level, error = _level_and_error(ward, shares[ward], own.visits)
        busy = float(load[working].mean())
        gap = abs(histories[ward].census_gap or 0)
        error = math.hypot(error, gap / max(busy + gap, 1))
        sized[ward] = SizedWard(sizings[ward], level * busy, level, error, histories[ward])
    return sized


def _coming_weeks(ward: SizedWard | None, load: float, beds: int) -> Iterator[tuple[float, int]]:
    """The expected beds and the beds needed, from the window's `load` and its `beds`."""
    if ward is None or ward.history.coming is None:
        yield from [(load, beds)] * PLAN_WEEKS
        return
    for factor in ward.history.coming.tolist():
        needed = ward.sizings["seasonless"].scaled(ward.busy_load, factor / ward.level_now)
        yield load * factor, math.ceil(needed - 1e-9)


def bed_plan_table(made: Tables, sized: Mapping[str, SizedWard], as_of: date | None) -> Tables:
    """`made` holds `load` and `capacity`."""
    if as_of is None:
        return frame(tables.BED_PLAN, [])
    monday = as_of + timedelta(7 - as_of.weekday())
    loads = dict(made["load"].group_by("ward").agg(pl.coalesce("current_beds", "quota_beds").mean()).rows())
    beds = made["capacity"].drop_nulls("beds_needed").unique("ward", keep="first", maintain_order=True)
    rows = (
        {"ward": ward, "week_start": monday + timedelta(7 * week), "expected_beds": expected, "beds_needed": needed}
        for ward, usual in beds["ward", "beds_needed"].rows()
        for week, (expected, needed) in enumerate(_coming_weeks(sized.get(ward), loads[ward], usual))
    )
    return frame(tables.BED_PLAN, rows)


def refusals_table(capacity: pl.DataFrame, sized: Mapping[str, SizedWard]) -> Tables:
    rows = []
    for (ward,), schedules in capacity.drop_nulls("beds_needed").partition_by("ward", as_dict=True).items():
        marks = [*schedules["beds_needed"], *schedules["beds"].drop_nulls()]
        reach = 2 + math.ceil(schedules["sd_beds"][-1])
        first, last = max(1, min(marks) - reach), max(marks) + reach
        for row in schedules.iter_rows(named=True):
            for beds in range(first, last + 1, 1 + (last - first) // _MOST_POINTS):
                if ward in sized:
                    refused = sized[ward].sizings[row["schedule"]].refused_with(beds)
                else:
                    refused = refused_fraction(beds, row["offered_load"], row["z"])
                rows.append({"ward": ward, "schedule": row["schedule"], "beds": beds, "refused_fraction": refused})
    return frame(tables.REFUSALS, rows)
