"""The best estimate of each recorded ward's beds, with its interval, and the tables `bed_plan` and `refusals`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import Enum
from typing import Any

import polars as pl

from analysis.demand import Schedule, ward_loads, ward_loads_by_hour
from analysis.linked import part_numbers
from analysis.loss import refused_fraction
from analysis.ordinary_hours import OrdinaryHours
from analysis.sizing import Sizing, WardToSize, size_wards, wards_to_size
from data_contracts import tables
from data_contracts.frames import Tables, frame
from data_contracts.settings import Settings
from fitting.levels import ward_level, ward_shares
from pipelines.planning.weekly.plan import Plan
from pipelines.planning.weekly.problem import busiest_loads, working_days
from pipelines.runtime.parallel import each_of
from pipelines.values import PLAN_WEEKS, ClockSource, Sharing, WardHistory

_MOST_POINTS = 40
"""The most points on a curve of refusals. A large ward's go in steps of several beds."""


class SizedBy(Enum):
    """How a ward's beds were found, with the words that the table `capacity` has for it."""

    FORMULA = "formula"
    SHUT = "shut"
    HOURS = "simulation, hour by hour"
    USUAL_HOURS = "simulation, at the usual hours in the settings"
    ORDINARY_HOURS = "simulation, at an ordinary hospital's hours"
    MIDNIGHTS = "simulation of the midnight count"


_BY_CLOCK = {
    ClockSource.RECORDED: SizedBy.HOURS,
    ClockSource.USUAL: SizedBy.USUAL_HOURS,
    ClockSource.MIDNIGHT: SizedBy.MIDNIGHTS,
}


@dataclass(frozen=True)
class SizedWard:
    """A recorded ward's simulated refusals under each schedule, and what widens them to an interval."""

    sizings: Mapping[Schedule, Sizing]
    busy_load: float
    """Today's mean beds at the busiest hour of its working days."""
    level_now: float
    load_error: float
    history: WardHistory
    has_ordinary_hours: bool

    @property
    def at_least(self) -> bool:
        """Whether it is so often full that it may need more than its records can show."""
        fullness = self.history.counts and self.history.counts.fullness
        return bool(fullness and fullness.hides_more and fullness.is_often)

    @property
    def sized_by(self) -> SizedBy:
        assert self.history.counts is not None
        if self.history.is_shut:
            return SizedBy.SHUT
        return SizedBy.ORDINARY_HOURS if self.has_ordinary_hours else _BY_CLOCK[self.history.counts.clock]

    def columns(self, schedule: Schedule, beds: int | None) -> dict[str, Any]:
        """Its columns of `capacity` under a `schedule`, if it has so many staffed `beds`."""
        sizing = self.sizings[schedule]
        low, high = sizing.interval_90(self.busy_load, self.load_error)
        caveat = ", of a ward so often full that this is the least it needs" if self.at_least else ""
        row = {
            "beds_needed": sizing.beds,
            "beds_needed_low": low,
            "beds_needed_high": high,
            "refused_fraction": beds and sizing.refused_with(beds),
            "sized_by": self.sized_by.value + caveat,
            "at_least": self.at_least,
            "hours_assumed": self.has_ordinary_hours,
            "level_now": self.level_now,
        }
        return row | {"beds_needed_loose": self.sizings[Schedule.LOOSE].beds} if schedule is Schedule.QUOTA else row


def pooled_wards(sharing: Sharing, settings: Settings) -> list[list[str]]:
    """The sets of wards that pool their beds: twins, and those that the settings merge."""
    sets = [[ward for ward in twins if settings.ward(ward).merged_with is not False] for twins in sharing.twins]
    links = [(twins[0], ward) for twins in sets for ward in twins]
    links += [(ward, given.merged_with) for ward, given in settings.wards.items() if isinstance(given.merged_with, str)]
    part_of = part_numbers(sorted({ward for link in links for ward in link}), links)
    return [[ward for ward in part_of if part_of[ward] == part] for part in dict.fromkeys(part_of.values())]


def ordinary_hours(histories: Mapping[str, WardHistory], sharing: Sharing, settings: Settings) -> OrdinaryHours:
    """For the wards that have neither times in the records nor usual hours in the settings."""
    untimed = {ward for ward, history in histories.items() if history.counts and not history.has_hours}
    return OrdinaryHours(untimed, sharing.admits_late, {ward for ward in untimed if settings.ward(ward).trolleys})


