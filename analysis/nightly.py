"""A stay as a chain of midnights, which is how records see it.

Day 0 is the day of admission. On day i a patient goes home with the stay model's hazard, or else may change
ward. Wards differ in how readily they discharge; their chances are scaled so that together they give the
model's hazard. Any ward can follow any other, so return visits need nothing special.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.footprint import Footprint, fold, overlap
from analysis.simulation import Visits

AWAY = ""
"""Between two wards of one stay, and in no counted bed."""
TAIL_DAYS = 28
"""The last days of a hazard repeat without end."""
BAND_STARTS = np.array([*range(11), 12, 14, 17, 21, 28, 42, 70, 120])
"""Later days of a stay are pooled in bands that start on these days."""


def band_of(day: Ints) -> Ints:
    return np.searchsorted(BAND_STARTS, day, side="right") - 1


def calendar_weekdays(days: int) -> Ints:
    """The weekday by (admission weekday, day of stay)."""
    return (np.arange(7)[:, None] + np.arange(days)) % 7


@dataclass(frozen=True)
class NightlyRoute:
    wards: tuple[str, ...]
    """The admitting ward first."""
    hazard: Floats
    """The chance of discharge by (admission weekday, day of stay), over a multiple of `TAIL_DAYS`."""
    leaving: Floats
    """Each ward's own chance of discharge, by (weekday, band, ward)."""
    moves: Floats
    """Where those who stay spend the night, by (weekday, band, ward before, ward after)."""

    @cached_property
    def _walk(self) -> tuple[Floats, Floats]:
        """The chances of presence at midnight and of staying, each by (admission weekday, day, ward)."""
        days = self.hazard.shape[1]
        survival = np.cumprod(1 - self.hazard, axis=1)[..., None]
        if len(self.wards) == 1:
            return survival, 1 - self.hazard[..., None]
        weekdays, bands = calendar_weekdays(days), band_of(np.arange(days))
        leaving, moves = self.leaving[weekdays, bands].clip(1e-6, 1 - 1e-6), self.moves[weekdays, bands]
        shares, staying = np.zeros((2, 7, days, len(self.wards)))
        share = np.eye(len(self.wards))[[0] * 7]
        for day in range(days):
            own, wanted = leaving[:, day], self.hazard[:, day, None].clip(0, 1 - 1e-9)
            mean = (share * own).sum(axis=1, keepdims=True)
            staying[:, day] = np.where(wanted < mean, 1 - own * wanted / mean, (1 - own) * (1 - wanted) / (1 - mean))
            share = ((share * staying[:, day])[:, None] @ moves[:, day])[:, 0]
            shares[:, day] = share = share / share.sum(axis=1, keepdims=True)
        return survival * shares, staying

    @property
    def presence(self) -> Floats:
        return self._walk[0]

    def _row(self, day: Ints) -> Ints:
        days = self.hazard.shape[1]
        return np.where(day < days, day, days - TAIL_DAYS + day % TAIL_DAYS)

    def step(self, admission_weekday: Ints, day: Ints) -> Floats:
        """For each such pair, the chances of getting from each ward to each by the midnight ending `day`."""
        staying = self._walk[1][admission_weekday, self._row(day)]
        return staying[..., None] * self.moves[(admission_weekday + day) % 7, band_of(self._row(day))]

    def footprint(self, cycle_days: int, gini: float) -> Footprint:
        """`gini` is that of the whole stay. It fixes the overlaps' scale, so that one ward gets equation 1."""
        presence = self.presence.copy()
        carried = np.prod(1 - self.hazard[:, -TAIL_DAYS:], axis=1).clip(max=0.99)
        presence[:, -TAIL_DAYS:] /= 1 - carried[:, None, None]
        typical = self.presence.mean(axis=0)
        whole = overlap(typical.sum(axis=1, keepdims=True))[0]
        overlaps = overlap(typical) * ((1 - gini) / whole if whole > 0 else 0)
        counted = [index for index, ward in enumerate(self.wards) if ward != AWAY]
        wards = tuple(self.wards[index] for index in counted)
        return Footprint(wards, fold(presence[..., counted], cycle_days), overlaps[counted].clip(0, 1))

    def journeys(self, rng: np.random.Generator, admitted: Floats) -> list[Visits]:
        """Draw visits for the simulator. Patients move at the time of day at which they came."""
        patient = np.arange(len(admitted))
        weekday = admitted.astype(np.int64) % 7
        ward, since = np.zeros((2, len(admitted)), np.int64)
        finished = [np.zeros((4, 0), np.int64)]
        day = 0
        while len(patient):
            onward = np.cumsum(self.step(np.arange(7), np.full(7, day)), axis=-1)[weekday[patient], ward]
            after = (rng.random(len(patient))[:, None] >= onward).sum(axis=1)
            if day >= 10 * self.hazard.shape[1]:
                after[:] = len(self.wards)
            finished.append(
                np.array([ward, patient, since, np.full(len(ward), day)])[:, (after != ward) & (since < day)]
            )
            stays = after < len(self.wards)
            patient, since, ward = patient[stays], np.where(after != ward, day, since)[stays], after[stays]
            day += 1
        where, who, first, last = np.hstack(finished)
        visits = []
        for index, name in enumerate(self.wards):
            if name != AWAY:
                here = where == index
                start = admitted[who[here]]
                visits.append(Visits(name, who[here], start + first[here], start + last[here]))
        return visits
