"""How full each ward was, hour by hour; or day by day, where the records have dates alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from fitting.full_wards import find_ceiling

_NEAR_ITS_BEDS = 0.15
"""The beds that a ward really had in use may be this share more or fewer than the settings say."""
_FEWEST_LODGINGS = 30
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

    def last(self, days: int) -> "Crowding":
        periods = days * self.per_day
        return replace(self, starts=self.starts[:, -periods:], peaks=self.peaks[:, -periods:])

    def _near(self, most: Floats) -> Floats:
        return most.clip(np.ceil(self.beds * (1 - _NEAR_ITS_BEDS)), np.floor(self.beds * (1 + _NEAR_ITS_BEDS)))

    @cached_property
    def free(self) -> Floats:
        """The beds that were free throughout. There is no end to those of a ward whose beds are not known."""
        most = self._near(np.quantile(self.peaks, _TOP, axis=1, method="higher"))
        return np.nan_to_num(most, nan=np.inf)[:, None] - self.peaks

    @cached_property
    def has_room(self) -> Bools:
        """Whether it was not even nearly full."""
        return self.free > np.floor(np.nan_to_num(self.beds) * _NEARLY_FULL[self.per_day])[:, None]

    def usually(self, values: Floats) -> Floats:
        """For each period, the mean of such `values` at that time of the week."""
        by_week = values.reshape(len(values), -1, 7 * self.per_day)
        return np.tile(by_week.mean(axis=1), by_week.shape[1])

    def near_its_beds(self, ward: int, ceiling: int | None) -> int | None:
        """That ceiling, unless it is too far from the ward's beds to be the same thing."""
        is_near = ceiling and abs(ceiling - self.beds[ward]) <= max(_NEAR_ITS_BEDS * self.beds[ward], 1)
        return ceiling if is_near else None

    def ceiling(self, ward: int, lodging: Ints) -> int | None:
        """The beds at which a ward is full, if the records show that.

        One that moves from week to week shows in the census of the periods in which the ward was `lodging` patients.
        """
        found = find_ceiling(self.peaks[ward])
        if found is None and self.per_day > 1 and len(lodging) >= _FEWEST_LODGINGS:
            found = round(float(self.peaks[ward, lodging].mean()))
        return self.near_its_beds(ward, found)
