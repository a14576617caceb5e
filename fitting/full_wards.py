"""Wards that run out of beds: their ceiling, and the demand that their records lack."""

import math

import numpy as np
from scipy.special import pdtrc

from analysis.arrays import Bools, Floats
from fitting.rota import find_rota

_FEWEST_TIMES_REACHED = 20
"""A census that is free to rise goes on past about half of the levels that it reaches: never in twenty is no chance."""
_SELDOM_PASSED = 0.1
"""Of the times that a ceiling is reached. An extra bed is put up now and then, and clocks are not exact."""
_PILED_UP = 0.5
"""The least time at a ceiling, over that just below it. Under an open top, each bed is far rarer than the last."""
_LEAST_FREE = 0.1
"""An hour that had a free bed for less of its time says too little to be scaled up further."""
_SCALING_ROUNDS = 20
"""Of fitting the two factors in turn, which settles in a few."""
_EM_STEPS = 200
"""Each step closes at least the share of nights that were not full, so this settles all but a ward that always is."""
_HELD_BACK = 4.0
"""In standard errors. Long stays alone lean the test by up to two, since the census is made of past admissions."""
_ROOMY_SHARE = 0.25
"""Of the days, those that began emptiest. Fewer would be emptier still, and too few to give a rate."""
_FEWEST_DAYS = 84
"""With fewer usable days, a ward is not tested for taking fewer patients after fuller nights."""


def _times_reached(census: Floats, beds: int) -> int:
    return int(np.count_nonzero(np.diff(np.where(census >= beds, 1, 0), prepend=0) > 0))


def is_kept_within(census: Floats, beds: int) -> bool:
    """Whether the census, hour by hour or night by night, reaches so many beds and hardly ever passes them."""
    reached = _times_reached(census, beds)
    passed_briefly = np.count_nonzero(census > beds) <= _SELDOM_PASSED * np.count_nonzero(census >= beds)
    return bool(reached and _times_reached(census, beds + 1) <= _SELDOM_PASSED * reached and passed_briefly)


def find_ceiling(census: Floats) -> int | None:
    """The number of beds against which the census piles up, if there is one."""
    for beds in range(int(census.max(initial=0)), 1, -1):
        if _times_reached(census, beds) >= _FEWEST_TIMES_REACHED:
            piled_up = np.count_nonzero(census == beds) >= _PILED_UP * np.count_nonzero(census == beds - 1)
            return beds if piled_up and is_kept_within(census, beds) else None
    return None


def demand_by_hour(admissions: Floats, free: Floats) -> Floats:
    """Demand over admissions by weekday, from both arrays by (weekday, hour).

    Patients are admitted only while a bed is free, so each hour's demand is its admissions over its `free` share.
    One hour of the week has too few admissions for that ratio to be unbiased, so demand is fitted as a factor for the
    weekday times one for the hour, by Poisson likelihood.
    """
    free = free.clip(_LEAST_FREE)
    admitted = admissions.sum(axis=1)
    by_weekday = np.ones(7)
    for _ in range(_SCALING_ROUNDS):
        by_hour = admissions.sum(axis=0) / (by_weekday @ free).clip(1e-12)
        by_weekday = admitted / (free @ by_hour).clip(1e-12)
    return np.divide(by_weekday * by_hour.sum(), admitted, out=np.ones(7), where=admitted > 0).clip(1)


def demand_by_night(entries: Floats, ended_full: Bools) -> float:
    """Demand over admissions on days of one weekday, where there are dates alone.

    On a day that ended full, at least so many came. The Poisson rate is fitted to that by EM. A ward can also be full
    by day and not at midnight, so this is a lower bound.
    """
    admitted = rate = float(entries.mean()) if len(entries) else 0.0
    if not admitted:
        return 1.0
    least = entries[ended_full]
    for _ in range(_EM_STEPS):
        # E[N | N ≥ k] = λ P(N ≥ k - 1) / P(N ≥ k).
        tail, wider = (np.where(k > 0, pdtrc((k - 1).clip(0), rate), 1.0) for k in (least, least - 1))
        came = np.where(tail > 1e-200, rate * wider / tail.clip(1e-200), least)
        rate = min(float(entries[~ended_full].sum() + came.sum()) / len(entries), admitted / _LEAST_FREE)
    return rate / admitted


def demand_on_roomy_days(entries: Floats, census: Floats, usable: Bools) -> tuple[float, float] | None:
    """Demand over admissions and its standard error, on a ward that takes fewer after fuller nights; else None.

    This needs no ceiling, and so sees one that moves, or is reached only by day. The days that began emptiest give
    the rate. Some are refused even then, so it is a lower bound.
    """
    days = np.flatnonzero(usable[1:]) + 1
    if len(days) < _FEWEST_DAYS or not entries[days].any():
        return None
    # A rota fills the ward in one week and admits few in the next, so each day is set against its like.
    period = len(find_rota(entries, np.where(usable, 1.0, 0.0), np.arange(len(entries))).factors)
    place = days % period
    came, before = entries[days], census[days - 1]
    usual, usually_in = ((np.bincount(place, x) / np.bincount(place).clip(1))[place] for x in (came, before))
    excess, fuller = came - usual, before - usually_in
    if -(excess @ fuller) <= _HELD_BACK * np.linalg.norm(excess * fuller):
        return None
    roomy = (usual > 0) & (fuller <= np.quantile(fuller[usual > 0], _ROOMY_SHARE))
    due = float(usual[roomy].sum())
    return max(1.0, float(came[roomy].sum()) / due), math.sqrt(excess[roomy] @ excess[roomy]) / due
