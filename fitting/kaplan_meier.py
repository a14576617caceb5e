"""Mean stay ∫S and Gini 1 - ∫S² / ∫S, from the Kaplan-Meier curve S of the stays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from fitting.bootstrap import RESAMPLES, Estimate
from fitting.sample import Sample

_TAIL_STAYS = 10
"""The fewest that give a mean to within about a third, so that the tail is judged by its own stays."""
_TOGETHER = 20
"""Samples on one time axis. Each may lower the curve by a factor of 10¹³, and floating point ends at 10⁻³⁰⁸."""


@dataclass(frozen=True)
class StaySummary:
    mean: Estimate
    gini: Estimate


def _time_left(sample: Sample) -> float:
    """The mean further stay where the curve ends on an open stay: that among the last ten to end."""
    later = np.cumsum(np.where(sample.ended, sample.weights, 0)[::-1])[::-1]
    first = max(0, int(np.count_nonzero(later >= _TAIL_STAYS)) - 1)
    return float(sample.weights[first:] @ (sample.days[first:] - sample.days[first]) / later[first])


def _mean_and_gini(days: Floats, curves: Floats, time_left: float) -> tuple[Floats, Floats]:
    """`curves` hold S from each of `days` to the next; after the last comes an exponential tail."""
    widths, last = np.diff(days), curves[..., -1]
    mean = days[0] + curves[..., :-1] @ widths + last * time_left
    squared = days[0] + curves[..., :-1] ** 2 @ widths + last**2 * time_left / 2
    return mean, np.where(mean > 0, 1 - squared / np.maximum(mean, 1e-300), 0).clip(0, 1)


def _curves(samples: Sequence[Sample]) -> list[tuple[Floats, Floats]]:
    """Each sample's distinct durations, and S after each.

    lifelines takes far longer to begin than to fit, so the samples follow one another on one time axis, each entering
    as the one before it ends. No sample's last stays may end there, or the curve would be 0 from then on.
    """
    from lifelines import KaplanMeierFitter

    days, ranks = zip(*(np.unique(sample.days, return_inverse=True) for sample in samples), strict=True)
    entries = np.cumsum([0, *map(len, days)])
    is_last = [rank == rank[-1] for rank in ranks]
    # lifelines warns of fractional weights, which affect only its own intervals.
    weights = [np.ceil(sample.weights * 1e6) for sample in samples]
    fitter = KaplanMeierFitter().fit(
        np.concatenate([entry + 1 + rank for entry, rank in zip(entries, ranks, strict=False)]),
        np.concatenate([sample.ended & ~last for sample, last in zip(samples, is_last, strict=True)]),
        entry=np.repeat(entries[:-1], list(map(len, ranks))),
        weights=np.concatenate(weights),
    )
    survival = fitter.survival_function_.to_numpy()[:, 0]
    curves = []
    for at, sample in enumerate(samples):
        curve = survival[entries[at] + 1 : entries[at + 1] + 1] / survival[entries[at]]
        curve[-1] *= np.average(~sample.ended[is_last[at]], weights=weights[at][is_last[at]])
        curves.append((days[at], curve))
    return curves


def _summary(sample: Sample, days: Floats, curve: Floats) -> StaySummary:
    time_left = _time_left(sample)
    mean, gini = _mean_and_gini(days, curve, time_left)

    shares = sample.weights / sample.stays
    counts = np.random.default_rng(0).multinomial(max(1, round(sample.stays)), shares, RESAMPLES)
    at_risk = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1]
    curves = np.cumprod(1 - counts * sample.ended / np.maximum(at_risk, 1), axis=1)
    curves[at_risk == 0] = 0
    means, ginis = _mean_and_gini(sample.days, curves, time_left)
    return StaySummary(Estimate.of(float(mean), means), Estimate.of(float(gini), ginis))


def summarise_each(samples: Sequence[Sample]) -> list[StaySummary]:
    """`summarise_stays` of each, in less time than one by one."""
    curves = [curve for at in range(0, len(samples), _TOGETHER) for curve in _curves(samples[at : at + _TOGETHER])]
    return [_summary(sample, *curve) for sample, curve in zip(samples, curves, strict=True)]


def summarise_stays(sample: Sample) -> StaySummary:
    """`sample` is tallied. The intervals come from resampling its stays."""
    return summarise_each([sample])[0]
