"""The likelihood of a mixture of exponential stays, with its EM step and its derivatives.

Under a phase with rate μ every observation has log-likelihood a(μ) - μ t, where a depends only on its kind.
With c = (1 - e^-μ) / μ, the chance that a patient admitted at a random time of day stays the first night:

| Observation | e^a | t |
|---|---|---|
| ended after x days | μ | x |
| open after x days | 1 | x |
| ended at once, that is within ε | 1 - e^-με | 0 |
| ended after n ≥ 1 nights | c (1 - e^-μ) | n - 1 |
| open, with more than n nights | c | n |
| ended with no night | 1 - c | 0 |

Parameters are the k log weights followed by the k log rates.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Floats, Ints
from fitting.sample import Sample

_ENDED, _OPEN, _AT_ONCE = range(3)
_BINS_AN_E_FOLD = 40
"""Bins 2.5% wide."""
_IN_CACHE = 8192
"""Sums over more observations go in pieces of this size, which stay in the processor's cache."""


def _log_ended_within(u: Floats) -> Floats:
    """log(1 - e^-u) and its first two derivatives in log u."""
    ended = -np.expm1(-u)
    slope = u * np.exp(-u) / ended
    return np.array([np.log(ended), slope, slope * (1 - u - slope)])


@dataclass(frozen=True)
class Likelihood:
    times: Floats
    kinds: Ints
    weights: Floats
    instant: float | None
    """ε for elapsed times; None for whole nights."""

    @classmethod
    def of(cls, sample: Sample) -> "Likelihood":
        """A stay of 0 has an unbounded density, so it counts as under half the shortest other, or half a day."""
        kinds = np.where(sample.ended, np.where(sample.days > 0, _ENDED, _AT_ONCE), _OPEN)
        if sample.whole_nights:
            return cls(np.where(kinds == _ENDED, sample.days - 1, sample.days), kinds, sample.weights, None)
        shortest = sample.days.min(where=sample.days > 0, initial=1.0)
        return cls(sample.days, kinds, sample.weights, shortest / 2)

    def binned(self) -> "Likelihood":
        """Times within 2.5% of each other merged at their mean, which moves the optimum very little."""
        bins = np.floor(_BINS_AN_E_FOLD * np.log(np.maximum(self.times, 1e-12))).astype(np.int64)
        bins = 3 * (bins - bins.min()) + self.kinds
        weights = np.bincount(bins, self.weights).astype(float)
        used = np.flatnonzero(weights)
        times = np.bincount(bins, self.weights * self.times)[used] / weights[used]
        return Likelihood(times, used % 3, weights[used], self.instant)

    @cached_property
    def _is_one_kind(self) -> bool:
        return bool((self.kinds == self.kinds[0]).all())

    def _by_kind(self, terms: Floats) -> Floats:
        """Terms by (phase, kind), for each observation."""
        return terms[:, self.kinds[0], None] if self._is_one_kind else terms.take(self.kinds, axis=1)

    def _leading(self, log_rates: Floats) -> Floats:
        """a and its first two derivatives in log μ, by (derivative, phase, kind)."""
        rates = np.exp(log_rates)
        terms = np.zeros((3, len(rates), 3))
        terms[0, :, _ENDED], terms[1, :, _ENDED] = log_rates, 1
        if self.instant is not None:
            terms[:, :, _AT_ONCE] = _log_ended_within(rates * self.instant)
            return terms
        day = _log_ended_within(rates)
        night = day - terms[:, :, _ENDED]
        odds = 1 / np.expm1(-night[0])
        terms[:, :, _ENDED], terms[:, :, _OPEN] = night + day, night
        terms[0, :, _AT_ONCE] = night[0] - np.log(odds)
        terms[1, :, _AT_ONCE] = -odds * night[1]
        terms[2, :, _AT_ONCE] = -odds * (night[2] + (1 + odds) * night[1] ** 2)
        return terms

    def _shares(self, point: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each observation's log-likelihood; then by phase its posterior share, μ t and the leading terms."""
        log_weights, log_rates = point.reshape(2, -1)
        terms = self._leading(log_rates)
        decay = np.exp(log_rates)[:, None] * self.times
        shares = self._by_kind(terms[0] + (log_weights - np.logaddexp.reduce(log_weights))[:, None]) - decay
        top = shares.max(axis=0)
        shares -= top
        np.exp(shares, out=shares)
        total = shares.sum(axis=0)
        shares /= total
        return np.log(total) + top, shares, decay, terms

    def em_step(self, point: Floats) -> Floats:
        """Each phase takes its posterior share of the stays, and their expected full length as its mean."""
        _, shares, decay, terms = self._shares(point)
        members = shares @ self.weights + 1e-300
        # The score in log μ is 1 - μ E[length | observation].
        scaled_length = (shares * (1 - self._by_kind(terms[1]) + decay)) @ self.weights / members
        log_rates = point[len(members) :] - np.log(np.maximum(scaled_length, 1e-3))
        return np.concatenate([np.log(members / members.sum()), log_rates])

    def derivatives(self, point: Floats) -> tuple[float, Floats, Floats]:
        """The log-likelihood, its gradient and its Hessian."""
        if len(self.times) > _IN_CACHE:
            spans = [slice(start, start + _IN_CACHE) for start in range(0, len(self.times), _IN_CACHE)]
            pieces = (Likelihood(self.times[at], self.kinds[at], self.weights[at], self.instant) for at in spans)
            values, gradients, hessians = zip(*(piece.derivatives(point) for piece in pieces), strict=True)
            return float(np.sum(values)), np.sum(gradients, axis=0), np.sum(hessians, axis=0)
        each, shares, decay, terms = self._shares(point)
        phases, total = len(shares), self.weights.sum()
        score = self._by_kind(terms[1]) - decay
        parts = np.vstack([shares, shares * score])
        gradient = parts @ self.weights
        hessian = -(parts * self.weights) @ parts.T
        curvature = (shares * (score**2 + self._by_kind(terms[2]) - decay)) @ self.weights
        weight, rate = np.arange(phases), phases + np.arange(phases)
        probabilities = np.exp(point[:phases] - np.logaddexp.reduce(point[:phases]))
        gradient[:phases] -= total * probabilities
        hessian[:phases, :phases] += total * np.outer(probabilities, probabilities)
        hessian[weight, weight] += gradient[:phases]
        hessian[weight, rate] += gradient[phases:]
        hessian[rate, weight] += gradient[phases:]
        hessian[rate, rate] += curvature
        return float(self.weights @ each), gradient, hessian

    def ratios(self, point: Floats, log_rates: Floats) -> Floats:
        """Each observation's likelihood under each of these rates over that under the mixture."""
        alone = self._by_kind(self._leading(log_rates)[0]) - np.exp(log_rates)[:, None] * self.times
        return np.exp(np.minimum(alone - self._shares(point)[0], 200))
