"""The footprint: the beds that one admission a cycle holds, by ward and day.

Equation 4 makes load linear in admissions. With p(i) the chance of being on a ward at the i-th midnight
after admission, one admission on day j of every T-day cycle holds Σₙ p(d - j + nT) beds on day d. For an
exponential stay that sum is equation 6.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats


@dataclass(frozen=True)
class Footprint:
    wards: tuple[str, ...]
    beds: Floats
    """Indexed by admission day, ward and day of the cycle."""
    overlap: Floats
    """∫p² / ∫p on each ward: 1 - Gini where the whole stay is spent on it."""

    def load(self, admissions: Floats) -> Floats:
        """Expected beds by ward and day under the given admissions a day (equations 5, 6, 11 and 12)."""
        return np.tensordot(admissions, self.beds, axes=1)


def fold(presence: Floats, cycle_days: int) -> Floats:
    """Wrap presence by (admission weekday, night, ward) around the cycle, giving `Footprint.beds`.

    The first axis has length 1 where the day of admission makes no difference.
    """
    weekdays, nights, wards = presence.shape
    padded = np.pad(presence, ((0, 0), (0, -nights % cycle_days), (0, 0)))
    by_lag = padded.reshape(weekdays, -1, cycle_days, wards).sum(axis=1)
    return np.stack([np.roll(by_lag[day % weekdays], day, axis=0).T for day in range(cycle_days)])


def overlap(presence: Floats) -> Floats:
    """∫p² / ∫p for presence by (time step, ward); 0 for a ward on which no time is spent."""
    total = presence.sum(axis=0)
    return np.divide((presence**2).sum(axis=0), total, out=np.zeros_like(total), where=total > 1e-12)
