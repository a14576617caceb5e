"""P(S > t) = Σ pₖ e^(-t/mₖ), fitted by maximum likelihood.

Phases are added one at a time, starting wherever a new one raises the likelihood or an old one can be split.
EM moves each start into its basin, and Newton steps accelerate the slow last stretch. All of that runs on
binned times; the last steps use the exact ones. Nothing is random.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from fitting.exponential_likelihood import Likelihood
from fitting.sample import Sample

MOST_PHASES = 4
"""Mixtures of more exponentials cannot be told apart on a hospital's numbers of stays."""
_EM_STEPS = 3
"""Enough to bring a start into its basin, where Newton's method is far quicker."""
_NEWTON_STEPS = 200
"""A climb takes a few dozen at most, so one that gets here has not converged."""
_SETTLED, _ROUGHLY_SETTLED = 1e-6, 0.02
"""The gain left, as Newton's method sees it, at which a climb ends; the second while BIC compares starts."""
_DECISIVE_GAIN = 100
"""Beside a start that gains this much at once, neither those that gain a hundredth as much nor the split of
a lone phase are tried."""
_NEW_WEIGHTS = np.array([0.3, 0.1, 0.02, 2e-3, 1e-4, 5e-6])
"""The shares at which a new phase is tried, down to a single outlier among 200,000 stays."""


@dataclass(frozen=True)
class HyperexponentialFit:
    probabilities: Floats
    means: Floats
    """Ascending, in the unit of the durations."""
    log_likelihood: float
    bic: float
    converged: bool
    iterations: int

    @property
    def phases(self) -> int:
        return len(self.means)

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.means)

    def log_nights_survival(self, nights: int) -> Floats:
        """log P(nights > i) = log Σ p (1 - e^-μ)/μ · e^-μi for i below `nights`: the paper's load kernel."""
        rates = 1 / self.means
        first = np.log(np.maximum(self.probabilities, 1e-300) * -np.expm1(-rates) / rates)
        return np.logaddexp.reduce(first[:, None] - np.outer(rates, np.arange(nights)), axis=0)


@dataclass(frozen=True)
class _LocalMaximum:
    point: Floats
    value: float
    converged: bool
    iterations: int


@dataclass(frozen=True)
class _Search:
    likelihood: Likelihood
    slowest: float
    fastest: float
    """Bounds on the log rates."""

    def inside(self, point: Floats) -> Floats:
        log_weights, log_rates = point.reshape(2, -1)
        log_weights = np.maximum(log_weights - log_weights.max(), -40)
        return np.concatenate([log_weights, log_rates.clip(self.slowest, self.fastest)])

    def climb(self, point: Floats, em_steps: int = _EM_STEPS, settled: float = _SETTLED) -> _LocalMaximum:
        for _ in range(em_steps):
            point = self.inside(self.likelihood.em_step(point))
        phases = len(point) // 2
        reach = 1.0  # The longest step that is trusted.
        value, gradient, hessian = self.likelihood.derivatives(point)
        for iteration in range(_NEWTON_STEPS):
            free = np.ones(len(point), bool)
            free[point[:phases].argmax()] = False
            rates, pull = point[phases:], gradient[phases:]
            free[phases:] = ~((rates <= self.slowest) & (pull < 0) | (rates >= self.fastest) & (pull > 0))
            curvatures, axes = np.linalg.eigh(-hessian[free][:, free])
            slopes = gradient[free] @ axes
            if (slopes**2 / (np.abs(curvatures) + 1e-7)).sum() < settled or reach < 1e-7:
                return _LocalMaximum(point, value, True, em_steps + iteration)
            trial = point.copy()
            trial[free] += axes @ (slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / reach + 1e-12))
            trial = self.inside(trial)
            ahead = self.likelihood.derivatives(trial)
            if ahead[0] <= value:  # An EM step returns a stride along a curved ridge to its crest.
                trial = self.inside(self.likelihood.em_step(trial))
                ahead = self.likelihood.derivatives(trial)
            if ahead[0] > value:
                point = trial
                value, gradient, hessian = ahead
                reach = min(2 * reach, 2.0)
            else:
                reach /= 4
        return _LocalMaximum(point, value, False, em_steps + _NEWTON_STEPS)

    def add_phase(self, fit: _LocalMaximum, worth: float, settled: float) -> _LocalMaximum | None:
        """The best fit with one more phase; None where no mixture at all can gain `worth`."""
        weights = self.likelihood.weights
        grid = np.linspace(self.slowest, self.fastest, 3 + int(2.5 * (self.fastest - self.slowest)))
        log_weights, log_rates = fit.point.reshape(2, -1)
        log_weights = log_weights - np.logaddexp.reduce(log_weights)
        grid = np.sort(np.concatenate([grid, log_rates - 0.1, log_rates + 0.1]).clip(self.slowest, self.fastest))
        ratios = self.likelihood.ratios(fit.point, grid)
        # The steepest slope toward a single rate bounds what any mixture can gain (Lindsay, 1983).
        slopes = ratios @ weights - weights.sum()
        if slopes.max() < worth:
            return None
        gains = np.zeros((len(grid), len(_NEW_WEIGHTS)))
        gains[slopes > 0] = np.log(1 + _NEW_WEIGHTS[:, None] * (ratios[slopes > 0, None] - 1)) @ weights
        best = np.pad(gains.max(axis=1) + 1e-9 * np.tanh(slopes), 1, constant_values=-np.inf)
        peaks = np.flatnonzero((best[1:-1] > best[:-2]) & (best[1:-1] >= best[2:]) & (slopes > 0))
        decisive = best.max() > _DECISIVE_GAIN
        if decisive:
            peaks = peaks[best[1:][peaks] > best.max() / 100]
        starts = []
        for peak in peaks[np.argsort(-best[1:][peaks])[:3]]:
            share = _NEW_WEIGHTS[gains[peak].argmax()]
            starts.append(np.r_[log_weights + math.log1p(-share), math.log(share), log_rates, grid[peak]])
        for phase, half in enumerate([] if decisive and len(log_rates) == 1 else np.eye(len(log_rates))):
            halved = log_weights - math.log(2) * half
            starts.append(np.r_[halved, halved[phase], log_rates - 0.5 * half, log_rates[phase] + 0.5])
        found = max((self.climb(self.inside(start), settled=settled) for start in starts), key=lambda end: end.value)
        if settled == _SETTLED or found.value - fit.value < worth / 2:
            return found
        return self.climb(found.point, em_steps=0)


