"""The choice of lists, against every timetable and schedule of small problems; and what a list may hold."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from fitting.list_sizes import mix_limits
from quota.filling import filled
from quota.fractional import Programme
from quota.habits import todays_pattern
from quota.least_change import least_change
from quota.lists import best_in_lists, patterns_by_lists
from quota.peaks import Peaks
from quota.problem import Habit, Limit
from tests.quota.problems import every_schedule, planned, problem_of

OWNERS = (0, 0, 1)
"""The surgeon of each type."""


def department(seed, more=0):
    """Two surgeons, with one or two lists of 300 minutes and some free days. The first type has `more` than now."""
    rng = np.random.default_rng(seed)
    days = [rng.permutation(5) for _ in range(2)]
    listed, free = [own[: rng.integers(1, 3)] for own in days], [own[: rng.integers(3, 6)] for own in days]
    types, minutes = [], (100, 150, 100)
    for at, (owner, cases) in enumerate(zip(OWNERS, (1, 1, rng.integers(1, 4)), strict=True)):
        current = np.bincount(listed[owner], minlength=7) * cases
        kind = planned(str(at), int(current.sum()) + more * (at == 0), ("A", rng.uniform(1, 8)), current=current)
        available = tuple(day in free[owner] for day in range(7))
        types.append(replace(kind, habit=Habit(surgeon=f"S{owner}", available_days=available)))
    limits = []
    for owner, day in itertools.product(range(2), range(5)):
        use = {kind.key: minutes[at] for at, kind in enumerate(types) if OWNERS[at] == owner}
        limits.append(Limit("list", f"S{owner}", day, use, 300 * (day in free[owner]), slack=0))
    return problem_of(types, rng.integers(4), limits)


def lists_in(schedules):
    """How many lists each surgeon has, in a schedule or in each of many."""
    return np.stack(
        [(schedules[..., np.equal(OWNERS, owner), :].sum(axis=-2) > 0).sum(axis=-1) for owner in (0, 1)], -1
    )


@pytest.mark.parametrize("more", [0, 3])
@pytest.mark.parametrize("seed", range(10))
def test_the_days_and_cases_of_the_lists_equal_exhaustive_search(seed, more):
    problem = department(seed, more)
    schedules, costs = every_schedule(problem)
    today = todays_pattern(problem, problem.current)
    needed = np.maximum(lists_in(schedules).min(axis=0), lists_in(problem.current))
    assert (np.maximum(lists_in(filled(problem, today)), lists_in(problem.current)) == needed).all()
    best = best_in_lists(problem, today, prove=True)
    assert problem.allows(best.whole) and (lists_in(best.whole) <= needed).all()
    assert best.cost == pytest.approx(costs[(lists_in(schedules) <= needed).all(axis=1)].min())
    quota = least_change(problem, Programme(problem).optimum(), 0.85).schedule
    assert problem.allows(quota) and (lists_in(quota) <= needed).all()


@pytest.mark.parametrize("seed", range(10))
def test_the_best_of_each_number_of_whole_moves_equals_exhaustive_search(seed):
    problem = department(seed)
    today, timetables = problem.current, []
    for owner in (0, 1):
        rows = np.equal(OWNERS, owner)
        sources, own = np.flatnonzero(today[rows].sum(axis=0)), []
        for goals in itertools.combinations(
            np.flatnonzero(problem.types[2 * owner].habit.available_days), len(sources)
        ):
            moved = np.zeros((rows.sum(), 7))
            moved[:, list(goals)] = today[rows][:, sources]
            own.append((len(set(goals) - set(sources)), moved))
        timetables.append(own)
    costs = np.full(5, np.inf)
    for (one, first), (other, second) in itertools.product(*timetables):
        costs[one + other] = min(costs[one + other], problem.cost(np.vstack([first, second])))
    worth_offering = [cost for number, cost in enumerate(costs) if cost < costs[:number].min(initial=np.inf) - 1e-9]
    patterns = patterns_by_lists(problem, today, Peaks.of(problem), np.full(1, np.inf))
    assert list(map(problem.cost, patterns)) == pytest.approx(worth_offering)


@pytest.mark.parametrize("seed", range(10))
def test_a_mix_is_allowed_only_if_it_is_no_longer_than_a_past_list_whatever_the_minutes(seed):
    """It is so exactly when some blend of the past lists has as many of each type."""
    rng = np.random.default_rng(seed)
    past = np.vstack([rng.multinomial(rng.integers(1, 6), [0.5, 0.3, 0.2], 6)] * 5 + [np.eye(3)])
    limits = mix_limits(past.astype(float))
    for mix in itertools.product(range(6), repeat=3):
        is_blend = linprog(np.ones(len(past)), -past.T, -np.array(mix)).fun <= 1 + 1e-9
        assert all(weights @ mix <= most for weights, most in limits) == is_blend
