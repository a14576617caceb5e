"""Shares a fixed number of beds among wards for the least harm, moving as few as will do."""

from collections.abc import Callable, Sequence

import numpy as np

from analysis.arrays import Floats, Ints

_MOST_OF_THE_GAIN = 0.9
"""The search stops at the first moves that bring this share of all that it found."""
_MOST_ROUNDS = 30


def _one_more(harm: Callable[[int, Ints], float], beds: Ints, part_of: Ints, wards: Sequence[int], step: int) -> Floats:
    """For each of the `wards`, the change in harm if it alone had `step` more beds. No ward loses its last."""
    changes = np.full(len(beds), np.inf)
    for ward in (ward for ward in wards if beds[ward] + step > 0):
        tried = beds + step * (np.arange(len(beds)) == ward)
        changes[ward] = harm(part_of[ward], tried) - harm(part_of[ward], beds)
    return changes


def best_shares(
    harm_of: Callable[[int, Ints], float], beds: Ints, part_of: Ints, movable: Sequence[int], least_gain: float
) -> Ints:
    """The beds, with some moved between the `movable` wards, each for at least `least_gain`.

    `harm_of` takes a part of the site and the beds. No part's harm depends on another's beds.
    """
    known: dict[tuple[int, bytes], float] = {}

    def harm(part: int, tried: Ints) -> float:
        key = part, tried[part_of == part].tobytes()
        if key not in known:
            known[key] = harm_of(part, tried)
        return known[key]

    def total(tried: Ints) -> float:
        return sum(harm(part, tried) for part in np.unique(part_of[list(movable)]))

    path = [beds]
    for _ in range(_MOST_ROUNDS):
        more, fewer = (_one_more(harm, path[-1], part_of, movable, step) for step in (1, -1))
        before = len(path)
        # The best pairs of wards are tried in turn, since the changes of one bed alone do not quite add up.
        for _ in range(len(movable) // 2):
            changes = np.where(np.eye(len(beds), dtype=bool), np.inf, more[:, None] + fewer)
            taker, giver = np.unravel_index(changes.argmin(), changes.shape)
            if changes[taker, giver] > -least_gain:
                break
            more[[taker, giver]] = fewer[[taker, giver]] = np.inf
            tried = path[-1] + (np.arange(len(beds)) == taker) - (np.arange(len(beds)) == giver)
            if total(tried) <= total(path[-1]) - least_gain:
                path.append(tried)
        if len(path) == before:
            break
    gains = total(beds) - np.array([total(each) for each in path])
    return path[int(np.argmax(gains >= _MOST_OF_THE_GAIN * gains[-1]))]
