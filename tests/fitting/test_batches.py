"""Groups are fitted in batches for speed. A group's fit must not depend on which others share its batch."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from fitting.hyperexponential import fit_sample, fit_samples
from fitting.kaplan_meier import summarise_each, summarise_stays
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


def test_mean_stays_on_one_time_axis_are_those_of_lifelines_for_each():
    samples = list(unlike_samples(45))
    compared = 0
    for sample, together in zip(samples, summarise_each(samples), strict=True):
        assert together.mean.value == pytest.approx(summarise_stays(sample).mean.value, rel=1e-9)
        curve = KaplanMeierFitter().fit(sample.days, sample.ended, weights=sample.weights).survival_function_
        days, survival = curve.index.to_numpy(), curve.to_numpy()[:, 0]
        if survival[-1] == 0:  # Otherwise ours adds a tail.
            assert together.mean.value == pytest.approx(survival[:-1] @ np.diff(days), rel=1e-9)
            compared += 1
    assert compared > 30
