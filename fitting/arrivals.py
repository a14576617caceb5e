"""How patients arrive: the rate by weekday, c_a², and the recent level.

c_a² is the variance over the mean of admissions in blocks of days, about the weekday pattern and a 13-week
moving level. Gaps between admission times would mostly measure nights and weekends, which z_pred counts.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from analysis.arrays import Floats
from fitting.bootstrap import Estimate, week_weights

_DRIFT_DAYS = 91
"""A quarter of a year: it follows the seasons, and is too slow to absorb the chance of one week."""
_BLOCK_ADMISSIONS = 12
"""A block is long enough to expect this many, up to a week: in shorter ones every process looks Poisson."""
_FEWEST_WEEKS = 4
"""The weekday rates take one week's worth of the data, and under three more tell nothing of a variance."""
_LEVEL_HALF_LIFE_DAYS = 28
"""One odd week hardly moves the recent level, and a lasting change shows within two months."""
_LEVEL_PRIOR_ADMISSIONS = 20
"""The level starts at 1 with the weight of this many, which steadies a small group..."""
_LEVEL_PRIOR_DAYS = 14
"""...and of this many days, which steadies a large one, whose weeks vary by more than chance."""


def _ratio(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.divide(above, below, out=np.full(np.shape(above), otherwise), where=below > 1e-9)


def _moving_sum(values: Floats, days: int) -> Floats:
    return np.convolve(values, np.ones(days))[days // 2 :][: len(values)]


@dataclass(frozen=True)
class Arrivals:
    """Admissions on each day of a whole number of weeks."""

    counts: Floats
    exposure: Floats
    """The share of each day's admissions that the records hold: 0 for a day to leave out."""
    first_weekday: int

    @cached_property
    def _used(self) -> Floats:
        return np.where(self.exposure > 0, self.counts, 0)

    def _rates(self, weights: Floats) -> Floats:
        admissions, days = (weights @ values.reshape(-1, 7) for values in (self._used, self.exposure))
        return np.roll(_ratio(admissions, days), self.first_weekday, axis=-1)

    @cached_property
    def rates(self) -> Floats:
        """Admissions a day, Monday first."""
        return self._rates(np.ones(len(self.counts) // 7))

    @cached_property
    def expected(self) -> Floats:
        return self.by_day(len(self.counts)) * self.exposure

    def rate_estimates(self) -> list[Estimate]:
        resampled = self._rates(week_weights(len(self.counts) // 7))
        return [Estimate.of(float(rate), resampled[:, day]) for day, rate in enumerate(self.rates)]

    def ca2(self, poisson_share: float = 0.0) -> Estimate:
        """c_a², with `poisson_share` of the weight given to 1. Under four weeks of days it is 1."""
        weeks = np.count_nonzero(self.exposure) / 7
        if weeks < _FEWEST_WEEKS or not self.rates.any():
            return Estimate(1.0, 1.0, 1.0)
        block = min(7, math.ceil(_BLOCK_ADMISSIONS / self.rates.mean()))
        around = _moving_sum(self.expected, _DRIFT_DAYS)
        fitted = self.expected * _ratio(_moving_sum(self._used, _DRIFT_DAYS), around)
        squares = _moving_sum(self._used - fitted, block) ** 2
        # The level and the weekday rates were fitted to these counts, and each took its share of the variance.
        free = (1 - _ratio(_moving_sum(self.expected, block), around)) * (1 - 1 / weeks)
        above, below = (v.reshape(-1, 7).sum(axis=1) for v in (squares, _moving_sum(fitted, block) * free))
        weights = np.vstack([np.ones(len(above)), week_weights(len(above))])
        values = poisson_share + (1 - poisson_share) * _ratio(weights @ above, weights @ below, 1.0)
        return Estimate.of(float(values[0]), values[1:])

    def levels(self, usual: Floats | None = None) -> Floats:
        """After each day, recent admissions over the `usual` ones: exponentially weighted, and shrunk toward 1.

        By default those are the weekday's rate.
        """
        expected = self.expected if usual is None else usual[: len(self.counts)] * self.exposure
        decay = [1, -(0.5 ** (1 / _LEVEL_HALF_LIFE_DAYS))]
        prior = _LEVEL_PRIOR_ADMISSIONS + _LEVEL_PRIOR_DAYS * self.rates.mean()
        return (lfilter([1], decay, self._used) + prior) / (lfilter([1], decay, expected) + prior)

    def by_day(self, days: int) -> Floats:
        """The weekday's rate on so many days from the first."""
        return np.resize(np.roll(self.rates, -self.first_weekday), days)
