"""When stays ended whose discharges, if they had any, fell on nights that the records lack.

Such a stay either ended on a missing night, or is still going on. The two have the odds that they have among the
finished stays of its kind: P(ended after k nights) for each missing k, against P(longer than it would be by now).
"""

import numpy as np

from analysis.arrays import Floats

_GOLDEN_STEP = (5**0.5 - 1) / 2
"""Its multiples spread more evenly over 0 to 1 than random draws, so that a few stays already show the right odds."""


def likely_nights(stays_by_nights: Floats, missing: list[int], so_far: int, turn: int) -> int | None:
    """How many nights a stay lasted, of those in `missing`; or None if it is still in after `so_far`.

    `turn` is its position among such stays, and stands in for a random draw.
    """
    counts = np.pad(stays_by_nights, (0, so_far + 1))
    weights = np.append(counts[missing], counts[so_far + 1 :].sum())
    if not weights.any():  # No stay of its kind was like it. If none was ever so long, it is one that goes on.
        return missing[0] if counts[missing[0] :].any() else None
    draw = (0.5 + turn * _GOLDEN_STEP) % 1
    chosen = int(np.searchsorted(np.cumsum(weights) / weights.sum(), draw, side="right"))
    return missing[chosen] if chosen < len(missing) else None