def fit_sample(sample: Sample, phases: int | None = None, longest_mean: float | None = None) -> HyperexponentialFit:
    """`longest_mean` bounds the phases: open stays alone can otherwise draw one out without end."""
    exact = Likelihood.of(sample)
    longest = max(float(sample.days.max()), exact.instant or 1.0)
    rough_mean = max(float(sample.weights @ sample.days) / sample.ended_stays, longest * 1e-9)
    slowest = -math.log(max(longest_mean or 1e6 * longest, 2 * rough_mean))
    fastest = math.log(100 if exact.instant is None else 10 / max(exact.instant, 1e-12 * longest))
    slowest = min(slowest, fastest - 1)
    search = _Search(exact.binned() if len(exact.times) > 100 else exact, slowest, fastest)
    fit = search.climb(search.inside(np.array([0, -math.log(rough_mean)])), em_steps=1)
    price = math.log(max(sample.stays, 2))  # BIC's charge for a phase's two parameters, in log-likelihood.
    for _ in range((phases or MOST_PHASES) - 1):
        larger = search.add_phase(fit, *((1e-5, _SETTLED) if phases else (price, _ROUGHLY_SETTLED)))
        if larger is None or larger.value - fit.value < (0 if phases else price):
            break
        fit = larger
    iterations = fit.iterations
    if search.likelihood is not exact:
        fit = _Search(exact, slowest, fastest).climb(fit.point, em_steps=0, settled=1e-3)
        iterations += fit.iterations
    log_weights, log_rates = fit.point.reshape(2, -1)
    probabilities = np.exp(log_weights - np.logaddexp.reduce(log_weights))
    # Where further phases add nothing, those asked for share the largest one.
    copies = np.ones(len(log_rates), int)
    copies[probabilities.argmax()] += (phases or len(copies)) - len(copies)
    probabilities, means = np.repeat(probabilities / copies, copies), np.repeat(np.exp(-log_rates), copies)
    order = np.argsort(means, kind="stable")
    bic = (2 * len(means) - 1) * price - 2 * fit.value
    return HyperexponentialFit(probabilities[order], means[order], fit.value, bic, fit.converged, iterations)


def fit_hyperexponential(
    durations: ArrayLike,
    observed: ArrayLike | None = None,
    *,
    phases: int | None = None,
    weights: ArrayLike | None = None,
    whole_nights: bool = False,
) -> HyperexponentialFit:
    """Fit a mixture of exponentials to stays.

    `observed` is false for a stay that is still open, and so longer than its duration. `phases=None` chooses
    1 to 4 by BIC. With `whole_nights`, durations count midnights, and admission is at a random time of day.
    Raises `ValueError` for input that is not a sample of stays.
    """
    if phases is not None and (phases < 1 or phases != int(phases)):
        raise ValueError("phases must be a whole number from 1 up, or None to choose it")
    sample = Sample.checked(durations, observed, weights, whole_nights)
    return fit_sample(sample.tallied() if whole_nights else sample, None if phases is None else int(phases))
