"""Released names that bedquota no longer uses. Each can still be imported from where it was."""

from collections.abc import Sequence

from analysis.arrays import Floats
from fitting.kaplan_meier import StaySummary, summarise_stays
from fitting.nights import Nights
from fitting.sample import Sample
from fitting.stay_models import held_out_scores_of_each


def summarise_each(samples: Sequence[Sample]) -> list[StaySummary]:
    """The mean and the Gini of each tallied sample."""
    return list(map(summarise_stays, samples))


def held_out_scores(nights: Nights, patterns: Floats) -> dict[str, float]:
    """Each model's total log-likelihood on the weeks it was not fitted to; empty where there are too few stays."""
    return held_out_scores_of_each([(nights, patterns)])[0]