def sized_wards(
    plan: Plan, settings: Settings, histories: Mapping[str, WardHistory], sharing: Sharing
) -> dict[str, SizedWard]:
    """Size the wards that recorded patients reach, by simulation. Any other is left to the formula.

    Wards that pool their beds share those that they need together. Where patients are lodged, beds run out by day, and
    a midnight count would not do.
    """
    cycle_days = settings.plan.cycle_days
    quota = plan.admissions(Schedule.QUOTA)
    shares = ward_shares(plan.demands, quota)
    counted = {ward: history.counts for ward, history in histories.items() if history.counts and ward in shares}
    if not counted:
        return {}
    wanted = {ward: WardToSize(own.visits_a_day, settings.ward(ward).max_refused) for ward, own in counted.items()}
    for pool in ([ward for ward in pool if ward in wanted] for pool in pooled_wards(sharing, settings)):
        sizes = [settings.ward(ward).beds or 0.0 for ward in pool]
        sizes = sizes if all(sizes) else [sum(share.beds for share in shares[ward]) + 1e-9 for ward in pool]
        wanted |= {
            ward: replace(wanted[ward], pool=pool[0], share=size / sum(sizes))
            for ward, size in zip(pool, sizes, strict=True)
        }
    hours = ordinary_hours(histories, sharing, settings) if sharing.hosts else OrdinaryHours()
    demands = list(map(hours.given_to, plan.demands))
    parts = wards_to_size(wanted, demands, plan.admissions(Schedule.CURRENT), quota, settings.simulation.seed)
    by_part = each_of(size_wards, [(part,) for part in parts], plan.processes, "sets of wards sized")
    sizings = {ward: own for part in by_part for ward, own in part.items()}
    today = [
        planned if now is None else now for now, planned in zip(plan.admissions(Schedule.CURRENT), quota, strict=True)
    ]
    nightly = ward_loads(plan.targets, plan.demands, today, cycle_days)
    hourly = ward_loads_by_hour(
        [ward for ward in counted if histories[ward].has_hours], plan.demands, today, cycle_days
    )
    sized = {}
    for ward, own in counted.items():
        load = busiest_loads(hourly[ward]) if ward in hourly else nightly[ward]
        working = working_days(ward, histories[ward], hourly.get(ward), settings)
        level, error = ward_level(ward, shares[ward], own.visits)
        busy = float(load[working].mean())
        gap = abs(histories[ward].census_gap or 0)
        error = math.hypot(error, gap / max(busy + gap, 1))
        sized[ward] = SizedWard(sizings[ward], level * busy, level, error, histories[ward], ward in hours.wards)
    return sized


def _coming_weeks(ward: SizedWard | None, load: float, beds: int) -> Iterator[tuple[float, int]]:
    """The expected beds and the beds needed, from the window's `load` and its `beds`."""
    if ward is None or ward.history.coming is None:
        yield from [(load, beds)] * PLAN_WEEKS
        return
    for factor in ward.history.coming.tolist():
        needed = ward.sizings[Schedule.SEASONLESS].scaled(ward.busy_load, factor / ward.level_now)
        yield load * factor, math.ceil(needed - 1e-9)


def bed_plan_table(made: Tables, sized: Mapping[str, SizedWard], as_of: date | None) -> Tables:
    """The table `bed_plan`, from the tables `load` and `capacity` that have been `made`."""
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
    """The table `refusals`: the share refused with each number of beds near those that a ward needs."""
    rows = []
    for (ward,), schedules in capacity.drop_nulls("beds_needed").partition_by("ward", as_dict=True).items():
        marks = [*schedules["beds_needed"], *schedules["beds"].drop_nulls()]
        reach = 2 + math.ceil(schedules["sd_beds"][-1])
        first, last = max(1, min(marks) - reach), max(marks) + reach
        for row in schedules.iter_rows(named=True):
            for beds in range(first, last + 1, 1 + (last - first) // _MOST_POINTS):
                if ward in sized:
                    refused = sized[ward].sizings[Schedule(row["schedule"])].refused_with(beds)
                else:
                    refused = refused_fraction(beds, row["offered_load"], row["z"])
                rows.append({"ward": ward, "schedule": row["schedule"], "beds": beds, "refused_fraction": refused})
    return frame(tables.REFUSALS, rows)
