"""Poses a site's problems at volumes that have room, and under limits that can all be kept."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

from analysis.demand import Demand
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from pipelines.planning.in_force.last_quota import QuotaInForce
from pipelines.planning.weekly.clashes import explain_clash
from pipelines.planning.weekly.list_volumes import (
    Volumes,
    at_volumes,
    volumes_raised,
    volumes_that_fit,
    with_room_in_lists,
)
from pipelines.planning.weekly.problem import build_problem
from pipelines.planning.weekly.ward_error import WardError
from pipelines.values import WardHistory
from quota.feasibility import ImpossiblePlanError, loosen_assumptions
from quota.fractional import SolverError
from quota.habits import habit_limits, todays_pattern, with_limits, without_surgeons_free_days
from quota.problem import Problem, TypeKey


def _with_room_for_habits(problem: Problem) -> Problem:
    """Loosen the assumed limits until the volumes fit. A busier day is tried before a new one, as a lesser change."""
    habits = habit_limits(problem, todays_pattern(problem, problem.current))
    strict = with_limits(problem, without_surgeons_free_days(problem, habits))
    try:
        return replace(problem, limits=loosen_assumptions(strict).limits[: len(problem.limits)])
    except ImpossiblePlanError:
        return loosen_assumptions(problem)


@contextmanager
def _failing_its_wards(problem: Problem) -> Iterator[None]:
    """Turns the solvers' errors into a `WardError` that explains them."""
    try:
        yield
    except ImpossiblePlanError as error:
        raise WardError(explain_clash(error.clash, problem.days), (t.key[0] for t in error.clash.types)) from None
    except SolverError as error:
        raise WardError(f"{error} Relax a limit.", (planned.key[0] for planned in problem.types)) from None


def busy_days(problem: Problem, loosened: Problem) -> Iterator[Caution]:
    """Warnings of days that must be busier than usual, unless the planner has given the ward a schedule."""
    decided = {ward for limit in problem.limits if limit.kind == "schedule" for ward, _ in limit.use}
    raised = {new.subject: (old, new) for old, new in zip(problem.limits, loosened.limits, strict=True) if new != old}
    for usual, needed in raised.values():
        ward, name = next(iter(usual.use))
        if ward not in decided:
            who = "electives" if usual.kind == "ward_max" else f"{name} patients"
            message = (
                f"It seldom admits more than {usual.bound:g} {who} a day, "
                f"but its patients do not fit within that, so up to {needed.bound:g} a day are allowed. Tell the "
                "analyst the most that it can take (max_per_day)."
            )
            yield Caution("busy_days", message, ward)


def _planned(demands: list[Demand]) -> dict[TypeKey, Demand]:
    return {demand.key: demand for demand in demands if demand.volume is not None}


@dataclass(frozen=True)
class Site:
    """What a site's problems are posed from, apart from its demands."""

    settings: Settings
    histories: Mapping[str, WardHistory]
    in_force: QuotaInForce
    failed: Collection[str]
    """The wards that could not be planned."""

    def posed(self, demands: list[Demand]) -> tuple[Problem, list[Caution]]:
        problem, cautions = build_problem(demands, self.settings, self.histories, self.failed)
        problem, overfilled = with_room_in_lists(problem, _planned(demands), self.in_force)
        return problem, [*cautions, *overfilled]

    def made_possible(self, problem: Problem) -> Problem:
        """The `problem` with its assumed busy days raised as far as its volumes need."""
        with _failing_its_wards(problem):
            return (_with_room_for_habits if self.settings.plan.gain_share < 1 else loosen_assumptions)(problem)

    def with_room(self, demands: list[Demand], wished: Volumes) -> list[Demand]:
        """The `demands` at the volumes that their lists hold, and then raised toward those `wished`."""
        volumes: Volumes = {}
        for problem in self.posed(demands)[0].parts() if any(demand.surgeon for demand in demands) else ():
            with _failing_its_wards(problem):
                volumes |= volumes_that_fit(problem, _planned(demands), self.settings, self.in_force)
        demands, volumes = at_volumes(demands, volumes, self.settings), {}
        for problem in self.posed(demands)[0].parts() if wished else ():
            if any(planned.key in wished for planned in problem.types):
                with _failing_its_wards(problem):
                    volumes |= volumes_raised(self.made_possible(problem), _planned(demands), wished, self.in_force)
        return at_volumes(demands, volumes, self.settings)
