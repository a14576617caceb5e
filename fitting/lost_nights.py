"""Days on which far fewer patients left than those in a bed make likely, so that their records must be missing."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import find_objects, label

from analysis.arrays import Bools, Floats


def usual_by_weekday(counts: Floats, trusted: Bools, exposure: Floats | None = None) -> Floats:
    """For each day, the mean of the trusted days of its weekday; given an `exposure`, in proportion to that."""
    weekday = np.arange(len(counts)) % 7
    weights = np.ones(len(counts)) if exposure is None else exposure
    rates = np.bincount(weekday, counts * trusted, 7) / np.bincount(weekday, weights * trusted, 7).clip(1e-9)
    return rates[weekday] * weights


def expected_leavers(leaving: Floats, in_bed: Floats, trusted: Bools) -> Floats:
    """The usual number, or fewer where few are in. A ward that empties for a holiday then misses none."""
    return np.minimum(usual_by_weekday(leaving, trusted), usual_by_weekday(leaving, trusted, in_bed))


def silences(counts: Floats, expected: Floats, hardly_any: Floats, enough: Floats) -> Iterator[slice]:
    """Runs of days with no more than the share `hardly_any` of what is expected, which together miss `enough`.

    A run needs to miss only what the least demanding of its days asks.
    """
    for (run,) in find_objects(label((counts <= hardly_any * expected) & np.isfinite(enough))[0]):
        if (expected - counts)[run].sum() >= enough[run].min():
            yield run
