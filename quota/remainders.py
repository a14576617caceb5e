"""A volume that is not whole, such as 1.4 a week: the day that takes one more, or one fewer, in some cycles."""

import numpy as np

from analysis.arrays import Floats
from quota.problem import TOLERANCE, Problem


def with_remainders(problem: Problem, whole: Floats, remainders: Floats) -> Floats:
    """The mean admissions by (type, day). Each remainder, from -1 to 1, goes on the day where it costs least.

    Every limit holds even in a cycle in which they all fall due. One that finds no room is left out.
    """
    mean = whole.astype(float)
    used = problem.usage @ whole.ravel()
    for kind in np.flatnonzero(remainders).tolist():
        best: tuple[float, Floats, Floats] | None = None
        for day in range(problem.days):
            one = np.zeros(problem.shape)
            one[kind, day] = np.sign(remainders[kind])
            more_used = used + (problem.usage @ one.ravel()).clip(0)
            if (whole + one).min() >= 0 and (more_used <= problem.bounds + TOLERANCE).all():
                tried = mean + abs(remainders[kind]) * one
                if best is None or problem.cost(tried) < best[0]:
                    best = problem.cost(tried), tried, more_used
        if best:
            _, mean, used = best
    return mean
