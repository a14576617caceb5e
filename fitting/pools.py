"""Pools a ward's many rare codes by length of stay into a few types that are common enough to plan."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats

POOLS = ("Other, day case", "Other, 1-2 nights", "Other, 3-6 nights", "Other, 7+ nights")
_LONGEST_MEAN = np.array([0.5, 2.5, 6.5])
"""Nights, for each pool but the last. They part the stays that end within the week from those that span a weekend."""
_RARE = 1.0
"""Admissions a week. Fewer are too few for a quota of whole patients."""
_MANY_CODES = 10
"""Fewer rare codes than this are a hospital's own types, and keep their names."""
_OWN_TYPE, _LEAVES_POOL = 2.0, 3.0
"""Admissions a week. A code needs the first for its own quota, and once pooled the second, so none comes and goes."""


@dataclass(frozen=True)
class Code:
    name: str
    a_week: float
    stays: int
    mean_nights: float
    variance: float


def _likely_means(codes: Sequence[Code]) -> Floats:
    """Each code's mean drawn toward that of them all, by as much as the codes differ no more than chance."""
    stays, means, variances = np.array([(code.stays, code.mean_nights, code.variance) for code in codes]).T
    overall = np.average(means, weights=stays)
    within = (stays - 1) @ variances / max((stays - 1).sum(), 1)
    excess = stays @ (means - overall) ** 2 - (len(codes) - 1) * within
    between = max(excess / max(stays.sum() - stays @ stays / stays.sum(), 1e-9), 0)
    # A stay's variance grows with the square of its mean, so that a few day cases already tell their kind.
    own_within = within * (means**2 + 1) / np.average(means**2 + 1, weights=stays)
    return overall + (means - overall) * between / (between + own_within / stays + 1e-9)


def pool_codes(codes: Sequence[Code], earlier: Mapping[str, str], planned: Collection[str]) -> dict[str, str]:
    """The pool of each code that has one, on one ward and of one urgency.

    A code keeps its `earlier` pool, and one that is `planned` by itself stays so unless it has become rare.
    """
    rare = [code.a_week for code in codes if 0 < code.a_week < _RARE]
    if not earlier and (len(rare) < _MANY_CODES or sum(rare) < _RARE):
        return {}

    def is_pooled(code: Code) -> bool:
        if code.name in earlier:
            return code.a_week < _LEAVES_POOL
        return code.a_week < (_RARE if code.name in planned else _OWN_TYPE)

    if not (pooled := list(filter(is_pooled, codes))):
        return {}
    pools = np.searchsorted(_LONGEST_MEAN, _likely_means(pooled))
    for at, code in enumerate(pooled):
        if code.name in earlier:
            pools[at] = POOLS.index(earlier[code.name])
    volumes = np.bincount(pools, [code.a_week for code in pooled], len(POOLS))
    viable = np.flatnonzero(volumes >= min(_RARE, volumes.max()))
    nearest = viable[np.abs(viable - pools[:, None]).argmin(axis=1)]
    return {code.name: earlier.get(code.name, POOLS[pool]) for code, pool in zip(pooled, nearest, strict=True)}
