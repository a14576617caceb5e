"""Steps 1 and 2 of the paper for a whole site: a target for each ward, then the quota."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days, on_days
from pipelines.findings import Findings
from pipelines.planning.clashes import explain_clash
from pipelines.planning.demand import Demand, WardHistory
from pipelines.planning.limits import find_limits
from quota.feasibility import ImpossiblePlanError, loosen_assumptions
from quota.fractional import Programme
from quota.problem import PlannedType, Problem, TypeKey, Ward
from quota.targets import weekend_target
from quota.whole import Solution, optimise


@dataclass(frozen=True)
class Part:
    """Wards that share patients or limits, planned together."""

    programme: Programme
    solution: Solution


@dataclass(frozen=True)
class Plan:
    demands: list[Demand]
    targets: dict[str, Floats]
    """For every ward, planned or not."""
    parts: list[Part]

    def schedules(self, which: str) -> list[Floats | None]:
        """Each demand's admissions under the `current`, `fractional` or `whole` schedule."""
        if which == "current":
            return [demand.admissions for demand in self.demands]
        rows: dict[TypeKey, Floats] = {}
        for part in self.parts:
            rows |= zip(
                (t.key for t in part.solution.problem.types), getattr(part.solution, which), strict=True
            )
        return [demand.admissions if demand.volume is None else rows[demand.key] for demand in self.demands]


def ward_loads(
    wards: Iterable[str], demands: list[Demand], schedules: list[Floats | None], cycle_days: int
) -> dict[str, Floats]:
    """Equation 10. The load is NaN on a ward that a demand without a schedule reaches."""
    loads = {ward: np.zeros(cycle_days) for ward in wards}
    for demand, admissions in zip(demands, schedules, strict=True):
        beds = demand.footprint.load(np.full(cycle_days, np.nan) if admissions is None else admissions)
        for ward, load in zip(demand.footprint.wards, beds, strict=True):
            loads[ward] += load
    return loads


def _target(ward: str, mean_load: float, settings: Settings, findings: Findings) -> Floats:
    given, cycle_days = settings.ward(ward), settings.plan.cycle_days
    if given.target is not None:
        target = np.array(on_days(given.target, cycle_days, 0.0))
        if abs(target.mean() - mean_load) > max(0.5, 0.05 * mean_load):
            message = f"Its target averages {target.mean():.1f} beds, but its volumes fill {mean_load:.1f}."
            findings.warn("target_mismatch", message, ward)
        return target
    target = weekend_target(
        mean_load, np.array(among_days(settings.plan.weekend, cycle_days)), given.weekend_reduction
    )
    if target.min() < 0:
        raise InputError(
            f"wards.{ward}.weekend_reduction: {given.weekend_reduction:g} beds is more than a mean load of "
            f"{mean_load:.1f} can give up. Lower it."
        )
    return target


def _as_now(demand: Demand, cycle_days: int) -> Floats:
    """The planned volume, spread as admissions are now, or else evenly."""
    pattern = (
        demand.admissions
        if demand.admissions is not None and demand.admissions.any()
        else np.ones(cycle_days)
    )
    return (demand.volume or 0) * pattern / pattern.sum()


def build_problem(
    demands: list[Demand], settings: Settings, histories: Mapping[str, WardHistory], findings: Findings
) -> Problem:
    cycle_days = settings.plan.cycle_days
    names = sorted({*histories, *(ward for demand in demands for ward in demand.footprint.wards)})
    planned = [demand for demand in demands if demand.volume is not None]
    given = [demand for demand in demands if demand.volume is None]
    background = ward_loads(names, given, [demand.admissions for demand in given], cycle_days)
    added = ward_loads(names, planned, [_as_now(demand, cycle_days) for demand in planned], cycle_days)
    wards = []
    for name in names:
        target = _target(name, float((background[name] + added[name]).mean()), settings, findings)
        wards.append(Ward(name, background[name], target, settings.ward(name).weight))
    types = [
        PlannedType(
            d.key,
            d.volume or 0,
            d.footprint,
            _as_now(d, cycle_days) if d.admissions is None else d.admissions,
        )
        for d in planned
    ]
    return Problem(
        tuple(types), tuple(wards), tuple(find_limits(planned, settings, histories)), settings.plan.objective
    )


def solve_part(problem: Problem, as_now: set[TypeKey], findings: Findings) -> Part:
    try:
        loosened = loosen_assumptions(problem)
    except ImpossiblePlanError as error:
        raise InputError(explain_clash(error.clash, problem.days)) from None
    raised = {
        new.subject: (old.bound, new.bound)
        for old, new in zip(problem.limits, loosened.limits, strict=True)
        if new != old
    }
    for ward, (usual, needed) in raised.items():
        findings.warn(
            "busy_days",
            f"Its volume does not fit within its 95th-percentile day of {usual:g} electives, so up to {needed:g} a day "
            "are allowed. Set its max_per_day to decide this yourself.",
            ward,
        )
    programme = Programme(loosened)
    solution = optimise(loosened, programme=programme)
    same_volume = np.allclose(problem.current.sum(axis=1), problem.volumes, atol=1)
    if same_volume and problem.cost(problem.current) < solution.cost - 0.01:
        for ward in dict.fromkeys(planned.key[0] for planned in problem.types if planned.key in as_now):
            message = "Today's average week is already nearer the target than any schedule of whole patients within the limits."
            findings.warn("no_gain", message, ward)
    return Part(programme, solution)


def make_plan(
    demands: list[Demand], settings: Settings, histories: Mapping[str, WardHistory], findings: Findings
) -> Plan:
    problem = build_problem(demands, settings, histories, findings)
    as_now = {demand.key for demand in demands if demand.admissions is not None}
    parts = [solve_part(part, as_now, findings) for part in problem.parts()]
    return Plan(demands, {ward.name: ward.target for ward in problem.wards}, parts)
