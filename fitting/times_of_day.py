"""The times of day at which a group's patients come to a ward and leave it."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.hours import Brief, BriefVisits, WardTimes
from analysis.nightly import NightlyRoute

_PRIOR_VISITS = 2
"""Of the ward's other patients, so that a group which has not yet stayed a night there still has times."""
_MOST_BRIEF = 4
"""Visits for each stay or night. More would mean that the stay model has next to none of the stays that they follow."""


@dataclass(frozen=True)
class RecordedTimes:
    """Counts by quarter of an hour."""

    coming: Floats
    going: Floats
    ward_coming: Floats
    ward_going: Floats
    brief: Ints
    """A row for each kind of brief visit and pair of times: the kind, the two quarters, and the visits."""

    def fitted(self, route: NightlyRoute, rates: Floats, stays: int) -> WardTimes:
        """Brief visits get the rates at which the model, over these `stays`, gives as many as were recorded."""
        in_hospital = np.average(route.presence.sum(axis=-1), axis=0, weights=rates + 1e-9)
        bases = {Brief.DAY_CASE: 1 - in_hospital[0], Brief.FIRST_DAY: in_hospital[0], Brief.LATER: in_hospital.sum()}
        brief = []
        for kind, base in bases.items():
            _, entered, left, visits = self.brief[self.brief[:, 0] == kind].T
            if len(visits):
                rate = min(visits.sum() / max(stays * base, 1e-9), _MOST_BRIEF)
                brief.append(BriefVisits(kind, float(rate), entered, left, visits / visits.sum()))
        if not self.ward_coming.any():
            return WardTimes(brief=tuple(brief))
        going = _shares(self.going, self.ward_going if self.ward_going.any() else self.ward_coming)
        return WardTimes(_shares(self.coming, self.ward_coming), going, tuple(brief))


def _shares(own: Floats, ward: Floats) -> Floats:
    counts = own + _PRIOR_VISITS * ward / ward.sum()
    return counts / counts.sum()
