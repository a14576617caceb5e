"""The quota in whole patients: round the fractional optimum, search near it, then try to prove the result."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from quota.feasibility import ImpossiblePlanError, find_clash, whole_schedule
from quota.fractional import Programme
from quota.problem import Problem
from quota.proof import Relaxation
from quota.search import improve

WARD_SIZED_CELLS = 80
"""A proof is tried on problems with up to this many open (type, day) cells."""
_ROUNDS_A_TYPE, _MOST_ROUNDS = 12, 1200
_PROOF_NODES = 20_000
_TIE_NODES = 1_000


@dataclass(frozen=True)
class Solution:
    problem: Problem
    fractional: Floats
    whole: Floats
    proven: bool

    @property
    def bound(self) -> float:
        """The fractional optimum, which no whole-number schedule can beat."""
        return min(self.problem.cost(self.fractional), self.cost)

    @property
    def cost(self) -> float:
        return self.problem.cost(self.whole)

    @property
    def gap(self) -> float | None:
        """The cost's excess over the bound as a share of it; None where the bound is 0."""
        return self.cost / self.bound - 1 if self.bound > 1e-6 else None


def proved(found: Solution) -> Solution:
    """On a ward-sized problem, the best schedule and the nearest of its equals, with proof if the node limit allows."""
    if np.count_nonzero(found.problem.ceiling > 0) > WARD_SIZED_CELLS:
        return found
    relaxation = Relaxation(found.problem, found.fractional, found.whole)
    whole, proven = relaxation.best(found.whole, _PROOF_NODES)
    return replace(found, whole=relaxation.nearest_equal(whole, _TIE_NODES), proven=proven)


def optimise(problem: Problem, *, prove: bool = True, programme: Programme | None = None) -> Solution:
    """Raises `ImpossiblePlanError` where no whole-number schedule keeps the limits."""
    if whole_schedule(problem) is None:
        raise ImpossiblePlanError(find_clash(problem))
    fractional = (programme or Programme(problem)).optimum()
    start = whole_schedule(problem, near=fractional)
    assert start is not None
    rounds = min(_ROUNDS_A_TYPE * len(problem.types), _MOST_ROUNDS)
    found = Solution(problem, fractional, improve(problem, start, rounds), proven=False)
    return proved(found) if prove else found
