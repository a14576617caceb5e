"""A warning that the last weeks' stays depart from the models. The level of stays takes some weeks more to show it."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from data_contracts.findings import Caution
from fitting.groups import GroupModel
from fitting.shifts import Tally, recent_discharges
from pipelines.modelling.groups import by_group, nights_of
from pipelines.values import LATELY_DAYS, Counts


def stay_shift_cautions(counts: Counts, models: list[GroupModel]) -> Iterator[Caution]:
    if counts.window.usable().sum() < 2 * LATELY_DAYS:  # There are too few earlier weeks to compare them with.
        return
    tallies: dict[str, Tally] = defaultdict(Tally)
    for model, rows in zip(models, by_group(counts.nights.filter(pl.col("lately")), len(models)), strict=True):
        tallies[model.group.ward] += recent_discharges(model, nights_of(rows), LATELY_DAYS)
    for ward, tally in tallies.items():
        if tally.shifted:
            stays, chance = ("shorter", "higher") if tally.change > 0 else ("longer", "lower")
            message = (
                f"Stays of the last {LATELY_DAYS // 7} weeks are {stays} than before: the daily chance of "
                f"discharge is {abs(tally.change):.0%} {chance}. If this lasts, shorten [fit] window_weeks."
            )
            yield Caution("stay_shift", message, ward)
