"""Percentile bootstrap intervals. Every resampling is seeded."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from analysis.arrays import Floats

RESAMPLES = 200
"""Five fall beyond each end of a 95% interval, which fixes it to about a tenth of its width."""


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float, resampled: Floats) -> "Estimate":
        ordered = np.sort(resampled)
        cut = round(0.025 * (len(resampled) + 1)) - 1
        return cls(value, min(value, float(ordered[cut])), max(value, float(ordered[-1 - cut])))


@cache
def week_weights(weeks: int) -> Floats:
    """How often each week is drawn in each resample. Weeks go in pairs, since neighbours are alike."""
    pairs = (weeks + 1) // 2
    drawn = np.random.default_rng(0).multinomial(pairs, np.full(pairs, 1 / pairs), RESAMPLES)
    return np.repeat(drawn, 2, axis=1)[:, :weeks].astype(float)
