"""Which wards are homes to each step of each kind of patient's route, and which only lodge such patients.

A *home* takes them whether or not their other homes have room. A *host* takes them only when a home is nearly full.
A *cell* is one kind of patient at one step on one ward.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analysis.arrays import Bools, Floats, Ints
from fitting.crowding import Crowding

_WITH_ROOM = 0.1
"""A host is taken to lodge patients at this part of its rate while their home seems to have room."""
DECISIVE = 7.0
"""A log-likelihood ratio, of about 1,000 to 1."""
_PLAINLY_HOME = -3.0
"""With a lower ratio, a ward has taken several patients while the other had room."""
_SPELLS_A_WEEK = 2.0
"""A ward stays full for days on end, so more spells than this in a week add no evidence."""
_FEWEST_AT_HOME = 10
"""A ward that has had fewer of a kind of patient is not taken to lodge them on others."""
_ALL_BUT = 0.8
"""A ward with this share of lodgers among its patients has none of its own."""
_LIKE_HOME = 0.25
"""Where nothing says whose a lodger is, the homes with this part of the largest's patients share them."""


@dataclass(frozen=True)
class Cells:
    """An entry for each cell."""

    kind: Ints
    is_first: Bools
    is_last: Bools
    ward: Ints
    spells: Floats
    """Those that began in the window."""

    def by_kind(self) -> Iterator[list[int]]:
        """Each kind's cells, the largest first."""
        order = np.lexsort((self.ward, -self.spells, self.kind))
        return (part.tolist() for part in np.split(order, np.flatnonzero(np.diff(self.kind[order])) + 1))

    def is_same_step(self, one: int, other: int) -> bool:
        return bool(self.is_first[one] == self.is_first[other] and self.is_last[one] == self.is_last[other])


@dataclass(frozen=True)
class Comings:
    """The patients who came to a ward in the window, from outside or from another ward. Entries are tallies."""

    cell: Ints
    period: Ints
    patients: Floats
    also_on: Ints
    """By (2, entry): the wards that they were on just before and just after within that period, or -1."""


