"""Stays made longer or shorter, for a what-if."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from analysis.arrays import Floats
from analysis.nightly import NightlyRoute

_FURTHEST = 12.0
"""In log odds: enough to turn any chance that was fitted into a near certainty."""
_SHORTEST_INPATIENT = 1.1
"""Mean nights. Stays that would have to be shorter than this can be so only by turning into day cases."""


def mean_nights(route: NightlyRoute, rates: Floats) -> float:
    """On counted wards, for admissions at these rates by weekday."""
    return float(np.average(route.folded(route.presence, 7).sum(axis=(1, 2)), weights=rates + 1e-12))


def with_mean_nights(route: NightlyRoute, rates: Floats, nights: float) -> NightlyRoute:
    """Or as near as can be. Every day's odds of discharge change by one factor, so a slow weekend stays slow."""
    stay_a_night = float(np.average(1 - route.hazard[:, 0], weights=rates + 1e-12))
    changed = np.arange(route.hazard.shape[1]) >= (1 if nights >= _SHORTEST_INPATIENT * stay_a_night else 0)
    log_odds = logit(route.hazard.clip(1e-4, 1 - 1e-4))

    def shifted(shift: float) -> NightlyRoute:
        return replace(route, hazard=np.where(changed, expit(log_odds + shift), route.hazard))

    def excess(shift: float) -> float:
        return mean_nights(shifted(shift), rates) - nights

    if excess(_FURTHEST) >= 0:
        return shifted(_FURTHEST)
    if excess(-_FURTHEST) <= 0:
        return shifted(-_FURTHEST)
    return shifted(brentq(excess, -_FURTHEST, _FURTHEST, xtol=1e-6))
