"""The tables that give the quota and explain it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from data_contracts import tables
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days
from pipelines.frames import Tables, conformed, day_columns, frame
from pipelines.planning.demand import Demand, Group
from pipelines.planning.part import Part
from pipelines.planning.plan import Plan
from quota.sensitivity import bandwidth

Rows = Iterator[dict[str, Any]]


def _quota(part: Part, has_current: set[tuple[str, str]], band_beds: float) -> Rows:
    solution = part.solution
    low, high = bandwidth(solution, band_beds)
    for index, planned in enumerate(solution.problem.types):
        for day in range(solution.problem.days):
            yield {
                "ward": planned.key[0],
                "patient_type": planned.key[1],
                **day_columns(day),
                "current_admissions": planned.current[day] if planned.key in has_current else None,
                "optimal_admissions": solution.fractional[index, day],
                "quota": round(solution.whole[index, day]),
                "quota_low": round(low[index, day]),
                "quota_high": round(high[index, day]),
            }


def _optimality(number: int, part: Part, has_current: set[tuple[str, str]]) -> Rows:
    solution, problem = part.solution, part.solution.problem
    known = all(planned.key in has_current for planned in problem.types)
    figures = {
        "problem": number,
        "current_objective": problem.cost(problem.current) if known else None,
        "fractional_objective": solution.bound,
        "quota_objective": solution.cost,
        "gap": solution.gap,
        "proven_optimal": solution.proven,
    }
    return ({"ward": ward.name} | figures for ward in problem.wards)


def _limits(part: Part) -> Rows:
    for binding in part.binding:
        limit = binding.limit
        yield {
            "limit": limit.kind,
            "subject": limit.subject,
            **day_columns(limit.day),
            "bound": limit.bound,
            "source": "default" if limit.assumed else "settings",
            "relaxed_by": limit.step,
            "gain": binding.gain,
        }


def _weekend(part: Part, settings: Settings) -> Rows:
    weekend = np.array(among_days(settings.plan.weekend, settings.plan.cycle_days))
    for trial in part.weekends:
        yield {
            "ward": trial.ward,
            "weekend_reduction": trial.closed_beds,
            "rms_gap_beds": math.sqrt(np.mean((trial.load - trial.target) ** 2)),
            "peak_beds": trial.load.max(),
            "weekend_peak_beds": trial.load[weekend].max(),
            "swing_beds": np.ptp(trial.load),
        }


def plan_tables(plan: Plan, settings: Settings) -> Tables:
    has_current = {d.key for d in plan.demands if d.volume is not None and d.admissions is not None}
    parts = plan.parts
    return {
        **frame(
            tables.QUOTA,
            (row for part in parts for row in _quota(part, has_current, settings.plan.band_beds)),
        ),
        **frame(
            tables.OPTIMALITY,
            (row for n, part in enumerate(parts, 1) for row in _optimality(n, part, has_current)),
        ),
        **frame(tables.LIMITS, (row for part in parts for row in _limits(part))),
        **frame(tables.WEEKEND, (row for part in parts for row in _weekend(part, settings))),
    }


def footprint_table(demands: list[Demand]) -> Tables:
    cells = np.hstack([np.indices(demand.footprint.beds.shape).reshape(3, -1) for demand in demands])
    owner = np.repeat(np.arange(len(demands)), [demand.footprint.beds.size for demand in demands])
    first_ward = np.cumsum([0, *(len(demand.footprint.wards) for demand in demands)])
    wards = pl.Series([ward for demand in demands for ward in demand.footprint.wards])
    groups = pl.DataFrame([demand.group for demand in demands], schema=list(Group._fields), orient="row")
    table = groups[owner].with_columns(
        admission_day=cells[0] + 1,
        bed_ward=wards.gather(first_ward[owner] + cells[1]),
        cycle_day=cells[2] + 1,
        beds_per_admission=np.concatenate([demand.footprint.beds.ravel() for demand in demands]),
    )
    return conformed(tables.FOOTPRINT, table)
