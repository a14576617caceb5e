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
from pipelines.values import WARD_OF_SOME_SIZE, Spells, Window

_ALL_BUT_EMPTY = 1 / 3
"""Of the mean census. Even Christmas leaves more."""
_PACE_KEPT = 0.6
"""Of the usual discharges, in the last week. Short stays alone keep up this much."""


def _ends_abruptly(window: Window, census: Floats, admissions: pl.DataFrame) -> bool:
    """Hardly anyone is left, though discharges kept their pace to the end. A ward that closes slows down first."""
    discharges = daily(admissions, "admissions", window.first, window.days)[1:] - np.diff(census)
    usual = window.usual_on(window.as_of, census)  # A five-day ward is empty every Sunday.
    all_but_empty = usual >= WARD_OF_SOME_SIZE and census[-1] <= _ALL_BUT_EMPTY * usual
    return bool(all_but_empty and discharges[-7:].mean() >= _PACE_KEPT * discharges.mean())


def with_selection(
    window: Window, nightly: Mapping[str, Floats], admissions: pl.DataFrame, spells: Spells, settings: Settings
) -> tuple[Window, list[Caution]]:
    """A cut-off does no harm to an as-of date that was asked for weeks before it."""
    if settings.extract.selected_by == "discharge":
        return replace(window, by_discharge=True), []
    if _ends_abruptly(window, np.sum(list(nightly.values()), axis=0), admissions):
        empty_on = window.as_of
    elif spells.cut_off and (not spells.asked_for or (spells.cut_off - window.as_of).days < STILL_IN_DAYS):
        empty_on = spells.cut_off
    else:
        return window, []
    message = (
        f"The wards are all but empty on {empty_on}, so the rows seem to be selected by discharge date, which makes "
        'stays look short, admissions few and the forecast low. If so, set [extract] selected_by = "discharge".'
    )
    return replace(window, by_discharge=True), [Caution("selected_by_discharge", message)]
