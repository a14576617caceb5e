"""Warnings about the fits: who is missing from the records, what has shifted lately, and what fits poorly."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import polars as pl

from data_contracts.findings import Caution
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.groups import GroupModel, days_to_fill, usual_inpatients
from fitting.shifts import Tally, recent_admissions, recent_discharges
from pipelines.modelling.forecast import missing_inpatients
from pipelines.modelling.groups import by_group, nights_of
from pipelines.values import LATELY_DAYS, Counts

_POOR_FIT = 0.05
"""A curve that is out by less than one patient in twenty moves no quota, however many stays prove it wrong."""
_KOLMOGOROV_99 = 1.63
"""Over √stays, the gap between a true curve and its sample's that chance passes once in a hundred."""
_WARD_OF_SOME_SIZE = 5
"""Mean beds. A smaller site is empty now and then by chance."""
_ALL_BUT_EMPTY = 1 / 3
"""Of the mean census. Even Christmas leaves more."""
_PACE_KEPT = 0.6
"""Of the usual discharges, in the last week. Short stays alone keep up this much."""
_REMEDY = "If this lasts, shorten [fit] window_weeks"


def _volume_shifts(models: list[GroupModel]) -> Iterator[Caution]:
    tallies: dict[tuple[str, str], Tally] = defaultdict(Tally)
    for model in models:
        tallies[model.group.ward, model.group.urgency] += recent_admissions(model, LATELY_DAYS)
    for (ward, urgency), tally in tallies.items():
        if tally.shifted:
            message = (
                f"In the last {LATELY_DAYS // 7} weeks {urgency} admissions were {abs(tally.change):.0%} "
                f"{'above' if tally.change > 0 else 'below'} the window's. {_REMEDY}, or set the volumes."
            )
            yield Caution("volume_shift", message, ward)


def _stay_shifts(counts: Counts, models: list[GroupModel]) -> Iterator[Caution]:
    tallies: dict[str, Tally] = defaultdict(Tally)
    for model, rows in zip(models, by_group(counts.nights.filter(pl.col("lately")), len(models)), strict=True):
        tallies[model.group.ward] += recent_discharges(model, nights_of(rows), LATELY_DAYS)
    for ward, tally in tallies.items():
        if tally.shifted:
            stays, chance = ("shorter", "higher") if tally.change > 0 else ("longer", "lower")
            message = (
                f"Stays of the last {LATELY_DAYS // 7} weeks are {stays} than the window's: the daily chance of "
                f"discharge is {abs(tally.change):.0%} {chance}. {_REMEDY}."
            )
            yield Caution("stay_shift", message, ward)


def _ends_abruptly(counts: Counts) -> bool:
    """Hardly anyone is left, though discharges kept their pace to the end. A ward that closes slows down first."""
    window = counts.window
    census = np.sum(list(counts.window_census().values()), axis=0)
    discharges = daily(counts.admissions, "admissions", window.first, window.days)[1:] - np.diff(census)
    all_but_empty = census[-1] <= _ALL_BUT_EMPTY * census.mean()
    return bool(all_but_empty and discharges[-7:].mean() >= _PACE_KEPT * discharges.mean())


def _weak_fits(models: list[GroupModel], min_stays: int) -> Iterator[Caution]:
    by_ward: dict[str, list[GroupModel]] = defaultdict(list)
    for model in models:
        ward = model.group.ward
        name = f"{model.group.urgency} {model.group.patient_type}"
        by_ward[ward].append(model)
        if not model.phases.converged:
            yield Caution("not_converged", f"The hyperexponential fit of {name} did not converge.", ward)
        if model.choice.misfit > max(_POOR_FIT, _KOLMOGOROV_99 / np.sqrt(model.stays.nights.sample.stays)):
            message = (
                f"The {model.choice.model} model misses the stays of {name} by up to {model.choice.misfit:.0%} of "
                "patients. Try another [fit] stay_model."
            )
            yield Caution("poor_fit", message, ward)
    for ward, own in by_ward.items():
        if all(model.stays.finished * (1 - model.stays.borrowed_share) < min_stays for model in own):
            lent = " Their lengths are partly borrowed." if any(model.stays.borrowed_from for model in own) else ""
            yield Caution("little_history", f"No group admitted here has {min_stays} finished stays.{lent}", ward)


def model_cautions(counts: Counts, models: list[GroupModel], settings: Settings) -> Iterator[Caution]:
    window = counts.window
    selected_by = settings.extract.selected_by
    of_some_size = usual_inpatients(models) >= _WARD_OF_SOME_SIZE
    by_discharge = selected_by == "discharge"
    if by_discharge and missing_inpatients(counts, models):
        yield Caution(
            "inpatients_missing",
            "The records lack patients who are still in, so the last weeks of the census are too low, and the "
            "forecast starts from the usual number.",
        )
    elif not by_discharge and of_some_size and _ends_abruptly(counts):
        by_discharge = True
        yield Caution(
            "selected_by_discharge",
            f"The wards are all but empty on {window.as_of}, so the rows seem to be selected by discharge date, "
            'which makes stays look short and admissions few. If so, set [extract] selected_by = "discharge".',
        )
    filling = window.begins_empty and (window.first - window.records_start).days < days_to_fill(models)
    if selected_by in (None, "presence") and filling and of_some_size:
        yield Caution(
            "selected_by_admission",
            f"The wards begin empty on {window.records_start}, so the rows seem to be selected by admission date. The "
            "days in which they fill are left out of the observed beds. If so, set [extract] selected_by = "
            '"admission".',
        )
    if window.usable().sum() >= 2 * LATELY_DAYS:
        yield from _volume_shifts(models)
        if not by_discharge:  # Recent stays that were selected by discharge are the short ones, shift or none.
            yield from _stay_shifts(counts, models)
    yield from _weak_fits(models, settings.fit.min_stays)
