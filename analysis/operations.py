"""What the records show of an elective group's time in theatre."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Ints


@dataclass(frozen=True)
class DailyCases:
    """Cases by (cycle, day of the cycle) of the operation, with NaN on the days that cannot be used."""

    patients: Floats
    minutes: Floats
    """As recorded. A case that has none counts as its type's mean, or as 0 if that is not known."""
    booked_minutes: Floats
    """With every case at its type's mean, as a list is filled beforehand."""

    def __add__(self, other: "DailyCases") -> "DailyCases":
        return DailyCases(
            self.patients + other.patients, self.minutes + other.minutes, self.booked_minutes + other.booked_minutes
        )


def mean_by_day(values: Floats) -> Floats:
    """The mean of one of `DailyCases`' arrays on each day of the cycle. It is 0 on a day that was never seen."""
    return np.nansum(values, axis=0) / np.count_nonzero(~np.isnan(values), axis=0).clip(1)


@dataclass(frozen=True)
class Operations:
    """One elective group's cases. Where the records give no day of operation, it is the day of admission."""

    lead_days: tuple[int, ...]
    """For each weekday of admission, how many days later the operation usually is."""
    minutes: float | None
    """The mean minutes of a case, if they are known."""
    in_theatre: bool
    """Whether the records show its patients as operated on."""
    operated_share: float
    """The share of its patients who count as cases. Where operations are dated, those with no date do not."""
    own: DailyCases
    unlisted: DailyCases
    """Those of its cases whose surgeon has no list of their own in the plan."""
    of_surgeon: DailyCases | None = None
    """For a group that is one surgeon's, all that surgeon's cases in theatre, of any type and ward."""


def operation_days(lead_days: tuple[int, ...], cycle_days: int) -> Ints:
    """For each day of admission in the cycle, the day of the operation. With no `lead_days`, that is the same day."""
    return (np.arange(cycle_days) + np.resize(lead_days or 0, cycle_days)) % cycle_days
