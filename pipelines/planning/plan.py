"""Step 2 of the paper for a whole site: the quota, one problem for each set of wards that share patients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.demand import Demand
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from pipelines.planning.clashes import explain_clash
from pipelines.planning.in_force import QuotaInForce
from pipelines.planning.problem import WardError, beside_the_quota, build_problem
from pipelines.planning.solving import SolvedProblem, solve
from pipelines.runtime.parallel import cores, each_of
from pipelines.values import WardHistory
from quota.feasibility import ImpossiblePlanError, loosen_assumptions
from quota.fractional import SolverError
from quota.habits import habit_limits, todays_pattern, with_limits
from quota.problem import Problem, TypeKey

_MOST_PROOFS = 50
"""A proof takes about a quarter of a second, so on a site with more problems they would outlast the rest."""
_WORTH_PROCESSES = 30
"""Problems. Starting processes takes some seconds, which fewer would not win back."""


@dataclass(frozen=True)
class Plan:
    demands: list[Demand]
    targets: dict[str, Floats]
    """For every ward, planned or not."""
    solved: list[SolvedProblem]
    """One for each set of wards that share patients or limits."""
    failures: dict[str, str]
    """The wards that could not be planned, and why."""
    cautions: tuple[Caution, ...] = ()
    processes: int = 1
    """Those that a site of this size is worth."""

    def schedules(self, which: str) -> list[Floats | None]:
        """Each demand's admissions under the `current`, `fractional` or `whole` schedule."""
        if which == "current":
            return [demand.now for demand in self.demands]
        rows: dict[TypeKey, Floats] = {}
        for solved in self.solved:
            schedule = solved.mean if which == "whole" else solved.solution.fractional
            rows |= zip((planned.key for planned in solved.solution.problem.types), schedule, strict=True)
        if which == "fractional":
            rows = {d.key: (rows[d.key] + beside_the_quota(d)).clip(0) for d in self.demands if d.volume is not None}  # type: ignore[operator]
        return [demand.given if demand.volume is None else rows[demand.key] for demand in self.demands]


def _with_room_for_habits(problem: Problem) -> Problem:
    """A day busier than usual is a smaller change than a day on which a type is never done, so it is tried first."""
    strict = with_limits(problem, habit_limits(problem, todays_pattern(problem, problem.current)))
    try:
        return replace(problem, limits=loosen_assumptions(strict).limits[: len(problem.limits)])
    except ImpossiblePlanError:
        return loosen_assumptions(problem)


def _made_possible(problem: Problem, keeps_habits: bool) -> Problem:
    try:
        return _with_room_for_habits(problem) if keeps_habits else loosen_assumptions(problem)
    except ImpossiblePlanError as error:
        raise WardError(explain_clash(error.clash, problem.days), (t.key[0] for t in error.clash.types)) from None
    except SolverError as error:
        raise WardError(f"{error} Relax a limit.", (planned.key[0] for planned in problem.types)) from None


def _busy_days(problem: Problem, loosened: Problem) -> Iterator[Caution]:
    """A planner who gives a ward a schedule has decided how busy its days are."""
    decided = {ward for limit in problem.limits if limit.kind == "schedule" for ward, _ in limit.use}
    pairs = [(old, new) for old, new in zip(problem.limits, loosened.limits, strict=True) if new.subject not in decided]
    for ward, (usual, needed) in {new.subject: (old.bound, new.bound) for old, new in pairs if new != old}.items():
        message = (
            f"It seldom admits more than {usual:g} electives a day, but its patients do not fit within that, so up to "
            f"{needed:g} a day are allowed. Tell the analyst the most that it can take (max_per_day)."
        )
        yield Caution("busy_days", message, ward)


def _with_pinned_means(solved: SolvedProblem, pinned: Mapping[TypeKey, Floats]) -> SolvedProblem:
    types = solved.solution.problem.types
    return replace(solved, mean=np.array([pinned.get(t.key, row) for t, row in zip(types, solved.mean, strict=True)]))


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
    in_force: QuotaInForce | None = None,
) -> Plan:
    """Given the quota `in_force`, a ward that cannot be planned keeps it, so long as another ward can be planned."""
    failures: dict[str, str] = {}
    while True:
        try:
            site, cautions = build_problem(demands, settings, histories, failures)
            problems = site.parts()
            possible = [_made_possible(problem, settings.plan.gain_share < 1) for problem in problems]
            break
        except WardError as error:
            failures |= dict.fromkeys(error.wards, str(error))
            if in_force is None or all(d.volume is None or d.group.ward in failures for d in demands):
                raise
            demands = [unplanned(d, in_force.schedules.get(d.key)) if d.group.ward in failures else d for d in demands]
    for problem, loosened in zip(problems, possible, strict=True):
        cautions += _busy_days(problem, loosened)
    prove = len(possible) <= _MOST_PROOFS if settings.plan.prove is None else settings.plan.prove
    remainders = {
        d.key: d.mean_volume - d.volume
        for d in demands
        if d.volume is not None and d.mean_volume is not None and d.pinned is None
    }
    jobs = [
        (
            problem,
            in_force or QuotaInForce(),
            settings,
            prove,
            np.array([remainders.get(t.key, 0.0) for t in problem.types]),
        )
        for problem in possible
    ]
    processes = cores(settings) if len(jobs) >= _WORTH_PROCESSES else 1
    solved = each_of(solve, jobs, processes, "sets of wards planned")
    pinned = {demand.key: demand.pinned for demand in demands if demand.pinned is not None}
    solved = [_with_pinned_means(each, pinned) for each in solved]
    # A fraction that the limits have no room for is not on the calendar.
    placed = {
        t.key: mean.sum() for each in solved for t, mean in zip(each.solution.problem.types, each.mean, strict=True)
    }
    demands = [replace(d, mean_volume=placed[d.key]) if d.volume is not None and d.recorded else d for d in demands]
    return Plan(demands, {ward.name: ward.target for ward in site.wards}, solved, failures, tuple(cautions), processes)
