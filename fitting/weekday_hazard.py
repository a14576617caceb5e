"""The chance of discharge by day of stay and weekday.

    logit h = the group's own curve by day of stay + the site's, the ward's and the group's weekday terms

Each weekday term is one effect for the weekday and one for the weekday at a stage of the stay. Each has a
normal prior about 0, so a thin group keeps its ward's pattern and a thin ward the site's. A curve for each
admission weekday would instead take Monday's case mix for an effect of Monday.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from analysis.arrays import Floats, Ints
from analysis.nightly import BAND_STARTS, band_of, calendar_weekdays
from fitting.nights import Nights, by_weekday_and_band

_STAGE = np.searchsorted([0, 1, 2, 3, 4, 7], BAND_STARTS, side="right") - 1
_WEEKDAY, _BAND = np.indices((7, len(BAND_STARTS)))
_WEEKDAY_AND_STAGE = 7 * _STAGE[_BAND] + _WEEKDAY
_SWEEPS = 6
# Standard deviations of the priors, in log odds.
_CURVE_SD = 0.7
_SITE_SDS = 0.5, 0.2
_WARD_SDS = 0.2, 0.15
_GROUP_SDS = 0.1, 0.15


def _backfit(
    start: Floats, at_risk: Floats, left: Floats, terms: Sequence[tuple[Ints, float]]
) -> list[Floats]:
    """Logistic regression, a Newton step on one term at a time. A term is its level in each cell, and its prior."""
    log_odds = start.ravel().copy()
    levels = [np.broadcast_to(level, start.shape).ravel() for level, _ in terms]
    effects = [np.zeros(level.max() + 1) for level in levels]
    at_risk, left = at_risk.ravel(), left.ravel()
    for _ in range(_SWEEPS):
        for level, effect, (_, sd) in zip(levels, effects, terms, strict=True):
            chance = expit(log_odds)
            slope = np.bincount(level, left - at_risk * chance) - effect / sd**2
            step = (slope / (np.bincount(level, at_risk * chance * (1 - chance)) + 1 / sd**2)).clip(-1.5, 1.5)
            effect += step
            log_odds += step[level]
    return [effect[level].reshape(start.shape) for level, effect in zip(levels, effects, strict=True)]


def _log_odds(left: Floats, at_risk: Floats, prior: Floats, strength: float) -> Floats:
    return logit(((left + strength * prior) / (at_risk + strength)).clip(1e-5, 1 - 1e-5))


def ward_patterns(groups: Sequence[Nights], ward_of: Ints) -> Floats:
    """The site's and the ward's terms together, by (group, weekday, band)."""
    at_risk = np.array([by_weekday_and_band(nights.at_risk) for nights in groups])
    left = np.array([by_weekday_and_band(nights.discharges) for nights in groups])
    overall = (left.sum(axis=(1, 2), keepdims=True) + 0.5) / (at_risk.sum(axis=(1, 2), keepdims=True) + 1)
    curves = _log_odds(left.sum(axis=1, keepdims=True), at_risk.sum(axis=1, keepdims=True), overall, 1)
    ward, group = ward_of[:, None, None], np.arange(len(groups))[:, None, None]
    terms = [
        (_WEEKDAY, _SITE_SDS[0]),
        (_WEEKDAY_AND_STAGE, _SITE_SDS[1]),
        (7 * ward + _WEEKDAY, _WARD_SDS[0]),
        ((_WEEKDAY_AND_STAGE.max() + 1) * ward + _WEEKDAY_AND_STAGE, _WARD_SDS[1]),
        (len(BAND_STARTS) * group + _BAND, _CURVE_SD),
    ]
    return np.sum(_backfit(np.broadcast_to(curves, at_risk.shape), at_risk, left, terms)[:-1], axis=0)


def weekday_hazard(nights: Nights, smooth: Floats, pattern: Floats) -> Floats:
    """The hazard by (admission weekday, day of stay), about a `smooth` one by day of stay and the ward's pattern."""
    bands = band_of(np.arange(nights.days))
    at_risk, left = by_weekday_and_band(nights.at_risk), by_weekday_and_band(nights.discharges)
    prior = smooth[np.minimum(BAND_STARTS, nights.days - 1)]
    curve = _log_odds(left.sum(axis=0), at_risk.sum(axis=0), prior, 8)
    terms = [(_WEEKDAY, _GROUP_SDS[0]), (_WEEKDAY_AND_STAGE, _GROUP_SDS[1]), (_BAND, 0.3), (0 * _BAND, 3.0)]
    start = curve + pattern
    return expit(start + np.sum(_backfit(start, at_risk, left, terms), axis=0))[
        calendar_weekdays(nights.days), bands
    ]
