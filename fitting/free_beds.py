"""Whether a ward already admits by its free beds: its census then varies less than a rigid quota would let it."""

import math

import numpy as np

from analysis.arrays import Floats

_CLEARLY_LESS = 0.7
"""The recorded variance must be under this share of the quota's.

The latter's formula is out by up to a fifth on regular lists.
"""
_STANDARD_ERRORS = 3
"""It must also be this far below, so that chance does not explain it."""
_FEWEST_DAYS, _FEWEST_BEDS = 84, 2
"""A ward with fewer known nights, or a lower mean census, is not judged."""


def steadier_than_quota(census: Floats, z_random: float) -> tuple[float, float] | None:
    """The standard deviations as it is and under the quota, if the first is clearly less; else None.

    The `census` is by (week, weekday), with NaN. Both are about the weekday's mean; `z_random` is the quota's.
    """
    known = ~np.isnan(census)
    if known.sum() < _FEWEST_DAYS or (mean := float(np.nanmean(census))) < _FEWEST_BEDS:
        return None
    away = np.where(known, census - np.nansum(census, axis=0) / known.sum(axis=0).clip(1), 0)
    observed = float((away**2).sum() / (known.sum() - 7))
    rigid = z_random * mean
    if not observed < _CLEARLY_LESS * rigid:
        return None
    # Neighbouring nights share their patients, so they count as fewer (Bartlett's formula, for a first-order series).
    alike = float((away[:, 1:] * away[:, :-1]).sum() / max((away[:, 1:] ** 2).sum(), (away[:, :-1] ** 2).sum(), 1e-9))
    independent_days = known.sum() * (1 - alike**2) / (1 + alike**2)
    is_clear = observed < rigid * math.exp(-_STANDARD_ERRORS * math.sqrt(2 / max(independent_days, 1)))
    return (math.sqrt(observed), math.sqrt(rigid)) if is_clear else None
