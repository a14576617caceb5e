"""Distributions of the length of a stay, in days.

Two families cover every stay in the paper. `PhaseType` holds the exponential, hyperexponential and
hypoexponential; `Empirical` holds listed durations, of which a deterministic stay is the one-value case.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from analysis.arrays import Floats

_NEGLIGIBLE = 1e-11
"""The share of a stay's bed time that may lie beyond its `longest`: far below any published digit."""


@dataclass(frozen=True)
class PhaseType:
    """P(S > t) = initial · exp(generator t) · 1. Rates may be equal: nothing divides by their difference."""

    initial: Floats
    generator: Floats

    @property
    def _time_left(self) -> Floats:
        return np.linalg.solve(-self.generator, np.ones(len(self.initial)))

    @property
    def mean(self) -> float:
        return float(self.initial @ self._time_left)

    @property
    def gini(self) -> float:
        """G = 1 - ∫ P(S > t)² dt / E S."""
        ones = np.ones_like(self.generator)
        squared = self.initial @ solve_continuous_lyapunov(self.generator, -ones) @ self.initial
        return float(1 - squared / self.mean)

    @property
    def longest(self) -> float:
        """A duration beyond which a negligible share of the bed-days lies."""
        days = self.mean
        while self.initial @ expm(self.generator * days) @ self._time_left > _NEGLIGIBLE * self.mean:
            days *= 1.5
        return days

    def excess(self, step: float, points: int) -> Floats:
        """E (S - t)⁺ at t = 0, step, 2 step and so on."""
        states, leap = self.initial[None, :], expm(self.generator * step)
        while len(states) < points:
            states = np.vstack([states, states[: points - len(states)] @ leap])  # Each round doubles the points.
            leap = leap @ leap
        return states @ self._time_left

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        rates = -np.diag(self.generator)
        onward = np.cumsum(self.generator / rates[:, None] + np.eye(len(rates)), axis=1)
        days, staying = np.zeros(size), np.arange(size)
        phase = rng.choice(len(rates), size, p=self.initial / self.initial.sum())
        while len(staying):
            days[staying] += rng.exponential(1 / rates[phase])
            phase = (rng.random(len(staying))[:, None] >= onward[phase]).sum(axis=1)
            staying, phase = staying[phase < len(rates)], phase[phase < len(rates)]
        return days


@dataclass(frozen=True)
class Empirical:
    """A stay that takes each of the ascending `days` with its probability."""

    days: Floats
    probabilities: Floats

    @property
    def mean(self) -> float:
        return float(self.days @ self.probabilities)

    @property
    def gini(self) -> float:
        """G = 1 - ∫ P(S > t)² dt / E S, and 0 for a stay of no length."""
        staying = np.cumsum(self.probabilities[::-1])[::-1]
        squared = np.diff(self.days, prepend=0) @ staying**2
        return max(0.0, float(1 - squared / self.mean)) if self.mean > 0 else 0.0

    @property
    def longest(self) -> float:
        return float(self.days[-1])

    def excess(self, step: float, points: int) -> Floats:
        """E (S - t)⁺ at t = 0, step, 2 step and so on."""
        times = step * np.arange(points)
        first = np.searchsorted(self.days, times, side="right")
        share = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0)
        days = np.append(np.cumsum((self.probabilities * self.days)[::-1])[::-1], 0)
        return days[first] - times * share[first]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.choice(self.days, size, p=self.probabilities)


Stay = PhaseType | Empirical


def empirical(days: Sequence[float] | Floats, weights: Sequence[float] | Floats | None = None) -> Empirical:
    values, position = np.unique(np.asarray(days, float), return_inverse=True)
    mass = np.bincount(position, weights=weights).astype(float)
    return Empirical(values, mass / mass.sum())


def deterministic(mean: float) -> Empirical:
    return empirical([mean])


def hyperexponential(probabilities: Sequence[float] | Floats, means: Sequence[float] | Floats) -> PhaseType:
    """One exponential phase, chosen at random."""
    return PhaseType(np.asarray(probabilities, float), np.diag(-1 / np.asarray(means, float)))


def exponential(mean: float) -> PhaseType:
    return hyperexponential([1.0], [mean])


def hypoexponential(means: Sequence[float]) -> PhaseType:
    """Exponential phases one after another (equation 17)."""
    rates = 1 / np.asarray(means, float)
    return PhaseType(np.eye(len(rates))[0], np.diag(-rates) + np.diag(rates[:-1], 1))
