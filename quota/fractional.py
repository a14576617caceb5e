"""Step 2 of the paper in fractional patients: the quadratic (or linear) programme of equations 8 to 14."""

import warnings

import cvxpy as cp
import numpy as np

from analysis.arrays import Floats
from quota.problem import Problem

_SAME_LOAD = 1e-7
"""In beds: well above the solver's tolerance, and below any published digit."""


class SolverError(RuntimeError):
    """A solver gave no answer to a problem that has one."""


def _solved(programme: cp.Problem) -> bool:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            programme.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            return False
    return programme.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


class Programme:
    """The programme of a feasible problem, compiled once so that limits and targets are cheap to vary."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._admissions = cp.Variable(problem.ceiling.size)
        self._offset = cp.Parameter(problem.offset.size)
        self._bounds = cp.Parameter(problem.bounds.size) if problem.bounds.size else None
        self._rules = [self._admissions >= 0, problem.totals @ self._admissions == problem.volumes]
        if problem.bounds.size:
            self._rules.append(problem.usage @ self._admissions <= self._bounds)
        deviation = problem.effect @ self._admissions + self._offset
        self._cost = cp.sum_squares(deviation) if problem.objective == "squared" else cp.norm1(deviation)
        self._programme = cp.Problem(cp.Minimize(self._cost), self._rules)

    def _schedule(self) -> Floats:
        return np.maximum(self._admissions.value, 0).reshape(self.problem.shape)

    def solve(self, *, offset: Floats | None = None, bounds: Floats | None = None) -> Floats:
        """A best schedule, under the problem's own offset and bounds unless others are given."""
        self._offset.value = self.problem.offset if offset is None else offset
        if self._bounds is not None:
            self._bounds.value = self.problem.bounds if bounds is None else bounds
        if not _solved(self._programme):
            raise SolverError(f"The fractional programme ended as {self._programme.status}.")
        return self._schedule()

    def optimum(self) -> Floats:
        """Of the best schedules, the one nearest current practice."""
        problem, best = self.problem, self.solve()
        if problem.objective == "squared":  # Strictly convex in the load, so all optima share one load.
            change = problem.effect @ self._admissions - problem.effect @ best.ravel()
            as_good = [change <= _SAME_LOAD, change >= -_SAME_LOAD]
        else:
            as_good = [self._cost <= problem.cost(best) + _SAME_LOAD]
        distance = cp.sum_squares(self._admissions - problem.current.ravel())
        if _solved(cp.Problem(cp.Minimize(distance), self._rules + as_good)):
            nearest = self._schedule()
            if problem.allows(nearest) and problem.cost(nearest) <= problem.cost(best) * (1 + 1e-6) + 1e-5:
                return nearest
        return best
