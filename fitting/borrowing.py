"""A group with few finished stays adds some of its type's, its ward's or the site's to its own."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from data_contracts.names import Group
from fitting.nights import Nights
from fitting.sample import Sample

_MOST_BORROWED = 10
"""The stays borrowed by a group that has none. It falls to 0 as the group's own reach `min_stays`.

Ten give a curve its shape, and are soon outweighed by the group's own.
"""
_LENDERS: tuple[tuple[str, Callable[[Group], tuple[str, ...]]], ...] = (
    ("type", lambda group: (group.patient_type, group.urgency)),
    ("ward", lambda group: (group.ward, group.urgency)),
    ("ward", lambda group: (group.ward,)),
    ("site", lambda group: (group.urgency,)),
    ("site", lambda group: ()),
)
"""Nearest first: what each is called, and what its members have in common."""


@dataclass(frozen=True)
class Stays:
    nights: Nights
    durations: Sample
    timed: float
    """How many have a time of day at both ends."""
    borrowed_from: str | None = None
    borrowed_share: float = 0.0

    @property
    def finished(self) -> float:
        return self.nights.sample.ended_stays

    @property
    def lengths(self) -> Sample:
        """Elapsed days where most stays have times, and otherwise nights."""
        return self.durations if self.timed > self.nights.sample.stays / 2 else self.nights.sample

    def merged(self, other: "Stays", weight: float = 1.0, lender: str | None = None) -> "Stays":
        nights = self.nights.merged(other.nights, weight)
        share = weight * other.nights.sample.stays / max(nights.sample.stays, 1e-9)
        durations = self.durations.merged(other.durations, weight)
        return Stays(nights, durations, self.timed + weight * other.timed, lender, min(share, 1.0))


def borrow(groups: Sequence[Group], own: Sequence[Stays], min_stays: int) -> list[Stays]:
    """Each group's stays, with those it borrows from the nearest lender that has `min_stays` of its own."""
    finished = np.array([stays.finished for stays in own])
    members: dict[tuple[int, tuple[str, ...]], list[int]] = defaultdict(list)
    for index, group in enumerate(groups):
        for level, (_, key) in enumerate(_LENDERS):
            members[level, key(group)].append(index)
    pools: dict[tuple[int, tuple[str, ...]], Stays] = {}
    result = list(own)
    for index in np.flatnonzero(finished < min_stays).tolist():
        options = [(level, key(groups[index])) for level, (_, key) in enumerate(_LENDERS)]
        enough = min(min_stays, finished.sum() - finished[index]) - 1e-9
        if enough <= 0:
            continue
        choice = next(option for option in options if finished[members[option]].sum() - finished[index] >= enough)
        if choice not in pools:
            pools[choice] = reduce(Stays.merged, (own[member] for member in members[choice]))
        weight = _MOST_BORROWED * (1 - finished[index] / min_stays) / pools[choice].finished
        result[index] = own[index].merged(pools[choice], weight, _LENDERS[choice[0]][0])
    return result
