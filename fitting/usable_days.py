"""Days whose admissions say nothing about demand: an extract's lead-in, gaps in the feed, an unopened ward.

A run of empty days counts only if it is far too long to be chance. Electives come in lists and stop for
holidays, so three expected electives weigh as much as one expected emergency.
"""

import numpy as np
from scipy.ndimage import label
from scipy.special import pdtr

from analysis.arrays import Bools, Floats
from fitting.arrivals import Arrivals

_TOO_MANY_MISSING = 12
"""Where twelve are expected, none comes by chance once in 160,000 times: on no site in a lifetime of nights."""
_ELECTIVE_WEIGHT = 1 / 3
"""Electives come about three to a list, so they are missed by the list and not one by one."""
_LONGEST_HOLIDAY = 21
"""Days. Electives may stop so long at Christmas. Emergencies stop for no holiday, so a week without them tells."""


def _expected(counts: Floats, usable: Bools) -> Floats:
    return Arrivals(counts, usable.astype(float), 0).expected


def _surprise(electives: Floats, emergencies: Floats, usable: Bools) -> Floats:
    return _expected(emergencies, usable) + _ELECTIVE_WEIGHT * _expected(electives, usable)


def feed_gaps(electives: Floats, emergencies: Floats, usable: Bools) -> Bools:
    """Runs of days without admissions, and days with under a third of the usual emergencies, beyond chance."""
    gaps = np.zeros(len(usable), bool)
    runs = label(electives + emergencies == 0)[0]
    for _ in range(3):  # Long gaps lower the expected counts, and so can hide short ones.
        missing = np.bincount(runs, _surprise(electives, emergencies, usable & ~gaps))
        expected = _expected(emergencies, usable & ~gaps)
        thin = (emergencies < expected / 3) & (pdtr(emergencies, expected) < np.exp(-_TOO_MANY_MISSING))
        gaps |= usable & (thin | (runs > 0) & (missing[runs] >= _TOO_MANY_MISSING))
    # Gaps that come more often than every six weeks, on a site without emergencies, are those of a longer cycle.
    is_habit = not emergencies.any() and label(gaps)[1] > max(3, usable.sum() / 42)
    return np.zeros_like(gaps) if is_habit else gaps


def opening_day(electives: Floats, emergencies: Floats, usable: Bools) -> int:
    """The day of a ward's first admission if it cannot have been open before that; else 0."""
    admissions = np.where(usable, electives + emergencies, 0)
    first = int(np.argmax(admissions > 0))
    if admissions.sum() < _TOO_MANY_MISSING or usable[first:].sum() < 7:
        return 0
    since = (emergencies + _ELECTIVE_WEIGHT * electives)[first:][usable[first:]]
    return first if since.mean() * usable[:first].sum() >= _TOO_MANY_MISSING else 0


def is_lead_in(before: int, days_before: int, after: int, days_after: int) -> bool:
    """Whether the admissions before an extract's first discharge are only those who were still in then."""
    expected = days_before * after / max(days_after, 1)
    return days_before >= 7 and before < expected / 2 and expected - before >= _TOO_MANY_MISSING


def settling_days(survival: Floats, share: float = 0.02) -> int:
    """How long a census takes to hold all but `share` of its patients, given P(nights > i)."""
    return int(np.count_nonzero(np.cumsum(survival[::-1]) > share * survival.sum()))


def days_shut(electives: Floats, emergencies: Floats, usable: Bools) -> int:
    """The days since a ward last took a patient, if that is too long for chance or a holiday; else 0."""
    # A ward that has shut is one that opens, with time run backward.
    silent = opening_day(electives[::-1], emergencies[::-1], usable[::-1])
    if not silent:
        return 0
    days = np.count_nonzero(usable[-silent:])
    emergencies_missed = emergencies[:-silent][usable[:-silent]].mean() * days
    return silent if days >= _LONGEST_HOLIDAY or (days >= 7 and emergencies_missed >= _TOO_MANY_MISSING) else 0
