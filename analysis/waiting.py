"""A waiting list as a fluid: it grows by its referrals, and falls by its admissions.

The volume that clears one is the *relief capacity* of Fong and others (2022), and its wait is Little's law where
admissions are steady.
"""

import numpy as np

from analysis.arrays import Floats


def relief_volume(size: float, target: float, referrals: float, open_cycles: float) -> float:
    """The admissions a cycle that bring a list to its `target`, given the `referrals` of the whole period."""
    return (size - target + referrals) / open_cycles


def list_sizes(size: float, referrals: Floats, places: Floats) -> tuple[Floats, Floats]:
    """The list at the end of each period, and those admitted in it. Places for which nobody waits are lost."""
    unbounded = size + np.cumsum(referrals - places)
    sizes = unbounded - np.minimum.accumulate(unbounded).clip(max=0)
    return sizes, (referrals - np.diff(sizes, prepend=size)).clip(0)


def waits(sizes: Floats, places: Floats, steady: float) -> Floats:
    """The periods that someone who joins at the end of each will wait, in turn. NaN if the wait never ends.

    After the last period, each has the `steady` number of places.
    """
    offered = np.append(0, np.cumsum(places))
    needed = offered[1:] + sizes
    within = np.searchsorted(offered, needed - 1e-9).clip(1, len(places))
    reached = within - 1 + (needed - offered[within - 1]) / places[within - 1].clip(1e-9)
    beyond = len(places) + (needed - offered[-1]) / steady if steady else np.nan
    return (np.where(needed <= offered[-1] + 1e-9, reached, beyond) - np.arange(1, len(places) + 1)).clip(0)
