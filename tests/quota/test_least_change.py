from dataclasses import replace

import numpy as np
import pytest

from quota.fractional import Programme
from quota.least_change import least_change
from quota.moves import in_whole_patients, moves_to
from quota.nearest import ROUNDING_BEDS
from quota.problem import Habit, Limit
from tests.quota.problems import every_schedule, planned, problem_of


def with_habits(seed):
    """Two or three types that crowd some days, one of them with a second ward, and a daily limit."""
    rng, types = np.random.default_rng(seed), []
    for number in range(rng.integers(2, 4)):
        volume, shares = int(rng.integers(3, 7)), rng.dirichlet([3, 3, 2, 1, 1]) + 0.08
        shares[rng.integers(5)] *= seed % 3 > 0
        steps = ("A", rng.uniform(1, 5)), *[("B", rng.uniform(1, 3))] * (number == 1)
        kind = planned(str(number), volume, *steps, current=[*(volume * shares / shares.sum()), 0, 0])
        types.append(replace(kind, habit=Habit()))
    use = {kind.key: 1 for kind in types}
    limits = [Limit("ward_max", "A", day, use, 6) for day in range(5)]
    return problem_of(types, 0, limits, ["squared", "absolute"][seed % 4 == 3], {"B": 2})


def peaks_of(problem, schedules):
    """By (schedule, ward), from the footprints alone."""
    peaks = []
    for ward in problem.wards:
        load = ward.background + np.zeros((len(schedules), 1))
        for at, kind in enumerate(problem.types):
            if ward.name in kind.footprint.wards:
                load = load + schedules[:, at] @ kind.footprint.beds[:, kind.footprint.wards.index(ward.name)]
        peaks.append(load.max(axis=1))
    return np.column_stack(peaks)


@pytest.mark.parametrize("seed", range(16))
def test_the_quota_is_the_nearest_that_exhaustive_search_finds(seed):
    problem, share = with_habits(seed), [0.85, 0.5, 0.95][seed % 3]
    found = least_change(problem, Programme(problem).solve(), share)
    today = problem.current
    schedules, costs = every_schedule(problem)
    on_usual_days = ~((schedules > 0) & (today == 0)).any(axis=(1, 2))
    schedules, costs = schedules[on_usual_days], costs[on_usual_days]
    peaks, now = peaks_of(problem, schedules), peaks_of(problem, today[None])[0]
    caps = found.choices.problem.caps
    assert (caps - now).max() <= max(ROUNDING_BEDS, (peaks - now).clip(0).sum(axis=1).min()) + 1e-5

    harmless = (peaks <= caps).all(axis=1)
    best = costs[harmless].min()
    gain = problem.cost(today) - best
    reaching = harmless & (costs <= best + (1 - share) * gain + 1e-9) if gain > 0 else harmless
    moved = np.abs(schedules - today).sum(axis=(1, 2)) / 2
    nearest = reaching & (moved <= moved[reaching].min() + 1e-6)
    assert found.best_cost == pytest.approx(best, abs=1e-5) and found.is_noise == (gain <= 0)
    assert np.abs(found.schedule - today).sum() / 2 == pytest.approx(moved[reaching].min(), abs=1e-4)
    assert problem.cost(found.schedule) == pytest.approx(costs[nearest].min(), abs=1e-4)

    searched = least_change(problem, Programme(problem).solve(), share, prove=False)
    assert np.abs(searched.schedule - today).sum() / 2 <= moved[reaching].min() + 1.01


@pytest.mark.parametrize("seed", range(8))
def test_the_moves_lead_from_todays_pattern_to_the_quota(seed):
    problem = with_habits(seed)
    quota = least_change(problem, problem.current, 0.95, prove=False).schedule
    schedule = in_whole_patients(problem, problem.current, quota)
    assert np.abs(schedule - problem.current).max() < 0.9
    fewest, moves = np.abs(schedule - quota).sum() / 2, moves_to(problem, problem.current, quota)
    for move in moves:
        schedule[move.kind, move.source] -= move.patients
        schedule[move.kind, move.goal] += move.patients
        assert (schedule == move.after).all() and schedule.min() >= 0
    stops = [problem.cost(move.after) for move in moves if move.can_stop]
    assert stops == sorted(stops, reverse=True) and all(problem.allows(move.after) for move in moves if move.can_stop)
    assert (schedule == quota).all() and sum(move.patients for move in moves) == fewest


@pytest.mark.parametrize(("error_beds", "is_noise"), [(0.05, False), (2, True)])
def test_a_gain_within_the_noise_keeps_todays_pattern(error_beds, is_noise):
    problem = problem_of([replace(planned("hip", 12, ("A", 4), current=[3, 4, 3, 1, 1, 0, 0]), habit=Habit())])
    problem = replace(problem, wards=(replace(problem.wards[0], error_beds=error_beds),))
    found = least_change(problem, problem.current, 0.85)
    assert found.is_noise == is_noise == (found.schedule == problem.current).all()
