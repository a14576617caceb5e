"""How much a surgeon's list can hold, from what that surgeon has done in a day."""

from itertools import product

import numpy as np
from scipy.spatial import ConvexHull

from analysis.arrays import Bools, Floats
from analysis.operations import DailyCases

_FULL_LIST = 0.9
"""A list's length is this quantile of those on record. The longest ran over, and many were not filled."""
_BOOKED_MARGIN = 1.05
"""Cases at their mean minutes may come to this much more than the fuller lists did, so that a like mix fits."""
_BUSY_DAY = 0.95
"""Days with more cases than this quantile are left out as freaks, such as two theatres under one name."""
_MOST_KINDS, _MOST_MIXES = 5, 200_000
"""The most types that a mix tells apart, and the most mixes of them. The rarer types count as one."""


def full_list(values: Floats) -> float:
    """What one of the fuller lists holds, from what each held."""
    return float(np.quantile(values, _FULL_LIST, method="higher"))


def like_lists(work: Floats, weekday: int) -> Bools:
    """Of a surgeon's `work` by (cycle, day), the lists like this weekday's: its own if most weeks have one, or all."""
    has_list = work > 0
    is_weekday = np.arange(has_list.shape[1]) % 7 == weekday
    is_regular = 2 * (has_list & is_weekday).sum() > (~np.isnan(work) & is_weekday).sum()
    return has_list & is_weekday if is_regular else has_list


def list_length(cases: DailyCases, lists: Bools) -> float:
    """The minutes of these `lists`. Days run over by chance, so it is no more than they would have been booked for."""
    return min(full_list(cases.minutes[lists]), _BOOKED_MARGIN * full_list(cases.booked_minutes[lists]))


def room_for_planned(length: float, planned: Floats, others: Floats) -> float:
    """The minutes of a list that the planned types may fill, from theirs and the `others`' on each list on record.

    The others' mean is kept free, unless they come so seldom that the planned types often fill the list themselves.
    """
    return max(length - float(others.mean()), min(length, _BOOKED_MARGIN * full_list(planned)))


def busy_day_of(cases: Floats) -> int:
    """The most cases that a day holds without being a freak, among the days that have any."""
    return int(np.quantile(cases[cases > 0], _BUSY_DAY, method="higher")) if (cases > 0).any() else 1


def _as_kinds(lists: Floats) -> Floats:
    """A matrix by (type, kind) that gives the commonest types a kind each, and the rest one together."""
    rank = np.argsort(np.argsort(-lists.sum(axis=0), kind="stable"))
    for kinds in range(min(_MOST_KINDS, len(rank)), 0, -1):
        merging = np.eye(kinds)[rank.clip(max=kinds - 1)]
        if np.prod((lists @ merging).max(axis=0) + 1) <= _MOST_MIXES:
            break
    return merging


def _sides(mixes: Floats) -> Floats:
    """Weights by (side, kind). A mix is within a blend of these if its weight on every side is at most 1."""
    with_fewer = mixes[:, None] * np.array(list(product((0, 1), repeat=mixes.shape[1])))
    planes = ConvexHull(np.unique(with_fewer.reshape(-1, mixes.shape[1]), axis=0)).equations
    planes = planes[planes[:, -1] < -1e-9]
    return np.unique((planes[:, :-1] / -planes[:, -1:]).round(9), axis=0).clip(0)


def mix_limits(days: Floats) -> list[tuple[Floats, float]]:
    """Limits that keep a list within a blend of the surgeon's `days`, which are cases by (day, type).

    Whatever each type's minutes may be, such a list is no longer than the longest of those days. Each limit is a
    weight for each type, and the most that the weighted cases may come to. The first is on their number.
    """
    totals, types = days.sum(axis=1), days.shape[1]
    number = busy_day_of(totals)
    lists = np.vstack([days[(totals > 0) & (totals <= number)], np.eye(types)])
    most = lists.max(axis=0)
    limits: list[tuple[Floats, float]] = [(np.ones(types), float(number))]
    limits += [(alone, float(own)) for alone, own in zip(np.eye(types), most, strict=True) if own < number]
    merging = _as_kinds(lists)
    if merging.shape[1] == 1:
        return limits
    # Of the blend's many sides, only those are kept that rule out some mix of whole patients.
    seen = np.unique(lists @ merging, axis=0)
    mixes = np.indices(seen.max(axis=0).astype(int) + 1).reshape(merging.shape[1], -1).T
    sides = _sides(seen)
    is_outside = mixes[mixes.sum(axis=1) <= number] @ sides.T > 1 + 1e-6
    chosen = [np.eye(len(seen[0]))[-1] / seen[:, -1].max()] if types > len(seen[0]) else []
    while is_outside.any():
        side = int(is_outside.sum(axis=0).argmax())
        chosen.append(sides[side])
        is_outside = is_outside[~is_outside[:, side]]
    for weights in chosen:
        lightest = weights[weights > 1e-9].min()
        limits.append((merging @ (weights / lightest).round(6), round(1 / lightest, 6) + 1e-4))
    return limits
