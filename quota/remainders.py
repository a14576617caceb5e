"""A volume that is not whole, such as 1.4 a week: the day that takes one more, or one fewer, in some cycles."""

import numpy as np

from analysis.arrays import Floats
from quota.peaks import Peaks
from quota.problem import TOLERANCE, Problem
from quota.surgeons import surgeons_of

_SAME_BEDS = 0.05
"""Rises in a peak are compared in steps of this size."""


def with_remainders(problem: Problem, whole: Floats, remainders: Floats, last: Floats | None = None) -> Floats:
    """The mean admissions by (type, day). Each remainder, from -1 to 1, goes where it does least harm and costs least.

    Every limit holds even in a cycle in which they all fall due. One that finds no room is left out, and a full list
    then keeps the patient whom another of its types would drop. `last` holds the remainders of the quota in force, by
    cell, whose days they keep if they can.
    """
    mean = whole.astype(float)
    if not remainders.any():
        return mean
    used = problem.usage @ whole.ravel()
    peaks = Peaks.of(problem)
    caps = peaks.under(problem.current)
    # The wards' background already holds each remainder, spread as its type comes now.
    in_background = problem.current / np.maximum(problem.current.sum(axis=1, keepdims=True), 1e-12)
    placed = np.zeros(problem.shape)
    for kind in np.flatnonzero(remainders).tolist():
        placed[kind] = remainders[kind] * in_background[kind]
        options = []
        for day in range(problem.days):
            one = np.zeros(problem.shape)
            one[kind, day] = np.sign(remainders[kind])
            more_used = used + (problem.usage @ one.ravel()).clip(0)
            if (whole + one).min() >= 0 and (more_used <= problem.bounds + TOLERANCE).all():
                tried = mean + abs(remainders[kind]) * one
                is_new_day = last is None or last[kind, day] * remainders[kind] <= 0
                harm = round(float((peaks.under(tried - placed) - caps).clip(0).max()) / _SAME_BEDS)
                options.append(((is_new_day, harm, problem.cost(tried - placed)), tried, more_used))
        if options:
            _, mean, used = min(options, key=lambda option: option[0])
    for surgeon in surgeons_of(problem):
        for kind in surgeon.rows:
            lost = (whole.sum(axis=1) + remainders - mean.sum(axis=1))[surgeon.rows].sum()
            if 0 < -remainders[kind] < 2 * lost:
                mean[kind] = whole[kind]
    return mean
