"""Feed-forward networks of wards (the paper's appendix).

The time at which a patient enters a step is a mixture of the times at which earlier steps are left, and the
time of leaving it is that convolved with its stay. Presence on the step is P(entered) - P(left). Times are
held on a six-minute lattice that keeps every mean exact, so any kinds of stay combine, equal rates included.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import fftconvolve

from analysis.arrays import Floats
from analysis.footprint import Footprint, fold, overlap
from analysis.stays import Stay

_STEPS_A_DAY = 240
"""Six minutes, which gives the paper's Figure 1 to its printed digits."""
_MOST_POINTS = 1_000_000
"""Very long stays get a coarser lattice, so that a route's arrays stay at a few megabytes."""


@dataclass(frozen=True)
class Route:
    """Steps in order, each a ward and a stay. A ward may come back as a later step."""

    wards: tuple[str, ...]
    stays: tuple[Stay, ...]
    entry: Floats
    """The chance of starting at each step."""
    onward: Floats
    """The chance of going from one step to a later one. What a row lacks of 1 goes home."""

    @classmethod
    def tandem(cls, *steps: tuple[str, Stay]) -> "Route":
        wards, stays = zip(*steps, strict=True)
        return cls(wards, stays, np.eye(len(steps))[0], np.eye(len(steps), k=1))


def _on_lattice(stay: Stay, step: float) -> Floats:
    """Masses at 0, step, 2 step... with the same E (S - t)⁺ as the stay at each of those times."""
    excess = stay.excess(step, math.ceil(stay.longest / step) + 3)
    return -np.diff(-np.diff(excess) / step, prepend=1.0)


def route_footprint(route: Route, cycle_days: int) -> Footprint:
    """Equations 15 and 16, with admissions spread evenly over their day as in the paper."""
    days = math.ceil(sum(stay.longest for stay in route.stays)) + 2
    steps_a_day = max(1, min(_STEPS_A_DAY, _MOST_POINTS // days))
    points = days * steps_a_day
    wards = tuple(dict.fromkeys(route.wards))
    entering = np.zeros((len(route.stays), points))
    entering[:, 0] = route.entry
    presence = np.zeros((points, len(wards)))
    for step, (ward, stay) in enumerate(zip(route.wards, route.stays, strict=True)):
        leaving = fftconvolve(entering[step], _on_lattice(stay, 1 / steps_a_day))[:points]
        presence[:, wards.index(ward)] += np.maximum(np.cumsum(entering[step] - leaving), 0)
        for later in np.flatnonzero(route.onward[step]):
            entering[later] += route.onward[step, later] * leaving
    presence[presence < 1e-12] = 0
    overlaps = overlap(presence)
    if route.wards.count(wards[0]) == 1:
        overlaps[0] = route.entry[0] * (1 - route.stays[0].gini)  # Equation 1, free of the lattice.
    nightly = presence.reshape(days, steps_a_day, -1).mean(axis=1)
    return Footprint(wards, fold(nightly[None], cycle_days), overlaps)
