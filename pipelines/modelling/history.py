"""What the records show of each ward directly, on the days when they show all of it."""

import numpy as np
from scipy.ndimage import binary_dilation

from analysis.arrays import Bools, Floats
from fitting.groups import GroupModel, days_to_fill
from pipelines.values import Counts, WardHistory, Window

_AFTER_A_GAP_DAYS = 7
"""Patients missed in a gap of the feed are missing from the census until they leave, as most have in a week."""


def whole_census_days(window: Window, settle: int, by_discharge: bool, ward: str | None = None) -> Bools:
    """The days on which the recorded census lacks nobody. Settling at both ends takes at most half of them."""
    recorded = window.recorded(ward)
    day = np.arange(window.days)
    settle = min(settle, int(recorded.sum()) // 4)
    whole = recorded & ~binary_dilation(window.gaps, np.arange(2 * _AFTER_A_GAP_DAYS + 1) >= _AFTER_A_GAP_DAYS)
    if window.begins_empty:
        whole &= day >= (window.records_start - window.first).days + settle
    if ward in window.openings:
        whole &= day >= window.openings[ward or ""] + settle
    if by_discharge:
        whole &= day < window.days - settle
    return whole


def _by_week(values: Floats, usable: Bools, window: Window) -> Floats:
    return np.roll(np.where(usable, values, np.nan).reshape(-1, 7), window.first.weekday(), axis=1)


def ward_histories(counts: Counts, models: list[GroupModel], by_discharge: bool) -> dict[str, WardHistory]:
    window = counts.window
    settle = days_to_fill(models)
    census = counts.window_census()
    electives = {ward: np.zeros(window.days) for ward in census}
    for model in models:
        if model.group.urgency == "elective":
            electives[model.group.ward] += model.arrivals.counts
    active = {ward for model in models for ward in model.route.wards} | {w for w in census if census[w].any()}
    return {
        ward: WardHistory(
            _by_week(census[ward], whole_census_days(window, settle, by_discharge, ward) & ~window.holidays, window),
            _by_week(electives[ward], window.usable(ward), window),
        )
        for ward in census
        if ward in active
    }
