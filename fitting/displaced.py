"""Patients whom a paused ward did not take, and who went to the other wards."""

from collections.abc import Sequence

import numpy as np

from analysis.arrays import Floats
from fitting.groups import GroupModel


def with_displaced(models: Sequence[GroupModel], usual: Sequence[Floats], unpaused: Sequence[Floats]) -> list[Floats]:
    """Each group's `usual` admissions by day, with its share of those whom others would have taken if `unpaused`.

    The share that goes elsewhere is estimated for each urgency, from how far admissions rose during the pauses.
    """
    result = list(usual)
    for urgency in {model.group.urgency for model in models}:
        alike = [at for at, model in enumerate(models) if model.group.urgency == urgency]
        going_on = np.sum([usual[at] for at in alike], axis=0)
        displaced = np.sum([unpaused[at] for at in alike], axis=0) - going_on
        days = np.flatnonzero(displaced[: len(models[0].arrivals.counts)] > 0)
        excess = 0.0
        for at in alike:
            arrivals = models[at].arrivals
            above_usual = arrivals.counts[days] - usual[at][days] * arrivals.exposure[days]
            excess += above_usual[arrivals.exposure[days] > 0].sum()
        share = np.clip(excess / max(displaced[days].sum(), 1e-9), 0, 1)
        for at in alike:
            result[at] = usual[at] * (1 + share * displaced / going_on.clip(1e-9))
    return result
