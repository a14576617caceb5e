"""Where a group's patients spend each night: the Aalen-Johansen chances of changing ward or going home.

Chances are moves over patients at risk, by ward and band of the stay. For the weekday model each is multiplied
by how much more or less than expected its ward transfers, or discharges, on that weekday across all groups.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.nightly import BAND_STARTS, NightlyRoute, band_of
from fitting.nights import by_weekday_and_band

HOME, STILL_IN = -1, -2
"""What follows a stint, in place of the position of a next ward. They index the last two places of an axis."""
_PRIOR_EVENTS = 15
"""Added to the moves seen and expected, so that a weekday's factor starts at 1 ± a quarter."""
_STAGE = np.minimum(BAND_STARTS, 2)
"""Weekday factors are shared within three stages of a stay: the day of admission, the next, and all later."""


@dataclass(frozen=True)
class Movements:
    """Counts by (calendar weekday, band, ward), the last with a further axis for the next ward."""

    wards: tuple[str, ...]
    at_risk: Floats
    discharges: Floats
    transfers: Floats

    @classmethod
    def of(
        cls,
        wards: tuple[str, ...],
        weekday: Ints,
        ward: Ints,
        first: Ints,
        last: Ints,
        after: Ints,
        stays: Floats,
    ) -> "Movements":
        """From stints: on `ward` as days `first` to `last` begin, then to the ward `after`, HOME or STILL_IN."""
        changes = np.zeros((len(wards), 7, int(last.max(initial=0)) + 2))
        np.add.at(changes, (ward, weekday, first), stays)
        np.add.at(changes, (ward, weekday, last + 1), -stays)
        at_risk = np.stack([by_weekday_and_band(np.cumsum(each, axis=1)) for each in changes], axis=-1)
        ends = np.zeros((*at_risk.shape, len(wards) + 2))
        np.add.at(ends, ((weekday + last) % 7, band_of(last), ward, after), stays)
        return cls(wards, at_risk, ends[..., HOME], ends[..., :STILL_IN] * (1 - np.eye(len(wards))))

    @cached_property
    def _chances(self) -> tuple[Floats, Floats]:
        """Of discharge by (band, ward), and of each transfer given no discharge by (band, ward, next ward)."""
        at_risk, left, moved = (counts.sum(axis=0) for counts in (self.at_risk, self.discharges, self.transfers))
        stayed = (at_risk - left)[..., None]
        usual = (left.sum(axis=0) + 0.1) / (at_risk.sum(axis=0) + 1)
        # A band in which nobody stayed on the ward takes the ward's chances over the rest of the stay.
        elsewhen = moved[1:].sum(axis=0) / np.maximum(stayed[1:].sum(axis=0), 1)
        return (left + usual / 2) / (at_risk + 0.5), np.where(stayed > 0, moved / np.maximum(stayed, 1), elsewhen)

    def against_expected(self) -> Floats:
        """Counts by (observed or expected, discharges or transfers, weekday, band, ward)."""
        leaving, moving = self._chances
        expected = self.at_risk * leaving, (self.at_risk - self.discharges) * moving.sum(axis=-1)
        return np.array([(self.discharges, self.transfers.sum(axis=-1)), expected])

    def route(self, hazard: Floats, factors: dict[str, Floats] | None = None) -> NightlyRoute:
        leaving, moving = self._chances
        scale = np.ones((2, *self.at_risk.shape))
        if factors:
            scale = np.stack([factors[ward] for ward in self.wards], axis=-1)
        moves = moving * scale[1, ..., None]
        moves /= np.maximum(moves.sum(axis=-1, keepdims=True), 1)
        moves += np.eye(len(self.wards)) * (1 - moves.sum(axis=-1, keepdims=True)).clip(0)
        return NightlyRoute(self.wards, hazard, leaving * scale[0], moves)


def weekday_factors(groups: Sequence[Movements]) -> dict[str, Floats]:
    """Each ward's factors by (discharges or transfers, weekday, band), shrunk toward 1."""
    totals: dict[str, Floats] = {}
    for group in groups:
        for ward, counts in zip(group.wards, np.moveaxis(group.against_expected(), -1, 0), strict=True):
            totals[ward] = totals.get(ward, 0) + counts
    same_stage = (_STAGE[:, None] == _STAGE).astype(float)
    pooled = {ward: counts @ same_stage + _PRIOR_EVENTS for ward, counts in totals.items()}
    return {ward: observed / expected for ward, (observed, expected) in pooled.items()}
