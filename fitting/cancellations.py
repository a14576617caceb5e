"""The electives who were cancelled for want of a bed, of whom the records hold nothing.

On a morning that ended with the ward full, at least as many were due as came. How many more is read from the other
mornings of that weekday, by Kaplan-Meier's method. The beds free at dawn do not depend on how many are due.
"""

import numpy as np

from analysis.arrays import Bools, Floats

_YEAR_DAYS = 364
"""Lists change over the years, so each year is taken by itself."""


def _mean_beyond(came: Floats, was_full: Bools) -> Floats:
    """For each number k, how many more than k are due on average, on the days when at least k are."""
    numbers = np.arange(int(came.max(initial=0)) + 1)
    exactly = np.bincount(came[~was_full].astype(int), minlength=len(numbers))
    more = (came > numbers[:, None]).sum(axis=1)
    goes_on = more / (more + exactly).clip(1)
    beyond = np.zeros(len(numbers) + 1)
    for number in numbers[::-1]:
        beyond[number] = goes_on[number] * (1 + beyond[number + 1])
    return beyond


def cancelled(came: Floats, was_full: Bools, known: Bools) -> Floats:
    """By day, from the electives who `came` on the `known` days, and the mornings on which the ward `was_full`."""
    lost = np.zeros(len(came))
    days_ago = np.arange(len(came))[::-1]
    year = np.minimum(days_ago // _YEAR_DAYS, max(round(len(came) / _YEAR_DAYS) - 1, 0))
    like_days = 7 * year + days_ago % 7
    for each in np.unique(like_days[known & was_full]):
        days = np.flatnonzero(known & (like_days == each))
        lost[days] = was_full[days] * _mean_beyond(came[days], was_full[days])[came[days].astype(int)]
    return lost


def shared_among(lost: Floats, came: Floats, due: Floats) -> Floats:
    """Each day's `lost` patients by (group, day). A group has its share of how many fewer `came` than are `due`."""
    short = (due - came).clip(0) + 0.01 * due
    return lost * short / short.sum(axis=0).clip(1e-12)
