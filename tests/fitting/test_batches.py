"""Groups are fitted in batches for speed. A group's fit must not depend on which others share its batch."""

import numpy as np
import pytest

from fitting.hyperexponential import fit_sample, fit_samples
from fitting.kaplan_meier import summarise_stays, survival_at
from fitting.sample import Sample


def unlike_samples(count):
    """From one stay to thousands, in nights or in days, with and without open stays."""
    rng = np.random.default_rng(5)
    for at in range(count):
        size, whole_nights = [1, 4, 60, 700, 3000][at % 5], at % 2 == 0
        lengths = rng.exponential(rng.choice(rng.uniform(0.5, 20, 1 + at % 3), size))
        seen_for = rng.exponential(40, size) if at % 4 else np.full(size, np.inf)
        seen_for[0] = np.inf
        days = np.minimum(lengths, seen_for)
        yield Sample.checked(
            np.round(days) if whole_nights else days, lengths <= seen_for, None, whole_nights
        ).tallied()


def test_mixtures_fitted_together_are_those_fitted_alone():
    samples = list(unlike_samples(30))
    for sample, together in zip(samples, fit_samples(samples, None, [400] * len(samples)), strict=True):
        alone = fit_sample(sample, longest_mean=400)
        assert together.phases == alone.phases
        assert together.log_likelihood == pytest.approx(alone.log_likelihood, abs=1e-6)
        assert together.mean == pytest.approx(alone.mean, rel=1e-4)


def test_the_curve_and_the_mean_stay_are_the_product_limit_worked_by_hand():
    compared = 0
    for sample in unlike_samples(20):
        days = np.unique(sample.days)
        ending = [sample.weights[sample.ended & (sample.days == day)].sum() for day in days]
        survival = np.cumprod(1 - np.divide(ending, [sample.weights[sample.days >= day].sum() for day in days]))
        assert survival_at(sample, days) == pytest.approx(survival, abs=1e-9)
        if survival[-1] == 0:  # Otherwise ours adds a tail.
            assert summarise_stays(sample).mean.value == pytest.approx(days[0] + survival[:-1] @ np.diff(days))
            compared += 1
    assert compared > 10
