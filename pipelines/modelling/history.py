"""What the records show of each ward directly, on the days when they show all of it."""

from collections import defaultdict

import numpy as np
import polars as pl
from scipy.ndimage import binary_dilation

from analysis.arrays import Bools, Floats, Ints
from data_contracts.frames import Tables, conformed
from data_contracts.settings import Settings
from data_contracts.tables import CENSUS
from fitting.groups import GroupModel, days_to_fill
from pipelines.modelling.calendar import open_days
from pipelines.values import Counts, WardHistory, Window

_AFTER_A_GAP_DAYS = 7
"""Patients missed in a gap of the feed are missing from the census until they leave, as most have in a week."""


def _and_after(days: Bools) -> Bools:
    """These days, and the `_AFTER_A_GAP_DAYS` that follow each."""
    return binary_dilation(days, np.arange(2 * _AFTER_A_GAP_DAYS + 1) >= _AFTER_A_GAP_DAYS)


def _lacks_patients(window: Window, day: Ints, settle: int, by_discharge: bool) -> Bools:
    """For each `day`, counted from the window's first, whether the site's recorded census is too low.

    It is after a gap, for `settle` days after records that begin empty, and for as long before the end if rows were
    selected by discharge.
    """
    filled = (window.records_start - window.first).days + (settle if window.begins_empty else 0)
    emptying = window.days - (settle if by_discharge else 0)
    after_gaps = np.flatnonzero(_and_after(window.gaps | window.lost))
    return (day < filled) | (day >= emptying) | np.isin(day, after_gaps)


def whole_census_days(window: Window, settle: int, by_discharge: bool, ward: str | None = None) -> Bools:
    """The window's days on which the census lacks nobody. A new ward, too, takes `settle` days to fill.

    Those are cut to a quarter of the recorded days.
    """
    recorded = window.recorded(ward)
    day = np.arange(window.days)
    settle = min(settle, int(recorded.sum()) // 4)
    whole = recorded & ~_lacks_patients(window, day, settle, by_discharge)
    if ward in window.openings:
        whole &= day >= window.openings[ward or ""] + settle
    return whole


def census_table(counts: Counts, models: list[GroupModel]) -> Tables:
    """The census of all the records, with the dates on which it lacks some patients."""
    window = counts.window
    day = (counts.census["date"] - window.first).dt.total_days().to_numpy()
    settle = min(days_to_fill(models), (window.as_of - window.records_start).days // 4)
    incomplete = _lacks_patients(window, day, settle, window.by_discharge)
    return conformed(CENSUS, counts.census.with_columns(incomplete=pl.Series(incomplete)))


def _after_pauses(models: list[GroupModel], window: Window, settings: Settings) -> dict[str, Bools]:
    """By ward, the days whose census a pause or a closure has lowered. The rates leave those out too."""
    lowered: dict[str, Bools] = defaultdict(lambda: np.zeros(window.days, bool))
    for (ward, urgency), rhythm in {(m.group.ward, m.group.urgency): m.rhythm for m in models}.items():
        closed = window.usable(ward) & ~open_days(window, settings, ward, urgency)
        lowered[ward] |= _and_after(rhythm.left_out | closed)
    return lowered


def _mean_by_weekday(by_week: Floats) -> Floats | None:
    return None if np.isnan(by_week).all(axis=0).any() else np.nanmean(by_week, axis=0)


def _shape_error(by_week: Floats) -> float:
    """The standard error of a weekday's mean against the week's. The census is by (week, weekday), with NaN."""
    weeks = by_week[(~np.isnan(by_week)).sum(axis=1) > 1]
    usual = _mean_by_weekday(weeks) if len(weeks) > 1 else None
    if usual is None:
        return 0.0
    away = weeks - usual
    away -= np.nanmean(away, axis=1, keepdims=True)
    return float(np.sqrt(np.nanmean(away**2) / max(np.isfinite(away).sum() / 7 - 1, 1)))


def ward_histories(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, WardHistory]:
    window = counts.window
    settle = days_to_fill(models)
    census = counts.window_census()
    electives = {ward: np.zeros(window.days) for ward in census}
    for model in models:
        if model.group.urgency == "elective":
            electives[model.group.ward] += model.arrivals.counts
    lowered = _after_pauses(models, window, settings)
    active = {ward for model in models for ward in model.route.wards} | {w for w in census if census[w].any()}
    histories = {}
    for ward in census:
        if ward not in active:
            continue
        is_shut = ward in window.shut
        whole = whole_census_days(window, settle, window.by_discharge, ward)
        usual = whole & ~window.holidays & ~lowered[ward] & (not is_shut)
        hourly = counts.wards[ward].hourly
        busiest = census[ward] if hourly is None else hourly[:, hourly.sum(axis=0).argmax()]
        histories[ward] = WardHistory(
            census=window.by_week(census[ward], usual),
            electives=window.by_week(electives[ward], window.usable(ward)),
            counts=counts.wards[ward],
            hourly=None if hourly is None else _mean_by_weekday(window.by_week(hourly, usual)),
            is_shut=is_shut,
            shape_error=_shape_error(window.by_week(busiest, usual)),
        )
    return histories
