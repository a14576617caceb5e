"""How many patients are to be expected to come or leave on a day, against which a lost night shows."""

import numpy as np

from analysis.arrays import Bools, Floats
from data_contracts.names import released_names


def usual_by_weekday(counts: Floats, trusted: Bools, exposure: Floats | None = None) -> Floats:
    """For each day, the mean of the trusted days of its weekday; given an `exposure`, in proportion to that."""
    weekday = np.arange(len(counts)) % 7
    weights = np.ones(len(counts)) if exposure is None else exposure
    rates = np.bincount(weekday, counts * trusted, 7) / np.bincount(weekday, weights * trusted, 7).clip(1e-9)
    return rates[weekday] * weights


def expected_leavers(leaving: Floats, in_bed: Floats, trusted: Bools) -> Floats:
    """The usual number, or fewer where few are in. A ward that empties for a holiday then misses none."""
    return np.minimum(usual_by_weekday(leaving, trusted), usual_by_weekday(leaving, trusted, in_bed))


__getattr__ = released_names(__name__, "silences")
