"""The model of a ward's level, against weeks whose truth is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from data_contracts.names import Group
from fitting.drift import fit_drift
from fitting.levels import Share, load_error


def half_year(counts, ahead=26):
    """The mean week that is expected of the next half year, and the error that a ward is given for its ninth."""
    drift = fit_drift(counts.astype(float), np.ones(len(counts)), ahead)
    recorded = SimpleNamespace(drift_errors=drift.errors[len(counts) :], shared_error=0, own_error=0, admissions=counts)
    error = load_error([Share(Group("A", "all", "emergency"), recorded, 1.0)], ahead).of_level[8]
    return counts.mean() * drift.level[len(counts) :][:26].mean(), counts.mean() * error


def misses(weekly, weeks, trials=12):
    rng, means = np.random.default_rng(0), weekly(np.arange(-weeks, 26))
    return np.array([half_year(rng.poisson(means[:weeks]))[0] / means[weeks:].mean() - 1 for _ in range(trials)])


@pytest.mark.parametrize(
    ("weekly", "weeks", "bias", "worst"),
    [
        (lambda t: 30 + 0 * t, 52, 0.02, 0.07),
        (lambda t: np.interp(t, [-79, -39], [175, 210]), 79, 0.02, 0.06),
        (lambda t: 100 * (1 + 0.1 * t / 52), 156, 0.03, 0.08),
        (lambda t: np.where(t < -26, 28, 49), 156, 0.02, 0.08),
        (lambda t: np.where((t >= -28) & (t < -12), 14, 34), 156, 0.02, 0.08),
    ],
    ids=["steady", "grew and stopped", "still growing", "stepped", "dipped"],
)
def test_the_level_is_that_of_the_next_half_year(weekly, weeks, bias, worst):
    found = misses(weekly, weeks)
    assert abs(found.mean()) < bias and np.abs(found).max() < worst


def test_on_wandering_wards_it_beats_last_years_mean_and_knows_its_own_error():
    rng, rows = np.random.default_rng(1), []
    for _ in range(60):
        level = [rng.normal(0, 0.1)]
        for _ in range(129):
            level.append(0.96 * level[-1] + rng.normal(0, 0.028))
        means = 200 * np.exp(level)
        counts = rng.poisson(means[:104])
        said, error = half_year(counts)
        rows.append((said - means[104:].mean(), counts[-52:].mean() - means[104:].mean(), (said - means[112]) / error))
    ours, plain, scores = np.array(rows).T
    assert np.abs(ours).mean() < np.abs(plain).mean() and 0.75 < scores.std() < 1.35


def test_one_winter_is_neither_a_season_nor_a_jump_and_weeks_left_out_count_for_nothing():
    weeks = np.arange(60)
    counts = np.random.default_rng(2).poisson(np.where((weeks > 20) & (weeks < 34), 130, 100)).astype(float)
    drift = fit_drift(counts, np.ones(60), 26)
    assert not drift.season.any() and not drift.jumps
    known = 1.0 * (weeks % 7 > 0)
    assert fit_drift(counts * known, known, 26).level == pytest.approx(fit_drift(counts, known, 26).level)


@pytest.mark.parametrize(
    ("weekly", "within"),
    [(lambda t: np.where(t < -22, 4.5, 0.4), 0.5), (lambda t: np.interp(t, [-52, 0], [20, 40]), 0.1)],
    ids=["all but stopped", "doubled"],
)
def test_a_change_far_beyond_the_usual_is_followed_from_a_single_year(weekly, within):
    assert abs(misses(weekly, 52, 30).mean()) < within