@dataclass(frozen=True)
class Evidence:
    """By (cell, other ward). Those who were themselves on the other ward say nothing, since they helped to fill it."""

    came: Floats
    with_room: Floats
    """Those who came while the other ward had room."""
    by_chance: Floats
    """As many as would have, at those times of the week, if its room had made no difference."""
    weeks: Floats
    """For each cell, the weeks in which anyone came."""

    @classmethod
    def of(cls, cells: Cells, comings: Comings, crowding: Crowding) -> "Evidence":
        has_room = crowding.has_room.astype(float)
        shape = len(cells.ward), has_room.shape[1]
        by_period = sparse.csr_array((comings.patients, (comings.cell, comings.period)), shape)
        sums = []
        for values in (np.ones_like(has_room), has_room, crowding.usually(has_room)):
            sums.append(by_period @ values.T)
            for ward in comings.also_on:
                at = np.flatnonzero(ward >= 0)
                own = comings.patients[at] * values[ward[at], comings.period[at]]
                np.subtract.at(sums[-1], (comings.cell[at], ward[at]), own)
        cell, _ = np.unique([comings.cell, comings.period // (7 * crowding.per_day)], axis=1)
        return cls(sums[0], sums[1], sums[2], np.bincount(cell, minlength=shape[0]).astype(float))

    @cached_property
    def for_host(self) -> Floats:
        """The log-likelihood ratio of the cell's ward being a host to the other, against its being a home.

        Where most have just come from the other ward, it is the step before, whatever the few who are left suggest.
        """
        came = self.came.clip(1e-9)
        ratio = self.with_room * np.log(_WITH_ROOM) - came * np.log1p(-(1 - _WITH_ROOM) * self.by_chance / came)
        ratio = np.where(2 * came < came.max(axis=1, keepdims=True), ratio.clip(max=0), ratio)
        return (ratio * (_SPELLS_A_WEEK * self.weeks[:, None] / came).clip(max=1)).round(6)


def with_beds_as_fit(cells: Cells, comings: Comings, crowding: Crowding) -> tuple[Crowding, Evidence]:
    """The `crowding` with its evidence. A ward's beds are taken to move if that shows much better whom it lodges."""

    def support(evidence: Evidence) -> Floats:
        return (evidence.for_host - DECISIVE).clip(0).sum(axis=0)

    fixed, moving = (Evidence.of(cells, comings, replace(crowding, beds_move=each)) for each in (False, True))
    beds_move = support(moving) > support(fixed) + DECISIVE
    if not beds_move.any():
        return crowding, fixed
    crowding = replace(crowding, beds_move=beds_move)
    return crowding, Evidence.of(cells, comings, crowding)


class Known(NamedTuple):
    """What all the kinds together have shown."""

    overflowing: frozenset[int] = frozenset()
    """The wards that lodge patients elsewhere."""
    only_hosts: frozenset[int] = frozenset()
    """The wards with no patients of their own."""
    pairs: frozenset[tuple[int, int]] = frozenset()
    """Each ward with each of its hosts."""


def _hosted(cells: Cells, own: list[int], ratios: Floats, known: Known) -> dict[int, int]:
    """For those of one kind's cells that lodge patients, the ward whose patients they are. Larger cells come first."""
    homes: list[int] = []
    hosted: dict[int, int] = {}
    in_all = np.bincount(cells.ward[own], cells.spells[own])
    for cell in own:
        ward, home_wards = int(cells.ward[cell]), set(cells.ward[homes].tolist())
        alike = {int(cells.ward[home]) for home in homes if cells.is_same_step(home, cell)}
        # A patient who is lodged and then brought home has a step that others lack, whose home is that of another.
        others = [other for other in (alike if ward in home_wards else home_wards) if other != ward]
        alike |= {hosted[each] for each in hosted if cells.is_same_step(each, cell)}
        whose = []
        for other in (other for other in sorted(others) if in_all[other] >= _FEWEST_AT_HOME):
            ratio = ratios[cell, other]
            is_sure = ratio > DECISIVE + np.log(len(others))
            is_likely = other in known.overflowing and (other in alike or (other, ward) in known.pairs)
            if is_sure or (is_likely and (ratio > 0 or not cells.spells[cell])) or ward in known.only_hosts:
                whose.append((is_sure or other in alike, ratio, other))
        if whose:
            hosted[cell] = max(whose)[-1]
        else:
            homes.append(cell)
    return hosted


def _overflowing(cells: Cells, ratios: Floats) -> set[int]:
    """The wards that lodge patients elsewhere, going by many cells that are each too small to tell."""
    pooled: dict[int, float] = defaultdict(float)
    for own in cells.by_kind():
        largest: dict[tuple[bool, bool], int] = {}
        for cell in own:
            home = largest.setdefault((cells.is_first[cell], cells.is_last[cell]), int(cells.ward[cell]))
            if home != cells.ward[cell] and ratios[cell, home] > _PLAINLY_HOME:
                pooled[home] += ratios[cell, home]
    return {ward for ward, ratio in pooled.items() if ratio > DECISIVE}


def find_hosts(cells: Cells, evidence: Evidence) -> dict[int, int]:
    """For each cell that lodges patients, the ward whose patients they are.

    Once a ward is known to overflow, less evidence is needed of each further ward that takes its patients.
    """

    def hosted(known: Known) -> dict[int, int]:
        return {c: home for own in cells.by_kind() for c, home in _hosted(cells, own, evidence.for_host, known).items()}

    overflowing = frozenset({*hosted(Known()).values(), *_overflowing(cells, evidence.for_host)})
    found = hosted(Known(overflowing))
    pairs = frozenset((home, int(cells.ward[cell])) for cell, home in found.items())
    return hosted(Known(overflowing, frozenset(only_hosts(cells, found)), pairs))


def only_hosts(cells: Cells, hosted: Mapping[int, object]) -> list[int]:
    """The wards nearly all of whose patients are lodgers."""
    is_hosted = np.isin(np.arange(len(cells.ward)), list(hosted))
    lodgers, everyone = (np.bincount(cells.ward, cells.spells * counted) for counted in (is_hosted, True))
    return np.flatnonzero(lodgers > _ALL_BUT * everyone).tolist()


def as_listed(
    cells: Cells, own: list[int], listed: set[int], hosted: Mapping[int, int], ratios: Floats
) -> dict[int, tuple[int, ...]]:
    """For one kind's cells, where the settings list its wards: those that lodge patients, and whose those are.

    A ward on the way, such as an assessment unit or an ICU, need not be listed if most patients pass through it, or if
    it plainly takes them whether or not the listed wards have room.
    """
    stays = cells.spells[own] @ cells.is_first[own]
    homes = set(listed)
    for cell in (cell for cell in own if not cells.is_last[cell] and cell not in hosted):
        takes_anyway = ratios[cell, list(listed)].max() < _PLAINLY_HOME
        is_largest = cell == next(each for each in own if cells.is_same_step(each, cell))
        if is_largest and (2 * cells.spells[cell] > stays or takes_anyway):
            homes.add(int(cells.ward[cell]))

    def is_home(cell: int) -> bool:
        is_certain = cells.is_last[cell] and cells.ward[cell] in listed
        return bool(is_certain or (cells.ward[cell] in homes and hosted.get(cell) not in homes))

    def whose(cell: int) -> tuple[int, ...]:
        if hosted.get(cell) in homes:
            return (hosted[cell],)
        at_home = [each for each in own if is_home(each)]
        alike = [each for each in at_home if cells.is_same_step(each, cell) and cells.spells[each] >= _FEWEST_AT_HOME]
        alike = alike or [each for each in at_home if cells.is_last[each] and cells.ward[each] in listed]
        wards = {int(cells.ward[each]) for each in alike if cells.spells[each] >= _LIKE_HOME * cells.spells[alike[0]]}
        return tuple(sorted(wards or listed))

    return {cell: whose(cell) for cell in own if not is_home(cell)}
