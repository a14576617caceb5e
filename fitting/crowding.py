"""How full each ward was, hour by hour; or day by day, where the records have dates alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from analysis.arrays import Bools, Floats

NEAR_ITS_BEDS = 0.15
"""The beds that a ward really had in use may be this share more or fewer than the settings say."""
_SAME_BEDS_DAYS = 4
"""Half a week, so that beds which change every week are followed."""
_TOP = 0.995
"""This quantile of a ward's census is the most that it takes, but for a bed put up in a crisis."""
_NEARLY_FULL = {24: 0.08, 1: 0.12}
"""By periods in a day: with this share of its beds free, a ward may have none for the patient who comes.

Beds are blocked or promised, and a midnight count misses the day's peak.
"""


@dataclass(frozen=True)
class Crowding:
    """Arrays are by (ward, period), over whole weeks. A *period* is an hour, or a day."""

    starts: Floats
    """The patients in a bed as each period begins."""
    peaks: Floats
    """The most in a bed during it."""
    beds: Floats
    """For each ward, its beds. NaN where they are not known."""
    per_day: int
    beds_move: Bools | bool = False
    """The wards whose beds change, or are not those given. Each is full at the most that it held in the days around."""

    def last(self, days: int) -> "Crowding":
        periods = days * self.per_day
        return replace(self, starts=self.starts[:, -periods:], peaks=self.peaks[:, -periods:])

    def free(self, same_beds_days: int) -> Floats:
        """The beds that were free throughout. There is no end to those of a ward whose beds are not known.

        Beds that move are taken to have stayed as they are for so many days before, or else after.
        """
        top = np.quantile(self.peaks, _TOP, axis=1, method="higher", keepdims=True)
        beds = self.beds[:, None]
        most = top.clip(np.ceil(beds * (1 - NEAR_ITS_BEDS)), np.floor(beds * (1 + NEAR_ITS_BEDS)))
        days = same_beds_days * self.per_day
        before, after = (maximum_filter1d(self.peaks, days + 1, origin=side * days // 2) for side in (1, -1))
        most = np.where(np.reshape(self.beds_move, (-1, 1)), np.minimum(before, after), most)
        return np.where(np.isnan(beds), np.inf, most) - self.peaks

    @cached_property
    def has_room(self) -> Bools:
        """Whether it was not even nearly full."""
        size = np.fmin(self.beds, self.peaks.max(axis=1))
        return self.free(_SAME_BEDS_DAYS) > np.floor(size * _NEARLY_FULL[self.per_day])[:, None]

    def usually(self, values: Floats) -> Floats:
        """For each period, the mean of such `values` at that time of the week."""
        by_week = values.reshape(len(values), -1, 7 * self.per_day)
        return np.tile(by_week.mean(axis=1), by_week.shape[1])
