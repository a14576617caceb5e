"""The footprint on dates: the beds that one admission holds on each day after it, with no cycle to wrap around."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.footprint import Footprint
from analysis.nightly import NightlyRoute
from analysis.projection import from_admissions
from data_contracts.names import released_names

SLOT_DAYS = 42
"""Six weeks, which is about how far ahead a booking office offers dates."""
LOAD_DAYS = SLOT_DAYS + 14
"""The load is followed for longer, so that the last dates do not look free of consequence."""


def _by_lag(beds: Floats) -> Floats:
    """`Footprint.beds` as (admission weekday, days after, ward), from the cycle's first week."""
    return np.array([np.roll(beds[day], -day, axis=1).T for day in range(7)])


@dataclass(frozen=True)
class Reach:
    """The beds that one admission holds on each ward, on each day after it."""

    wards: tuple[str, ...]
    beds: Floats
    """By (admission weekday, days after admission, ward)."""

    @classmethod
    def of_route(cls, route: NightlyRoute) -> "Reach":
        """A route's beds at midnight."""
        wards = tuple(route.wards[index] for index in route.counted)
        return cls(wards, route.presence[:, :LOAD_DAYS, route.counted])

    @classmethod
    def of_footprint(cls, footprint: Footprint) -> "Reach":
        """For a typed-in type, which has no route. Nights past the cycle's length are taken to fall within it."""
        return cls(footprint.wards, _by_lag(footprint.beds))

    @classmethod
    def above_midnight(cls, footprint: Footprint, busiest: Mapping[str, Ints]) -> "Reach":
        """What each weekday's `busiest` hour adds to the midnight that ends it. It is nearly all in the first week."""
        cycle_days = len(footprint.beds)
        hours = np.array([np.resize(busiest.get(ward, 24), cycle_days) for ward in footprint.wards])
        added = _by_lag(footprint.at(hours).beds - footprint.beds)
        return cls(footprint.wards, added.reshape(7, -1, 7, len(footprint.wards)).sum(axis=1))

    def __add__(self, other: "Reach") -> "Reach":
        """The `other` has the same wards, and no more days."""
        beds = self.beds.copy()
        beds[:, : other.beds.shape[1]] += other.beds
        return Reach(self.wards, beds)

    def on_dates(self, first_weekday: int, days: int) -> Floats:
        """The matrix of `load`, for the optimiser: one admission's beds by (day of admission, ward, day)."""
        beds = np.zeros((days, len(self.wards), days))
        for day in range(days):
            own = self.beds[(first_weekday + day) % 7, : days - day]
            beds[day, :, day : day + len(own)] = own.T
        return beds

    def load(self, admissions: Floats, first_weekday: int) -> Floats:
        """Beds by (ward, day), of `admissions` by day."""
        return from_admissions(self.beds, admissions, first_weekday).T


__getattr__ = released_names(__name__, "nights_to_come")
