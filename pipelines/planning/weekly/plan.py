"""Step 2 of the paper for a whole site: the quota, one problem for each set of wards that share patients."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.demand import Demand, Schedule
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from pipelines.planning.in_force.last_quota import QuotaInForce
from pipelines.planning.in_force.ward_status import Attempt
from pipelines.planning.weekly.clashes import explain_clash
from pipelines.planning.weekly.problem import WardError, beside_the_quota, build_problem
from pipelines.planning.weekly.solving import SolvedProblem, solve
from pipelines.runtime.parallel import cores, each_of
from pipelines.values import WardHistory
from quota.feasibility import ImpossiblePlanError, loosen_assumptions
from quota.fractional import SolverError
from quota.habits import habit_limits, todays_pattern, with_limits
from quota.problem import Problem, TypeKey

_MOST_PROOFS = 50
"""A proof takes about a quarter of a second, so on a site with more problems they would outlast the rest."""
_WORTH_PROCESSES = 30
"""Starting processes takes some seconds, which fewer problems than this would not win back."""


@dataclass(frozen=True)
class Plan:
    """A whole site's weekly quota, before it is laid out as tables."""

    demands: list[Demand]
    targets: dict[str, Floats]
    """The target load of every ward, planned or not."""
    solved: list[SolvedProblem]
    """The answer for each set of wards that share patients or limits."""
    failures: dict[str, str]
    """The wards that could not be planned, and why."""
    cautions: tuple[Caution, ...] = ()
    processes: int = 1
    """How many processes a site of this size is worth."""

    def admissions(self, schedule: Schedule) -> list[Floats | None]:
        """Each demand's admissions on the days of the cycle. None where they are not known."""
        if schedule in (Schedule.CURRENT, Schedule.SEASONLESS):
            return [demand.now for demand in self.demands]
        rows: dict[TypeKey, Floats] = {}
        for solved in self.solved:
            by_type = solved.solution.fractional if schedule is Schedule.FRACTIONAL else solved.mean
            rows |= zip((planned.key for planned in solved.solution.problem.types), by_type, strict=True)
        if schedule is Schedule.FRACTIONAL:
            for demand in self.demands:
                if demand.volume is not None and (fraction := beside_the_quota(demand)) is not None:
                    rows[demand.key] = (rows[demand.key] + fraction).clip(0)
        return [demand.given if demand.volume is None else rows[demand.key] for demand in self.demands]

    @property
    def attempt(self) -> Attempt:
        """What planning came to on each ward, to set against the last run."""
        choices = {planned.key[0]: each.choice for each in self.solved for planned in each.solution.problem.types}
        return Attempt(
            reasons={ward: choice.why for ward, choice in choices.items()},
            kept=frozenset(ward for ward, choice in choices.items() if choice.kept),
            failures=self.failures,
            with_electives=frozenset(d.group.ward for d in self.demands if d.group.urgency == "elective"),
        )


def _with_room_for_habits(problem: Problem) -> Problem:
    """Loosen the assumed limits until the volumes fit. A busier day is tried before a new one, as a lesser change."""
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
    """Warnings of days that must be busier than usual, unless the planner has given the ward a schedule."""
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
    """The `demand` as background load: on `schedule`, or else as it comes now."""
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
    """Plan every ward. Raises `WardError` if one cannot be planned.

    Given the quota `in_force`, such a ward keeps that instead, so long as another ward can be planned.
    """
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
