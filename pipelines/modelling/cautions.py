"""Warnings about the fits: who is missing from the records, and what has shifted lately."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from analysis.arrays import Floats
from data_contracts.settings import Settings
from pipelines.counting.stage import LATELY_DAYS, Counts
from pipelines.counting.window import daily
from pipelines.findings import Findings
from pipelines.modelling.forecast import missing_inpatients, usual_inpatients
from pipelines.modelling.groups import GroupModel, by_group, nights_of
from pipelines.modelling.history import settling
from pipelines.planning.demand import Demand

_SHIFT = 0.1
_BEYOND_CHANCE = 2.8
"""In standard errors: one ward in 200 passes it by chance."""
_POOR_FIT = 0.05
_WARD_OF_SOME_SIZE = 5


@dataclass
class _Tally:
    seen: float = 0.0
    expected: float = 0.0
    variance: float = 0.0

    def add(self, seen: float, expected: float, variance: float) -> None:
        self.seen, self.expected, self.variance = (
            self.seen + seen,
            self.expected + expected,
            self.variance + variance,
        )

    @property
    def shifted(self) -> bool:
        distance = abs(self.seen - self.expected)
        return self.expected >= 5 and distance > max(_SHIFT * self.expected, _BEYOND_CHANCE * math.sqrt(self.variance))


def _warn_of_shifts(counts: Counts, models: list[GroupModel], by_discharge: bool, findings: Findings) -> None:
    volumes: dict[tuple[str, str], _Tally] = defaultdict(_Tally)
    discharges: dict[str, _Tally] = defaultdict(_Tally)
    unshared = 1 - LATELY_DAYS / counts.window.days  # The window's own figures include these weeks.
    for model, rows in zip(models, by_group(counts.nights.filter(pl.col("lately")), len(models)), strict=True):
        arrivals, lately = model.arrivals, slice(-LATELY_DAYS, None)
        usual = float(arrivals.expected[lately].sum())
        seen = float(arrivals.counts[lately] @ (arrivals.exposure[lately] > 0))
        volumes[model.group.ward, model.group.urgency].add(seen, usual, unshared * usual * max(model.ca2.value, 1))
        nights = nights_of(rows)
        hazard = model.route.hazard[:, : nights.days]
        leaving = nights.at_risk * hazard
        variance = unshared * float((leaving * (1 - hazard)).sum())
        discharges[model.group.ward].add(float(nights.discharges.sum()), float(leaving.sum()), variance)
    remedy = "If this lasts, shorten [fit] window_weeks"
    for (ward, urgency), tally in volumes.items():
        if tally.shifted:
            change = tally.seen / tally.expected - 1
            findings.warn(
                "volume_shift",
                f"In the last {LATELY_DAYS // 7} weeks {urgency} admissions were {abs(change):.0%} "
                f"{'above' if change > 0 else 'below'} the window's. {remedy}, or set the volumes.",
                ward,
            )
    for ward, tally in discharges.items():
        # Recent stays that were selected by discharge are the short ones, shift or none.
        if tally.shifted and not by_discharge:
            change = tally.seen / tally.expected - 1
            findings.warn(
                "stay_shift",
                f"Stays of the last {LATELY_DAYS // 7} weeks are {'shorter' if change > 0 else 'longer'} than the "
                f"window's: the daily chance of discharge is {abs(change):.0%} "
                f"{'higher' if change > 0 else 'lower'}. {remedy}.",
                ward,
            )


def _ends_abruptly(counts: Counts) -> bool:
    """Hardly anyone is left, though discharges kept their pace to the end. A ward that closes slows down first."""
    window, census = counts.window, np.sum(list(counts.window_census().values()), axis=0)
    discharges = daily(counts.admissions, "admissions", window.first, window.days)[1:] - np.diff(census)
    return bool(census[-1] <= census.mean() / 3 and discharges[-7:].mean() >= 0.6 * discharges.mean())


def _warn_of_selection(counts: Counts, models: list[GroupModel], settings: Settings, findings: Findings) -> bool:
    """Returns whether the records lack patients who are still in."""
    window, selected_by = counts.window, settings.extract.selected_by
    load = usual_inpatients(models)
    if selected_by == "discharge":
        missing = missing_inpatients(counts, models) > 0
    else:
        missing = load >= _WARD_OF_SOME_SIZE and _ends_abruptly(counts)
    if missing and selected_by == "discharge":
        findings.warn(
            "inpatients_missing",
            "The records lack patients who are still in, so the last weeks of the census are too low, and the "
            "forecast starts from the usual number.",
        )
    elif missing:
        findings.warn(
            "selected_by_discharge",
            f"The wards are all but empty on {window.as_of}, so the rows seem to be selected by discharge date, "
            'which makes stays look short and admissions few. If so, set [extract] selected_by = "discharge".',
        )
    filling = (window.first - window.records_start).days < settling(models)
    if selected_by in (None, "presence") and window.begins_empty and filling and load >= _WARD_OF_SOME_SIZE:
        findings.warn(
            "selected_by_admission",
            f"The wards begin empty on {window.records_start}, so the rows seem to be selected by admission date. The "
            "days in which they fill are left out of the observed beds. If so, set [extract] selected_by = "
            '"admission".',
        )
    return missing


def _warn_of_weak_fits(models: list[GroupModel], min_stays: int, findings: Findings) -> None:
    thin: dict[str, list[GroupModel]] = defaultdict(list)
    for model in models:
        ward, name = model.group.ward, f"{model.group.urgency} {model.group.patient_type}"
        thin[ward].append(model)
        if not model.phases.converged:
            findings.warn("not_converged", f"The hyperexponential fit of {name} did not converge.", ward)
        if model.choice.misfit > max(_POOR_FIT, 1.63 / np.sqrt(model.stays.nights.sample.stays)):
            findings.warn(
                "poor_fit",
                f"The {model.choice.model} model misses the stays of {name} by up to {model.choice.misfit:.0%} of "
                "patients. Try another [fit] stay_model.",
                ward,
            )
    for ward, own in thin.items():
        if all(model.stays.finished * (1 - model.stays.borrowed_share) < min_stays for model in own):
            lent = " Their lengths are partly borrowed." if any(model.stays.borrowed_from for model in own) else ""
            findings.warn("little_history", f"No group admitted here has {min_stays} finished stays.{lent}", ward)


def warn_of_rare_types(demands: list[Demand], findings: Findings) -> None:
    weekly: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for demand in demands:
        if demand.group.urgency == "elective" and demand.admissions is not None:
            weekly[demand.group.ward][int(demand.volume is None)] += 7 * demand.admissions.mean()
    for ward, (planned, rare) in weekly.items():
        if rare >= max(1, planned / 4):
            findings.warn(
                "rare_types",
                f"{rare:.1f} electives a week are of types too rare to plan, and have no quota. To plan them, "
                "merge types under [extract.types].",
                ward,
            )


def add_cautions(counts: Counts, models: list[GroupModel], settings: Settings, findings: Findings) -> None:
    missing = _warn_of_selection(counts, models, settings, findings)
    if counts.window.usable().sum() >= 2 * LATELY_DAYS:
        _warn_of_shifts(counts, models, missing or settings.extract.selected_by == "discharge", findings)
    _warn_of_weak_fits(models, settings.fit.min_stays, findings)
