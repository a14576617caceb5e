"""Peakedness z: the variance of the number of occupied beds over its mean."""

import numpy as np

from analysis.arrays import Floats


def random_peakedness(ca2: float, overlap: float) -> float:
    """Equation 1: z = 1 + (c_a² - 1) ∫p² / ∫p, where the ratio is 1 - Gini on a first ward."""
    return max(0.0, 1 + (ca2 - 1) * overlap)


def combined_peakedness(loads: Floats, peakedness: Floats) -> float:
    """Independent groups add their variances, so their z is weighted by load."""
    return float(loads @ peakedness / loads.sum()) if loads.sum() > 0 else 1.0


def predictable_peakedness(load: Floats) -> float:
    """Equation 7: z_pred = Σ (m(d) - m̄)² / ((T - 1) m̄)."""
    return float(np.var(load, ddof=1) / load.mean()) if load.mean() > 0 else 0.0
