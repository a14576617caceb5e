"""The footprint: the beds that one admission a cycle holds, by ward and day.

Equation 4 makes load linear in admissions. With p(i) the chance of being on a ward at the i-th midnight
after admission, one admission on day j of every T-day cycle holds Σₙ p(d - j + nT) beds on day d. For an
exponential stay that sum is equation 6.
"""

from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats, Ints

HOURS = np.arange(25)


@dataclass(frozen=True)
class Footprint:
    wards: tuple[str, ...]
    beds: Floats
    """Indexed by admission day, ward and day of the cycle."""
    overlap: Floats
    """∫p² / ∫p on each ward: 1 - Gini where the whole stay is spent on it."""
    hourly: Floats | None = None
    """`beds` with a last axis of the hours 0 to 24, where the times of day are known. Hour 24 is that midnight."""

    def load(self, admissions: Floats) -> Floats:
        """Expected beds by ward and day under the given admissions a day (equations 5, 6, 11 and 12)."""
        return np.tensordot(admissions, self.beds, axes=1)

    def by_hour(self) -> Floats:
        """`hourly`; or, where that is not known, as if patients came and went evenly through the day."""
        if self.hourly is not None:
            return self.hourly
        before = np.roll(self.beds, 1, axis=-1)[..., None]
        return before + (self.beds[..., None] - before) * HOURS / 24

    def at(self, hours: Ints) -> "Footprint":
        """With `beds` taken at an hour by (ward, day) in place of midnight."""
        hourly = self.by_hour()
        return replace(self, beds=np.take_along_axis(hourly, hours[None, ..., None], axis=-1)[..., 0], hourly=hourly)


def fold(presence: Floats, cycle_days: int) -> Floats:
    """Wrap presence by (admission weekday, night, ward) around the cycle, giving `Footprint.beds`.

    The first axis has length 1 where the day of admission makes no difference.
    """
    weekdays, nights, wards = presence.shape
    padded = np.concatenate([presence, np.zeros((weekdays, -nights % cycle_days, wards))], axis=1)
    by_lag = padded.reshape(weekdays, -1, cycle_days, wards).sum(axis=1)
    day = np.arange(cycle_days)
    admitted = day[:, None]
    return np.ascontiguousarray(by_lag[admitted % weekdays, (day - admitted) % cycle_days].transpose(0, 2, 1))


def overlap(presence: Floats) -> Floats:
    """∫p² / ∫p for presence by (time step, ward); 0 for a ward on which no time is spent."""
    total = presence.sum(axis=0)
    return np.divide((presence**2).sum(axis=0), total, out=np.zeros_like(total), where=total > 1e-12)
