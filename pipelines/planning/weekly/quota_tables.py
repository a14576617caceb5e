"""The tables that give the quota and explain it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from analysis.arrays import Floats
from data_contracts import tables
from data_contracts.frames import Tables, day_columns, frame
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days
from pipelines.planning.weekly.moves import moves_table, share_of
from pipelines.planning.weekly.plan import Plan
from pipelines.planning.weekly.solving import SolvedProblem
from quota.busiest import busiest_cost
from quota.moves import in_whole_patients
from quota.nearest import patients_moved
from quota.problem import TypeKey
from quota.sensitivity import bandwidth

Rows = Iterator[dict[str, Any]]


def _quota(
    solved: SolvedProblem, current: Mapping[TypeKey, Floats], surgeons: Mapping[TypeKey, str], band_beds: float
) -> Rows:
    solution = solved.solution
    low, high = bandwidth(solution, band_beds)
    usual = None if solved.today is None else in_whole_patients(solution.problem, solved.today, solution.whole)
    if solved.choice.keeps_pattern:
        usual = solution.whole
    for index, planned in enumerate(solution.problem.types):
        for day in range(solution.problem.days):
            yield {
                "ward": planned.key[0],
                "patient_type": planned.key[1],
                **day_columns(day),
                "current_admissions": current[planned.key][day] if planned.key in current else None,
                "optimal_admissions": solution.fractional[index, day],
                "quota": round(solution.whole[index, day]),
                "quota_low": round(low[index, day]),
                "quota_high": round(high[index, day]),
                "mean_quota": solved.mean[index, day],
                "usual_admissions": round(usual[index, day]) if usual is not None and planned.habit else None,
                "surgeon": surgeons.get(planned.key),
            }


def _optimality(number: int, solved: SolvedProblem, current: Mapping[TypeKey, Floats]) -> Rows:
    solution = solved.solution
    problem = solution.problem
    known = all(planned.key in current for planned in problem.types)
    figures = {
        "problem": number,
        "current_objective": busiest_cost(problem, problem.current) if known else None,
        "fractional_objective": solution.bound,
        "quota_objective": solution.cost,
        "gap": solution.gap,
        "proven_optimal": solution.proven,
        "best_objective": solved.choice.best_cost,
        "gain_share": share_of(solved.gain_at(solution.whole), solved.best_gain),
        "patients_moved": None if solved.today is None else patients_moved(solution.whole, solved.today),
    }
    return ({"ward": ward.name} | figures for ward in problem.wards)


def _limits(solved: SolvedProblem) -> Rows:
    for binding in solved.binding:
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


def _weekend(solved: SolvedProblem, settings: Settings) -> Rows:
    weekend = np.array(among_days(settings.plan.weekend, settings.plan.cycle_days))
    for trial in solved.weekends:
        yield {
            "ward": trial.ward,
            "weekend_reduction": trial.closed_beds,
            "rms_gap_beds": math.sqrt(np.mean((trial.load - trial.target) ** 2)),
            "peak_beds": trial.load.max(),
            "weekend_peak_beds": trial.load[weekend].max(),
            "swing_beds": np.ptp(trial.load),
        }


def plan_tables(plan: Plan, settings: Settings) -> Tables:
    """The tables `quota`, `optimality`, `moves`, `limits` and `weekend`."""
    current = {d.key: d.admissions for d in plan.demands if d.volume is not None and d.admissions is not None}
    surgeons = {demand.key: demand.surgeon for demand in plan.demands if demand.surgeon}
    return {
        **frame(
            tables.QUOTA,
            (row for solved in plan.solved for row in _quota(solved, current, surgeons, settings.plan.band_beds)),
        ),
        **frame(
            tables.OPTIMALITY,
            (row for n, solved in enumerate(plan.solved, 1) for row in _optimality(n, solved, current)),
        ),
        **moves_table(plan),
        **frame(tables.LIMITS, (row for solved in plan.solved for row in _limits(solved))),
        **frame(tables.WEEKEND, (row for solved in plan.solved for row in _weekend(solved, settings))),
    }
