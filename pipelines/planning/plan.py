"""Step 2 of the paper for a whole site: the quota, one problem for each set of wards that share patients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from data_contracts.settings import Settings
from pipelines.findings import Findings
from pipelines.parallel import cores, each_of
from pipelines.planning.clashes import explain_clash
from pipelines.planning.demand import Demand, WardHistory
from pipelines.planning.part import Part, Published, solve_part
from pipelines.planning.problem import WardError, build_problem
from quota.feasibility import ImpossiblePlanError, loosen_assumptions
from quota.fractional import SolverError
from quota.problem import Problem, TypeKey

_MOST_PROOFS = 50
_WORTH_PROCESSES = 30


@dataclass(frozen=True)
class Plan:
    demands: list[Demand]
    targets: dict[str, Floats]
    """For every ward, planned or not."""
    parts: list[Part]
    failures: dict[str, str]
    """The wards that could not be planned, and why."""

    def schedules(self, which: str) -> list[Floats | None]:
        """Each demand's admissions under the `current`, `fractional` or `whole` schedule."""
        if which == "current":
            return [demand.admissions for demand in self.demands]
        rows: dict[TypeKey, Floats] = {}
        for part in self.parts:
            rows |= zip((t.key for t in part.solution.problem.types), getattr(part.solution, which), strict=True)
        return [demand.given if demand.volume is None else rows[demand.key] for demand in self.demands]


def _made_possible(problem: Problem, findings: Findings) -> Problem:
    try:
        loosened = loosen_assumptions(problem)
    except ImpossiblePlanError as error:
        raise WardError(explain_clash(error.clash, problem.days), (t.key[0] for t in error.clash.types)) from None
    except SolverError as error:
        raise WardError(f"{error} Relax a limit.", (planned.key[0] for planned in problem.types)) from None
    pairs = zip(problem.limits, loosened.limits, strict=True)
    for ward, (usual, needed) in {new.subject: (old.bound, new.bound) for old, new in pairs if new != old}.items():
        findings.warn(
            "busy_days",
            f"Its volume does not fit within its 95th-percentile day of {usual:g} electives, so up to "
            f"{needed:g} a day are allowed. Set its max_per_day to decide this yourself.",
            ward,
        )
    return loosened


def _warn_if_no_gain(part: Part, demands: list[Demand], findings: Findings) -> None:
    problem = part.solution.problem
    same_volume = np.allclose(problem.current.sum(axis=1), problem.volumes, atol=1)
    if same_volume and problem.cost(problem.current) < part.solution.cost - 0.01:
        keys = {planned.key for planned in problem.types}
        for ward in dict.fromkeys(d.group.ward for d in demands if d.key in keys and d.admissions is not None):
            message = "Today's average week is already nearer the target than this quota of whole patients."
            findings.warn("no_gain", message, ward)


def unplanned(demand: Demand, schedule: Floats | None = None) -> Demand:
    """As background load: on `schedule`, or else as it comes now."""
    if demand.volume is None:
        return demand
    now = np.zeros(len(demand.footprint.beds)) if demand.admissions is None else demand.admissions
    return replace(demand, volume=None, admissions=now, fixed=schedule)


def make_plan(
    demands: list[Demand],
    settings: Settings,
    histories: Mapping[str, WardHistory],
    findings: Findings,
    published: Published | None = None,
) -> Plan:
    """Given what is `published`, a ward that cannot be planned keeps its quota, so long as another can be."""
    failures: dict[str, str] = {}
    while True:
        noted = Findings()
        try:
            problem = build_problem(demands, settings, histories, noted, failures)
            possible = [_made_possible(part, noted) for part in problem.parts()]
            break
        except WardError as error:
            failures |= dict.fromkeys(error.wards, str(error))
            if published is None or all(d.volume is None or d.group.ward in failures for d in demands):
                raise
            demands = [unplanned(d, published.schedules.get(d.key)) if d.group.ward in failures else d for d in demands]
    findings.warnings += noted.warnings
    prove = len(possible) <= _MOST_PROOFS if settings.plan.prove is None else settings.plan.prove
    jobs = [(part, published or Published(), settings, prove) for part in possible]
    parts = each_of(solve_part, jobs, cores(settings) if len(jobs) >= _WORTH_PROCESSES else 1)
    for part in parts:
        _warn_if_no_gain(part, demands, findings)
    return Plan(demands, {ward.name: ward.target for ward in problem.wards}, parts, failures)
