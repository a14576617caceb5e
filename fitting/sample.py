"""A weighted sample of stays, some of them still open."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Bools, Floats


@dataclass(frozen=True)
class Sample:
    """An ended stay lasted `days`; an open one is known to last longer than that."""

    days: Floats
    ended: Bools
    weights: Floats
    whole_nights: bool = False
    """`days` counts midnights in a bed, not elapsed time."""

    @classmethod
    def checked(
        cls, durations: ArrayLike, observed: ArrayLike | None, weights: ArrayLike | None, whole_nights: bool
    ) -> "Sample":
        days = np.asarray(durations, float)
        ended = np.ones(days.shape, bool) if observed is None else np.asarray(observed)
        mass = np.ones(days.shape) if weights is None else np.asarray(weights, float)
        if days.ndim != 1 or not days.size:
            raise ValueError("durations must be a list of at least one number")
        if ended.shape != days.shape or mass.shape != days.shape:
            raise ValueError("observed and weights must be as long as durations")
        if not (np.isfinite(days).all() and np.isfinite(mass).all() and days.min() >= 0 and mass.min() >= 0):
            raise ValueError("durations and weights must be finite and not negative")
        if ended.dtype != bool and not np.isin(ended, (0, 1)).all():
            raise ValueError("observed must hold only true (ended) and false (still open)")
        if whole_nights and (days % 1).any():
            raise ValueError("with whole_nights, durations must be whole numbers")
        sample = cls(days, ended.astype(bool), mass, whole_nights)
        if not sample.ended_stays > 0:
            raise ValueError("at least one stay must have ended")
        return sample if mass.all() else cls(days[mass > 0], sample.ended[mass > 0], mass[mass > 0], whole_nights)

    @property
    def stays(self) -> float:
        return float(self.weights.sum())

    @property
    def ended_stays(self) -> float:
        return float(self.weights @ self.ended)

    def merged(self, other: "Sample", weight: float) -> "Sample":
        """This sample with `other` added at `weight` times its own weights."""
        return Sample(
            np.concatenate([self.days, other.days]),
            np.concatenate([self.ended, other.ended]),
            np.concatenate([self.weights, weight * other.weights]),
            self.whole_nights,
        ).tallied()

    def tallied(self) -> "Sample":
        """One entry for each distinct duration and outcome, in ascending order of duration."""
        days, position = np.unique(self.days, return_inverse=True)
        mass = np.bincount(2 * position + np.where(self.ended, 0, 1), self.weights, 2 * len(days))
        keep = np.flatnonzero(mass)
        return Sample(days[keep // 2], keep % 2 == 0, mass[keep].astype(float), self.whole_nights)
