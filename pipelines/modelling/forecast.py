"""Lays out the counts and the calendar for `analysis.outlook`, which forecasts each ward's coming midnights."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.outlook import (
    HORIZON,
    GroupStart,
    Outlook,
    corrected,
    expected_beds,
    origin_days,
    target_days,
    what_followed,
    with_usual_patients,
)
from data_contracts.settings import Settings
from fitting.groups import GroupModel, days_to_fill, holiday_factors, usual_inpatients
from pipelines.modelling.groups import by_group
from pipelines.modelling.history import whole_census_days
from pipelines.values import Counts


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


def _starts(counts: Counts, models: list[GroupModel], settings: Settings, missing: float) -> Iterator[GroupStart]:
    window = counts.window
    weekday = window.as_of.weekday()
    origins = origin_days(window.days, counts.origins)
    coming = [window.as_of + timedelta(ahead) for ahead in range(1, HORIZON + 1)]
    on_holiday = np.append(window.holidays, settings.fit.are_holidays(coming))[target_days(window.days, counts.origins)]
    factors = holiday_factors(models, window.holidays)
    for model, rows in zip(models, by_group(counts.present, len(models)), strict=True):
        present = _present(rows, model.route.wards, counts.origins)
        if missing:
            present = with_usual_patients(present, model.route, model.arrivals.rates, weekday, missing)
        admissions = model.arrivals.coming(origins, HORIZON) * np.where(on_holiday, factors[model.group.urgency], 1)
        yield GroupStart(model.route, present, admissions)


def outlooks(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, Outlook]:
    window = counts.window
    missing = missing_inpatients(counts, models) if settings.extract.selected_by == "discharge" else 0.0
    census = counts.window_census()
    settle = days_to_fill(models)
    wards = {}
    for ward, expected in expected_beds(_starts(counts, models, settings, missing), window.as_of.weekday()).items():
        known = np.where(whole_census_days(window, settle, missing > 0, ward), census[ward], np.nan)
        wards[ward] = Outlook(expected, what_followed(known, counts.origins))
    return corrected(wards)
