"""The table `hourly_load`, and each day's busiest hour."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.demand import PUBLISHED_SCHEDULES, Schedule, ward_loads_by_hour
from data_contracts.frames import Tables, conformed, empty
from data_contracts.settings.values import WEEKDAYS
from data_contracts.tables import HOURLY_LOAD
from pipelines.planning.weekly.plan import Plan
from pipelines.values import WardHistory


def loads_by_hour(
    plan: Plan, histories: Mapping[str, WardHistory], cycle_days: int
) -> dict[str, dict[Schedule, Floats]]:
    """For each ward that has hours, its load now and with the quota, by (day, hour from 0 to 24)."""
    timed = [ward for ward in plan.targets if ward in histories and histories[ward].has_hours]
    loads = {
        schedule: ward_loads_by_hour(timed, plan.demands, plan.admissions(schedule), cycle_days)
        for schedule in PUBLISHED_SCHEDULES
    }
    return {ward: {schedule: own[ward] for schedule, own in loads.items()} for ward in timed}


def hourly_table(loads: Mapping[str, Mapping[Schedule, Floats]], histories: Mapping[str, WardHistory]) -> Tables:
    """The table `hourly_load`, from `loads_by_hour`."""
    parts = []
    for ward, own in loads.items():
        day, hour = np.indices((len(own[Schedule.QUOTA]), 24)).reshape(2, -1)
        observed = histories[ward].hourly
        columns = {f"{name}_beds": load[day, hour] for name, load in own.items()}
        columns["observed_beds"] = np.full(len(day), np.nan) if observed is None else observed[day % 7, hour]
        keys = {"ward": ward, "cycle_day": day + 1, "weekday": np.array(WEEKDAYS)[day % 7], "hour": hour}
        parts.append(pl.DataFrame(keys | columns, nan_to_null=True))
    return conformed(HOURLY_LOAD, pl.concat(parts) if parts else empty(HOURLY_LOAD))
