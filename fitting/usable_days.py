"""Days whose admissions say nothing about demand: an extract's lead-in, gaps in the feed, an unopened ward.

Each is a shortfall of admissions, as `fitting.shortfall` tests it.
"""

import numpy as np
from scipy.ndimage import label

from analysis.arrays import Bools, Floats
from fitting.arrivals import Arrivals
from fitting.shortfall import ELECTIVES_TOGETHER, Count, DailyCounts, dispersion

_FEWEST_ADMISSIONS = 12
"""Fewer do not show how busy a ward is, and so not whether it was shut before them."""
_LONGEST_HOLIDAY = 21
"""Days. Electives may stop so long at Christmas. Emergencies stop for no holiday, so a week without them tells."""


def _expected(counts: Floats, usable: Bools) -> Floats:
    return Arrivals(counts, usable.astype(float), 0).expected


def feed_gaps(electives: Floats, emergencies: Floats, usable: Bools, no_lists: Bools | None = None) -> Bools:
    """Runs of days without admissions, or with far too few emergencies. On days with `no_lists` only those are due."""
    gaps = np.zeros(len(usable), bool)
    has_lists = np.ones(len(usable), bool) if no_lists is None else ~no_lists
    nobody_came = label(electives + emergencies == 0)[0]
    for _ in range(3):  # Long gaps lower the expected counts, and so can hide short ones.
        usual = _expected(emergencies, usable & ~gaps)
        unplanned = DailyCounts.of(emergencies, usual, dispersion(emergencies, usual))
        planned = DailyCounts.of(electives, _expected(electives, usable & ~gaps & has_lists), ELECTIVES_TOGETHER)
        missed = np.bincount(nobody_came, (unplanned + planned).expected)
        is_silent = np.array([Count(0, expected).is_shortfall() for expected in missed])
        gaps |= usable & (nobody_came > 0) & is_silent[nobody_came]
        for run in unplanned.shortfalls():
            gaps[run] |= usable[run]
    # Gaps that come more often than every six weeks, on a site without emergencies, are those of a longer cycle.
    is_habit = not emergencies.any() and label(gaps)[1] > max(3, usable.sum() / 42)
    return np.zeros_like(gaps) if is_habit else gaps


def opening_day(electives: Floats, emergencies: Floats, usable: Bools) -> int:
    """The day of a ward's first admission if it cannot have been open before that; else 0."""
    admissions = np.where(usable, electives + emergencies, 0)
    first = int(np.argmax(admissions > 0))
    if admissions.sum() < _FEWEST_ADMISSIONS or usable[first:].sum() < 7:
        return 0
    since = (emergencies + electives / ELECTIVES_TOGETHER)[first:][usable[first:]]
    return first if Count(0, since.mean() * usable[:first].sum()).is_shortfall() else 0


def is_lead_in(before: int, days_before: int, after: int, days_after: int) -> bool:
    """Whether the admissions before an extract's first discharge are only those who were still in then."""
    return days_before >= 7 and Count(before, days_before * after / max(days_after, 1)).is_shortfall(share=1 / 2)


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
    emergencies_missed = Count(0, emergencies[:-silent][usable[:-silent]].mean() * days)
    return silent if days >= _LONGEST_HOLIDAY or (days >= 7 and emergencies_missed.is_shortfall()) else 0
