"""How much a recorded census varies, to set beside the formula's peakedness."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats

_NOTABLE_RATIO = 1.3
"""Variances nearer than this differ by about one bed needed on a ward of thirty."""
_BEYOND_CHANCE = 3.0
"""In standard errors of the observed variance alone, though the formula's c_a² has some error too."""


@dataclass(frozen=True)
class CensusVariation:
    by_weekday: Floats
    sd: float
    z: float
    """Variance over mean."""
    within: float
    """The same about each weekday's own mean."""
    independent_days: float
    """What the days are worth for estimating a variance, given that each resembles the last."""

    def agrees_with(self, z: float) -> bool:
        distance = abs(math.log(max(self.z, 1e-3) / max(z, 1e-3)))
        return distance <= max(math.log(_NOTABLE_RATIO), _BEYOND_CHANCE * math.sqrt(2 / self.independent_days))


def census_variation(census: Floats) -> CensusVariation | None:
    """From beds by (week, weekday), NaN where unusable. None unless each weekday is seen twice."""
    known = ~np.isnan(census)
    if known.sum(axis=0).min() < 2:
        return None
    by_weekday = np.nanmean(census, axis=0)
    mean = max(float(np.nanmean(census)), 1e-9)
    residuals = np.nan_to_num(census - by_weekday).ravel()
    squares = float(residuals @ residuals)
    variance = float(np.nanvar(census, ddof=1))
    likeness = min(0.98, (residuals[1:] @ residuals[:-1] / max(squares, 1e-9)) ** 2)
    days = int(known.sum())
    worth = days * (1 - likeness) / (1 + likeness)
    return CensusVariation(by_weekday, math.sqrt(variance), variance / mean, squares / (days - 7) / mean, worth)
