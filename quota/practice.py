"""What a ward's recent electives imply for a plan that has no settings."""

import math
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats, Ints

RARE_VOLUME = 1.0
"""A type with fewer admissions a cycle than this is not planned, and stays as background load."""
_CLOSED_SHARE = 0.05
"""A working day takes about a fifth of a ward's electives. A quarter of that is exceptions, and not a list."""
_BUSY_PERCENTILE = 95
"""A day that the ward has shown it can handle more than once a month."""
_HALF = 0.501
"""Rounds a running total of hundredths to the nearest patient, and is clear of their ties."""


def whole_volumes(volumes: Floats) -> Ints:
    """Round so that the total is the rounded total: the largest remainders go up."""
    whole = np.floor(volumes + 1e-9).astype(np.int64)
    spare = math.floor(volumes.sum() + 0.5) - whole.sum()
    whole[np.argsort(whole - volumes, kind="stable")[:spare]] += 1
    return whole


def open_weekdays(electives: Floats) -> Bools:
    """The weekdays that take at least 5% of the ward's electives."""
    return electives >= _CLOSED_SHARE * electives.sum() - 1e-12


def usual_days(admissions: Floats) -> Bools:
    """The days of a cycle of any length that take as large a share of its admissions as an open weekday does."""
    return (admissions > 0) & (admissions >= _CLOSED_SHARE * 7 / len(admissions) * admissions.sum() - 1e-12)


def busy_day(daily_electives: Floats) -> int:
    """The ward's 95th-percentile day, in whole patients."""
    return math.floor(np.percentile(daily_electives, _BUSY_PERCENTILE) + 1e-9)


def due_by_cycle(mean: Any, cycles_before: Any) -> Any:
    """A day whose mean is 1.4 has 2 in the cycles in which the running total passes a further whole patient.

    It takes arrays, or polars expressions.
    """
    return ((cycles_before + 1) * mean + _HALF) // 1 - (cycles_before * mean + _HALF) // 1
