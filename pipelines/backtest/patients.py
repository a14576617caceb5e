"""The held-out period's real patients, as nights without names, and a hospital in which they come on other days."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats, Ints
from analysis.nightly import TAIL_DAYS, NightlyRoute
from analysis.outlook import in_beds
from data_contracts.names import Group

_LONG_STAY_DAYS = 3 * TAIL_DAYS
"""Later days of a stay are told apart only by their place in four weeks, as the models' tails are."""


@dataclass(frozen=True)
class Patients:
    """One group's patients, in the order in which they came, and each night that they spent in a bed."""

    began: Ints
    """By patient: the day of admission, from the period's first."""
    patient: Ints
    """By night: whose it is, as a position in `began`."""
    day: Ints
    """By night: the day of the stay, from 0."""
    ward: Ints
    """By night: a position in `wards`."""
    wards: list[str]

    @classmethod
    def of(cls, spells: pl.DataFrame) -> "Patients":
        """From rows of `sql/nights.sql`."""
        nights = spells.filter(pl.col("until") > pl.col("entered"))
        nights = nights.with_columns(day=pl.int_ranges("entered", "until")).explode("day")
        wards, ward = np.unique(nights["bed_ward"].to_numpy().astype(str), return_inverse=True)
        began = spells.unique("patient", maintain_order=True)["began"].to_numpy()
        return cls(began, nights["patient"].to_numpy(), nights["day"].to_numpy().astype(int), ward, wards.tolist())

    def began_within(self, start: int, days: int) -> Bools:
        return (self.began >= start) & (self.began < start + days)

    @cached_property
    def states(self) -> tuple[Ints, Ints]:
        """The distinct pairs of a day of stay and a ward, and which of them each night is."""
        day = np.where(self.day < _LONG_STAY_DAYS, self.day, _LONG_STAY_DAYS + self.day % TAIL_DAYS)
        return np.unique(np.column_stack([day, self.ward]), axis=0, return_inverse=True)


class World:
    """The hospital under one policy. Those who are `movable` wait, in their real order, until it admits them."""

    def __init__(self, patients: Mapping[Group, Patients], movable: Mapping[Group, Bools], days: int) -> None:
        self.patients = patients
        self.days = days
        self.admitted = {group: own.began.astype(float) for group, own in patients.items()}
        self._waiting = {group: np.flatnonzero(movable[group]) for group in patients}
        # By midnight and state. Row 0 is the midnight before the period begins.
        self._present = {group: np.zeros((days + 1, len(own.states[0])), np.int16) for group, own in patients.items()}
        for group, own in patients.items():
            self.admitted[group][movable[group]] = np.nan
            self._put_in_bed(group, ~movable[group][own.patient])

    def _put_in_bed(self, group: Group, nights: Bools) -> None:
        own = self.patients[group]
        night = (self.admitted[group][own.patient[nights]] + own.day[nights]).astype(int)
        inside = (night >= -1) & (night < self.days)
        np.add.at(self._present[group], (night[inside] + 1, own.states[1][nights][inside]), 1)

    def admit(self, group: Group, day: int, patients: int) -> int:
        """Returns how many there were to admit."""
        if group not in self.patients or not patients:
            return 0
        chosen, self._waiting[group] = np.split(self._waiting[group], [patients])
        self.admitted[group][chosen] = day
        self._put_in_bed(group, np.isin(self.patients[group].patient, chosen))
        return len(chosen)

    def present(self, group: Group, route: NightlyRoute, day: int) -> Floats:
        """The group's patients at the midnight before that day, as `GroupStart.present` with one origin."""
        if group not in self.patients:
            return np.zeros((1, 1, len(route.wards)))
        own, by_state = self.patients[group], self._present[group][day]
        held = np.flatnonzero(by_state)
        day_of_stay, ward = own.states[0][held].T
        return in_beds(route, 1, np.zeros_like(held), day_of_stay, [own.wards[at] for at in ward], by_state[held])

    def census(self, ward: str) -> Floats:
        beds = np.zeros(self.days)
        for group, own in self.patients.items():
            if ward in own.wards:
                beds += self._present[group][1:, own.states[0][:, 1] == own.wards.index(ward)].sum(axis=1)
        return beds

    def days_moved(self, ward: str | None = None) -> Floats:
        """For each elective admitted in the period to that ward, or to any."""
        moved = [np.zeros(0)]
        for group, own in self.patients.items():
            if group.urgency == "elective" and ward in (None, group.ward):
                came = self.admitted[group] >= 0
                moved.append(np.abs(self.admitted[group] - own.began)[came])
        return np.concatenate(moved)
