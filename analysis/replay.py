"""A group's admissions day by day for the simulation that sizes the wards: as they really came, or to a quota.

Replaying the recorded days keeps whatever made them vary: lists that share a theatre, rotas, seasons and drift.
`days` are always whole cycles, numbered from the start of one.
"""

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.demand import Demand, Recorded


def counts_about(rng: np.random.Generator, means: Floats, ca2: float, cycle_days: int) -> Ints:
    """Whole patients: regular at c_a² = 0, Poisson at 1, a mix between, and negative binomial above."""
    if ca2 > 1:
        return rng.poisson(rng.gamma(means / (ca2 - 1), ca2 - 1))
    # Each day of the cycle carries its own fractions forward, as the calendar does.
    due = np.cumsum((1 - ca2) * means.reshape(-1, cycle_days), axis=0) + 0.999 * rng.random(cycle_days)
    return np.diff(np.floor(due), axis=0, prepend=0).astype(np.int64).ravel() + rng.poisson(ca2 * means)


def _recorded_days(rng: np.random.Generator, recorded: Recorded, days: Ints, cycle_days: int) -> Ints:
    """The day to replay for each. One that cannot be used gives way to the same day of another cycle, or week."""
    source = days % len(recorded.admissions)
    usable = np.flatnonzero(~np.isnan(recorded.admissions))
    for period in (cycle_days, 7):
        unusable = np.isnan(recorded.admissions[source])
        for day in np.unique(source[unusable] % period):
            wanted = unusable & (source % period == day)
            if len(others := usable[usable % period == day]):
                source[wanted] = rng.choice(others, np.count_nonzero(wanted))
    return source


def as_recorded(rng: np.random.Generator, demand: Demand, rates: Floats, days: Ints, seasons: bool = True) -> Ints:
    """The recorded admissions, thinned or added to so that they come to `rates` at today's level."""
    recorded = demand.recorded
    assert recorded is not None
    cycle_days = len(rates)
    source = _recorded_days(rng, recorded, days, cycle_days)
    # Longer stays fill beds as more admissions would.
    wanted = np.full(len(days), recorded.level_now * recorded.stay_level_now)
    if seasons:
        wanted *= recorded.season[source] * recorded.stay_season[days % len(recorded.admissions)]
    seen = np.nan_to_num(recorded.admissions[source])
    if recorded.is_cut_off:
        return rng.poisson(rates[days % cycle_days] * wanted)
    by_week = recorded.admissions.reshape(-1, 7)
    usual = np.nansum(by_week, axis=0) / np.maximum(np.count_nonzero(~np.isnan(by_week), axis=0), 1)
    had = usual[days % 7] * recorded.level[source] * recorded.season[source]
    wanted *= rates.reshape(-1, 7).mean(axis=0)[days % 7]
    kept = rng.binomial(seen.astype(np.int64), np.divide(wanted, had, out=np.ones(len(days)), where=had > wanted))
    # Those who are added follow any rota that the rates have.
    weekday_rates = np.tile(rates.reshape(-1, 7).mean(axis=0), cycle_days // 7)
    rota = np.divide(rates, weekday_rates, out=np.ones(cycle_days), where=weekday_rates > 0)[days % cycle_days]
    return kept + counts_about(rng, (wanted - had).clip(0) * rota, demand.ca2, cycle_days)


def to_quota(rng: np.random.Generator, demand: Demand, quota: Floats, days: Ints) -> Ints:
    """The quota kept to, as nearly as `quota_ca2` says, at today's level."""
    recorded = demand.recorded
    assert recorded is not None
    factor = recorded.level_now * recorded.stay_level_now * recorded.stay_season[days % len(recorded.admissions)]
    return counts_about(rng, quota[days % len(quota)] * factor, demand.quota_ca2, len(quota))


def on_quota_days(rng: np.random.Generator, counts: Ints, quota: Floats, ca2: float) -> Ints:
    """Each cycle's total of `counts`, shared among the days as the quota is.

    A share `ca2` of the patients take their day at random and the rest in turn, so that the days vary as they do now.
    """
    cycle_days = len(quota)
    totals = counts.reshape(-1, cycle_days).sum(axis=1)
    if not quota.any():
        return np.zeros_like(counts)
    cycle = np.repeat(np.arange(len(totals)), totals)
    rank = np.arange(len(cycle)) - (np.cumsum(totals) - totals)[cycle]
    in_turn = (rank + rng.random(len(totals))[cycle]) / totals[cycle]
    place = np.where(rng.random(len(cycle)) < ca2, rng.random(len(cycle)), in_turn)
    day = np.searchsorted(np.cumsum(quota), place * quota.sum(), side="right").clip(max=cycle_days - 1)
    return np.bincount(cycle * cycle_days + day, minlength=len(counts))
