import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from fitting import fit_hyperexponential


def draw(seed, probabilities, means, size, censored=False):
    rng = np.random.default_rng(seed)
    days = rng.exponential(rng.choice(means, size, p=probabilities))
    seen_for = rng.exponential(3 * np.dot(probabilities, means), size) if censored else np.inf
    return np.minimum(days, seen_for), days <= seen_for


def log_likelihood(probabilities, means, days, ended):
    terms = np.log(probabilities)[:, None] - np.log(means)[:, None] * ended - days / means[:, None]
    return logsumexp(terms, axis=0).sum()


def nights_log_likelihood(probabilities, means, nights, ended):
    def staying(i):
        kernel = (probabilities * means * -np.expm1(-1 / means)) @ np.exp(-np.outer(1 / means, i.clip(0)))
        return np.where(i < 0, 1, kernel)

    return np.log(np.where(ended, staying(nights - 1) - staying(nights), staying(nights)) + 1e-300).sum()


def general_optimum(function, phases, days, ended, starts=6):
    rng = np.random.default_rng(0)

    def loss(x):
        return -function(softmax(x[:phases]), np.exp(x[phases:]), days, ended)

    guesses = (np.r_[rng.normal(size=phases), rng.normal(1, 1.5, phases)] for _ in range(starts))
    bounds = [(-15, 15)] * phases + [(-4, 9)] * phases
    return -min(minimize(loss, x, method="L-BFGS-B", bounds=bounds, tol=1e-13).fun for x in guesses)


MIXTURES = [([0.9, 0.1], [20 / 9, 20]), ([0.5, 0.5], [3, 5]), ([0.5, 0.35, 0.15], [1, 5, 25])]


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize("phases", [2, 3])
@pytest.mark.parametrize("mixture", MIXTURES)
def test_em_reaches_the_general_optimisers_likelihood(mixture, phases, censored):
    days, ended = draw(1, *mixture, 1500, censored)
    fit = fit_hyperexponential(days, ended, phases=phases)
    assert fit.converged and fit.phases == phases
    assert fit.log_likelihood == pytest.approx(log_likelihood(fit.probabilities, fit.means, days, ended))
    assert fit.log_likelihood >= general_optimum(log_likelihood, phases, days, ended) - 0.01


def test_whole_nights_with_zeros_and_open_stays_recover_the_phases():
    rng = np.random.default_rng(20)
    nights = np.floor(draw(2, [0.8, 0.2], [1.5, 12], 20_000)[0] + rng.random(20_000))
    seen = rng.integers(0, 100, 20_000)
    nights, ended = np.minimum(nights, seen), nights <= seen
    fit = fit_hyperexponential(nights, ended, whole_nights=True)
    assert (nights == 0).mean() > 0.2
    assert fit.means == pytest.approx([1.5, 12], rel=0.05)
    assert fit.probabilities == pytest.approx([0.8, 0.2], abs=0.02)
    assert fit.log_likelihood == pytest.approx(nights_log_likelihood(fit.probabilities, fit.means, nights, ended))
    assert fit.log_likelihood >= general_optimum(nights_log_likelihood, 2, nights, ended, starts=1) - 0.01


@pytest.mark.parametrize("mixture", [([1.0], [4]), MIXTURES[0], MIXTURES[2]])
def test_bic_finds_the_number_of_phases(mixture):
    assert fit_hyperexponential(draw(3, *mixture, 20_000)[0]).phases == len(mixture[0])


def test_one_phase_is_total_time_over_ended_stays():
    assert fit_hyperexponential([1, 2, 3, 6], [1, 1, 1, 0], phases=1).means == pytest.approx([4])


def test_zeros_among_elapsed_times_do_not_make_the_likelihood_unbounded():
    fit = fit_hyperexponential(np.round(draw(4, [1.0], [4], 5000)[0]))
    assert fit.log_likelihood < 0
    assert fit.mean == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("whole_nights", [False, True])
@pytest.mark.parametrize("days", [[0, 0, 0], [3], [2, 2, 2], [0, 0, 900]])
def test_degenerate_samples_keep_their_mean(days, whole_nights):
    fit = fit_hyperexponential(days, whole_nights=whole_nights)
    assert fit.converged
    assert fit.mean == pytest.approx(np.mean(days), rel=0.05, abs=0.06)


def test_the_fit_is_deterministic():
    days, ended = draw(5, *MIXTURES[2], 3000, censored=True)
    assert fit_hyperexponential(days, ended).means.tolist() == fit_hyperexponential(days, ended).means.tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"durations": []}, "at least one number"),
        ({"durations": [1, -1]}, "not negative"),
        ({"durations": [1, float("nan")]}, "finite"),
        ({"durations": [1, 2], "observed": [True]}, "as long as"),
        ({"durations": [1, 2], "observed": [0, 0]}, "must have ended"),
        ({"durations": [1, 2], "observed": [1, 2]}, "only true"),
        ({"durations": [1.5], "whole_nights": True}, "whole numbers"),
        ({"durations": [1], "phases": 0}, "phases"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fit_hyperexponential(**arguments)
