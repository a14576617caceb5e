"""Warnings that the last weeks' admissions or stays depart from the models, which are fitted to the whole window."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import polars as pl

from data_contracts.findings import Caution
from data_contracts.settings import Settings
from fitting.groups import GroupModel
from fitting.shifts import Tally, recent_admissions, recent_discharges
from pipelines.modelling.calendar import usual_admissions
from pipelines.modelling.groups import by_group, nights_of
from pipelines.values import LATELY_DAYS, Counts, Window

_REMEDY = "If this lasts, shorten [fit] window_weeks"


def _has_earlier_weeks(window: Window) -> bool:
    """Whether the last weeks have as many before them to be compared with."""
    return bool(window.usable().sum() >= 2 * LATELY_DAYS)


def volume_shifts(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[tuple[str, str], float]:
    """By ward and urgency, the share by which the last weeks' admissions are above the window's, season for season.

    A shift that a fitted trend or step explains is left out: the beds follow it already, and `trend` tells of it.
    """
    window = counts.window
    if not _has_earlier_weeks(window):
        return {}
    against_mean: dict[tuple[str, str], Tally] = defaultdict(Tally)
    against_trend: dict[tuple[str, str], Tally] = defaultdict(Tally)
    for model, usual in zip(models, usual_admissions(window, models, settings), strict=True):
        key = model.group.ward, model.group.urgency
        against_mean[key] += recent_admissions(model, LATELY_DAYS, (usual / model.rhythm.level)[: window.days])
        against_trend[key] += recent_admissions(model, LATELY_DAYS, usual[: window.days])
    return {key: tally.change for key, tally in against_mean.items() if tally.shifted and against_trend[key].shifted}


def volume_shift_cautions(shifts: Mapping[tuple[str, str], float]) -> Iterator[Caution]:
    for (ward, urgency), change in shifts.items():
        message = (
            f"In the last {LATELY_DAYS // 7} weeks {urgency} admissions were {abs(change):.0%} "
            f"{'above' if change > 0 else 'below'} those of the weeks that the plan rests on. {_REMEDY}, or set "
            "the volumes."
        )
        yield Caution("volume_shift", message, ward)


def stay_shift_cautions(counts: Counts, models: list[GroupModel]) -> Iterator[Caution]:
    if not _has_earlier_weeks(counts.window):
        return
    tallies: dict[str, Tally] = defaultdict(Tally)
    for model, rows in zip(models, by_group(counts.nights.filter(pl.col("lately")), len(models)), strict=True):
        tallies[model.group.ward] += recent_discharges(model, nights_of(rows), LATELY_DAYS)
    for ward, tally in tallies.items():
        if tally.shifted:
            stays, chance = ("shorter", "higher") if tally.change > 0 else ("longer", "lower")
            message = (
                f"Stays of the last {LATELY_DAYS // 7} weeks are {stays} than before: the daily chance of "
                f"discharge is {abs(tally.change):.0%} {chance}. {_REMEDY}."
            )
            yield Caution("stay_shift", message, ward)
