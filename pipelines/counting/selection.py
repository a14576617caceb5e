"""Whether the rows were selected by their discharge date, so that those who are still in are missing."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from analysis.arrays import Floats
from data_contracts.findings import Caution
from data_contracts.frames import daily
from data_contracts.settings import Settings
from pipelines.counting.window import STILL_IN_DAYS
from pipelines.values import PACE_KEPT, WARD_OF_SOME_SIZE, Spells, Window

_ALL_BUT_EMPTY = 1 / 3
"""Of the mean census. Even Christmas leaves more."""


def _ends_abruptly(window: Window, census: Floats, admissions: pl.DataFrame) -> bool:
    """Hardly anyone is left, though discharges kept their pace to the end. A ward that closes slows down first."""
    discharges = daily(admissions, "admissions", window.first, window.days)[1:] - np.diff(census)
    all_but_empty = census[-1] <= _ALL_BUT_EMPTY * window.usual_on(window.as_of, census)
    return bool(all_but_empty and discharges[-7:].mean() >= PACE_KEPT * discharges.mean())


def _is_cut_off_soon(window: Window, spells: Spells) -> bool:
    """Short stays that were selected by admission all end soon too, but those records begin empty."""
    if spells.cut_off is None or window.begins_empty:
        return False
    return spells.asked_for is None or (spells.cut_off - window.as_of).days < STILL_IN_DAYS


def with_selection(
    window: Window, nightly: Mapping[str, Floats], admissions: pl.DataFrame, spells: Spells, settings: Settings
) -> tuple[Window, list[Caution]]:
    selected_by = settings.extract.selected_by
    if selected_by == "discharge":
        return replace(window, by_discharge=True), []
    census = np.sum(list(nightly.values()), axis=0)
    empty_on = spells.cut_off if selected_by is None and _is_cut_off_soon(window, spells) else None
    if _ends_abruptly(window, census, admissions):
        empty_on = window.as_of
    # A five-day ward is empty every Sunday, however its rows were selected.
    if empty_on is None or window.usual_on(empty_on, census) < WARD_OF_SOME_SIZE:
        return window, []
    message = (
        f"The wards are all but empty on {empty_on}, so the rows seem to be selected by discharge date, which makes "
        'stays look short, admissions few and the forecast low. If so, set [extract] selected_by = "discharge".'
    )
    return replace(window, by_discharge=True), [Caution("selected_by_discharge", message)]
