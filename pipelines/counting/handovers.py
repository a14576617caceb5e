"""Wards that have passed some or all of their patients to a new ward, and would be counted twice with it."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from data_contracts.frames import daily
from fitting.lost_nights import usual_by_weekday
from fitting.shortfall import FALSE_ALARMS_IF_SUSPECTED, FAR_FEWER, Count, dispersion
from pipelines.values import Window

_DAYS_BEFORE, _DAYS_AFTER = 56, 28
"""The days on either side of an opening that are compared. Over longer, the seasons would tell as much."""
_LEAST_PART = 1 / 4
"""A ward must have lost this share of what the new one admits, which may come from several."""


def _has_lost(own: pl.DataFrame, taken: pl.DataFrame, opened: int, window: Window) -> bool:
    """Whether its `own` admissions, of the types that a new ward has `taken` since it `opened`, are a shortfall."""
    day = np.arange(window.days) - opened
    before = window.usable() & (day >= -_DAYS_BEFORE) & (day < 0)
    after = window.usable() & (day >= 0) & (day < _DAYS_AFTER)
    alike = own.join(taken, on=["patient_type", "urgency"], how="semi")
    admitted, gained = (daily(rows, "admissions", window.first, window.days) for rows in (alike, taken))
    usual = usual_by_weekday(admitted, before)
    if not (expected := usual[after].sum()):
        return False
    together = dispersion(admitted, usual * before)
    share = max(FAR_FEWER, 1 - _LEAST_PART * gained[after].sum() / expected)
    return Count(admitted[after].sum() / together, expected / together).is_shortfall(FALSE_ALARMS_IF_SUSPECTED, share)


def handovers(admissions: pl.DataFrame, openings: Mapping[str, int], window: Window) -> dict[str, list[str]]:
    """For each ward whose admissions fell when others opened, those others. `admissions` is as `Counts.admissions`."""
    by_ward = {ward: own for (ward,), own in admissions.partition_by("ward", as_dict=True).items()}
    found: dict[str, list[str]] = {}
    for new, opened in sorted(openings.items()):
        for ward, own in by_ward.items():
            if new in by_ward and openings.get(ward, 0) < opened and _has_lost(own, by_ward[new], opened, window):
                found.setdefault(ward, []).append(new)
    return found
