"""The order in which a full ward tries its hosts."""

import numpy as np

from analysis.arrays import Floats, Ints

_PREFERRED, _FEWEST_CHOICES = 0.8, 4
"""One host comes before another if it took this share of the patients while the other was emptier, of so many."""
_FEWEST_LODGERS = 3
"""A ward that took fewer may be a slip in the records, and is not counted on to take any more."""


def turns(host: Ints, patients: Floats, free: Floats) -> list[list[int]]:
    """The hosts that are tried in each turn. Within a turn, the emptiest is taken.

    So many `patients` were lodged on each `host` at times when the wards had `free` beds, by (ward, entry).
    """
    hosts, taken = np.unique(host, return_inverse=True)
    free = free[hosts]
    before = free[taken, np.arange(len(host))] + patients
    by_host = patients * (taken == np.arange(len(hosts))[:, None])
    # By (the one, the other): those whom the one took while the other was emptier, and those whom the other then took.
    despite, given_way = by_host @ (free > before).T, (before > free + 1) * (free > 0) @ by_host.T
    precedes = (despite >= _FEWEST_CHOICES) & (despite >= _PREFERRED * (despite + given_way))
    turn = np.zeros(len(hosts), np.int64)
    order = np.argsort(precedes.sum(axis=0), kind="stable")
    for place, each in enumerate(order):
        earlier = order[:place][precedes[order[:place], each]]
        turn[each] = turn[earlier].max(initial=-1) + 1
    is_usual = by_host.sum(axis=1) >= min(_FEWEST_LODGERS, by_host.sum(axis=1).max())
    return [hosts[is_usual & (turn == number)].tolist() for number in np.unique(turn[is_usual])]
