"""The one test of whether far fewer things happened than were expected.

Counts are taken as Poisson, once each has been divided by the number that tend to come together. There is a shortfall
if at most `FAR_FEWER` of those expected were seen, and chance gives so few less often than the false-alarm rate.
A day on which nothing is due, such as a holiday, expects none, and so can neither begin nor prove a shortfall.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.special import gammaincc

from analysis.arrays import Floats

FALSE_ALARMS = 1e-5
"""The rate where the counts stand alone. It is that of seeing none where 11.5 are expected."""
FALSE_ALARMS_IF_SUSPECTED = 1 / 150
"""The rate where the files already point the same way. It is that of seeing none where 5 are expected."""
FAR_FEWER = 1 / 3
"""A share of those expected. Even Christmas seldom leaves so few."""
ELECTIVES_TOGETHER = 3
"""Electives come about three to a list, so they are missed by the list and not one by one."""


def dispersion(counts: Floats, expected: Floats) -> float:
    """Variance over mean, and at least 1. It is taken from the high side alone, which no shortfall inflates."""
    excess = np.where(expected > 0, counts - expected, 0).clip(0)
    return max(1.0, 2 * float(excess @ excess) / max(float(expected.sum()), 1e-9))


@dataclass(frozen=True)
class Count:
    """How many were seen in some period, and how many were expected."""

    seen: float
    expected: float

    def __add__(self, other: "Count") -> "Count":
        return Count(self.seen + other.seen, self.expected + other.expected)

    def is_thin(self, share: float = FAR_FEWER) -> bool:
        """Whether far fewer were seen, by chance or not."""
        return self.seen <= share * self.expected

    def is_shortfall(self, false_alarms: float = FALSE_ALARMS, share: float = FAR_FEWER) -> bool:
        return self.is_thin(share) and self.expected > 0 and gammaincc(self.seen + 1, self.expected) < false_alarms


@dataclass(frozen=True)
class DailyCounts:
    """A `Count` for each day."""

    seen: Floats
    expected: Floats

    @classmethod
    def of(cls, seen: Floats, expected: Floats, together: float) -> "DailyCounts":
        """Of things that come so many `together`."""
        return cls(seen / together, expected / together)

    def __add__(self, other: "DailyCounts") -> "DailyCounts":
        return DailyCounts(self.seen + other.seen, self.expected + other.expected)

    def over(self, days: slice | np.ndarray) -> Count:
        return Count(float(self.seen[days].sum()), float(self.expected[days].sum()))

    def thin_runs(self, false_alarms: float = FALSE_ALARMS) -> Iterator[slice]:
        """Runs of days that each have far fewer. Each begins and ends on a day with none, or with a shortfall."""
        is_thin = self.seen <= FAR_FEWER * self.expected
        is_end = (self.seen == 0) | (gammaincc(self.seen + 1, self.expected) < false_alarms)
        for (run,) in find_objects(label(is_thin)[0]):
            if len(ends := run.start + np.flatnonzero(is_end[run])):
                yield slice(int(ends[0]), int(ends[-1]) + 1)

    def shortfalls(self) -> Iterator[slice]:
        return (run for run in self.thin_runs() if self.over(run).is_shortfall())
