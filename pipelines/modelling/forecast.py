"""Lays out the counts and the calendar for `analysis.outlook`, which forecasts each ward's coming midnights."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.outlook import (
    GroupStart,
    Outlook,
    calendar_beds,
    corrected,
    expected_beds,
    origin_days,
    target_days,
    what_followed,
    with_usual_patients,
)
from data_contracts.settings import Settings
from fitting.groups import GroupModel, days_to_fill, usual_inpatients
from pipelines.modelling.calendar import usual_admissions
from pipelines.modelling.groups import by_group
from pipelines.modelling.history import whole_census_days
from pipelines.values import Counts, Window


def missing_inpatients(counts: Counts, models: list[GroupModel]) -> float:
    """For rows selected by discharge: the share of those now in a bed whom they lack.

    They lack few or none where the extract runs on well past the as-of date, so half or more counts as all there.
    """
    seen = float(counts.present.filter(origin=0)["patients"].sum())
    usual = usual_inpatients(models)
    return 1 - seen / usual if seen < usual / 2 else 0.0


def _present(rows: pl.DataFrame, wards: tuple[str, ...], origins: int) -> Floats:
    """One group's patients by (origin, day of stay, ward)."""
    position = {ward: index for index, ward in enumerate(wards)}
    present = np.zeros((origins, int(rows["day"].to_numpy().max(initial=0)) + 1, len(wards)))
    ward = np.array([position.get(name, 0) for name in rows["ward"].to_list()], int)
    np.add.at(present, (rows["origin"].to_numpy(), rows["day"].to_numpy(), ward), rows["patients"].to_numpy())
    return present


def _starts(counts: Counts, models: list[GroupModel], usual: list[Floats], missing: float) -> Iterator[GroupStart]:
    window = counts.window
    origins, targets = origin_days(window.days, counts.origins), target_days(window.days, counts.origins)
    for model, by_calendar, rows in zip(models, usual, by_group(counts.present, len(models)), strict=True):
        present = _present(rows, model.route.wards, counts.origins)
        if missing:
            present = with_usual_patients(present, model.route, model.arrivals.rates, window.as_of.weekday(), missing)
        yield GroupStart(model.route, present, model.arrivals.levels(by_calendar)[origins, None] * by_calendar[targets])


def calendar_loads(window: Window, models: list[GroupModel], admissions: Sequence[Floats]) -> dict[str, Floats]:
    """Each ward's beds by day, from each group's `admissions` by day."""
    loads: dict[str, Floats] = defaultdict(lambda: np.zeros(len(admissions[0])))
    for model, own in zip(models, admissions, strict=True):
        for ward, beds in zip(
            model.route.wards, calendar_beds(model.route, own, window.first.weekday()).T, strict=True
        ):
            loads[ward] += beds
    return loads


def _with_displaced(models: list[GroupModel], usual: list[Floats], unpaused: list[Floats]) -> list[Floats]:
    """While a ward pauses, the others take as large a share of its patients as their admissions show."""
    result = list(usual)
    for urgency in {model.group.urgency for model in models}:
        alike = [g for g, model in enumerate(models) if model.group.urgency == urgency]
        going_on = np.sum([usual[g] for g in alike], axis=0)
        displaced = np.sum([unpaused[g] for g in alike], axis=0) - going_on
        days = np.flatnonzero(displaced[: len(models[0].arrivals.counts)] > 0)
        excess = sum(
            np.sum((arrivals.counts[days] - usual[g][days] * arrivals.exposure[days])[arrivals.exposure[days] > 0])
            for g, arrivals in ((g, models[g].arrivals) for g in alike)
        )
        share = np.clip(excess / max(displaced[days].sum(), 1e-9), 0, 1)
        for g in alike:
            result[g] = usual[g] * (1 + share * displaced / going_on.clip(1e-9))
    return result


def outlooks(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, Outlook]:
    window = counts.window
    missing = missing_inpatients(counts, models) if settings.extract.selected_by == "discharge" else 0.0
    census = counts.window_census()
    settle = days_to_fill(models)
    unpaused = usual_admissions(window, models, settings, pauses=False)
    usual = _with_displaced(models, usual_admissions(window, models, settings), unpaused)
    # The patients of a ward that pauses unannounced may go to another, so the level to return to stays as it was.
    by_calendar = calendar_loads(window, models, unpaused)
    wards = {}
    for ward, expected in expected_beds(_starts(counts, models, usual, missing), window.as_of.weekday()).items():
        is_whole = whole_census_days(window, settle, missing > 0, ward) & (ward not in window.shut)
        observed = what_followed(np.where(is_whole, census[ward], np.nan), counts.origins)
        wards[ward] = Outlook(expected, observed, by_calendar[ward][target_days(window.days, counts.origins)])
    return corrected(wards)
