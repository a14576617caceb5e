"""Each ward's next 14 midnights, with intervals calibrated on the same forecast made in earlier weeks."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import timedelta
from functools import reduce
from operator import add

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from analysis.forecast import correction, interval_80, still_in, to_come
from analysis.nightly import AWAY
from data_contracts.settings import Settings
from pipelines.counting.stage import Counts
from pipelines.counting.window import public_holidays
from pipelines.modelling.groups import GroupModel, by_group
from pipelines.modelling.history import settling, whole_census_days

HORIZON = 14
_HOLIDAY_PRIOR = 5


@dataclass(frozen=True)
class Outlook:
    """Arrays are by (origin, days ahead). Origin 0 is the as-of date, and the rest go back a week each."""

    expected: Floats
    observed: Floats

    def __add__(self, other: "Outlook") -> "Outlook":
        return Outlook(self.expected + other.expected, self.observed + other.observed)

    def published(self) -> dict[str, Floats]:
        low, high = interval_80(self.expected[0], self.expected[1:], self.observed[1:])
        return {"expected_beds": self.expected[0], "low_80": low, "high_80": high}


def usual_inpatients(models: list[GroupModel]) -> float:
    return float(sum(model.arrivals.rates.mean() * model.choice.survival.sum() for model in models))


def missing_inpatients(counts: Counts, models: list[GroupModel]) -> float:
    """For rows selected by discharge: the share of those now in a bed whom they lack.

    They lack few or none where the extract runs on well past the as-of date.
    """
    seen, usual = float(counts.present.filter(origin=0)["patients"].sum()), usual_inpatients(models)
    return 1 - seen / usual if seen < usual / 2 else 0.0


def _holiday_factors(models: list[GroupModel], holidays: Bools) -> dict[str, float]:
    """By urgency, admissions on past holidays over those of an ordinary such weekday."""
    totals: dict[str, Floats] = defaultdict(lambda: np.full(2, float(_HOLIDAY_PRIOR)))
    for model in models:
        arrivals = model.arrivals
        usual = arrivals.rates[(arrivals.first_weekday + np.flatnonzero(holidays)) % 7].sum()
        totals[model.group.urgency] += arrivals.counts[holidays].sum(), usual
    return {urgency: float(seen / usual) for urgency, (seen, usual) in totals.items()}


def _present(model: GroupModel, rows: pl.DataFrame, origins: int, weekday: int, missing: float) -> Floats:
    """Patients by (origin, day of stay, ward). `missing` adds that share of the usual ones at origin 0."""
    route = model.route
    position = {ward: index for index, ward in enumerate(route.wards)}
    days = max(route.hazard.shape[1] if missing else 1, int(rows["day"].to_numpy().max(initial=0)) + 1)
    present = np.zeros((origins, days, len(position)))
    ward = np.array([position.get(name, 0) for name in rows["ward"].to_list()], int)
    np.add.at(present, (rows["origin"].to_numpy(), rows["day"].to_numpy(), ward), rows["patients"].to_numpy())
    if missing:
        day = np.arange(route.hazard.shape[1])
        admitted = (weekday - day) % 7
        present[0, day] += missing * model.arrivals.rates[admitted, None] * route.presence[admitted, day]
    return present


def _corrected(wards: dict[str, Outlook]) -> dict[str, Outlook]:
    """Wards lend each other beds, so their corrections are made to add up to the whole site's."""
    own = {ward: correction(outlook.expected, outlook.observed) for ward, outlook in wards.items()}
    site = reduce(add, wards.values())
    rest = (correction(site.expected, site.observed) - sum(own.values())) / site.expected[0].clip(1e-9)
    result = {}
    for ward, outlook in wards.items():
        latest = (outlook.expected[0] * (1 + rest) + own[ward]).clip(0)
        result[ward] = Outlook(np.vstack([latest, outlook.expected[1:]]), outlook.observed)
    return result


def outlooks(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, Outlook]:
    window, weekday = counts.window, counts.window.as_of.weekday()
    missing = missing_inpatients(counts, models) if settings.extract.selected_by == "discharge" else 0.0
    origin_day = window.days - 1 - 7 * np.arange(counts.origins)
    target_day = origin_day[:, None] + 1 + np.arange(HORIZON)
    coming = [window.as_of + timedelta(ahead) for ahead in range(1, HORIZON + 1)]
    on_holiday = np.append(window.holidays, public_holidays(settings.fit.holidays, coming))[target_day]
    factors = _holiday_factors(models, window.holidays)
    expected: dict[str, Floats] = defaultdict(lambda: np.zeros(target_day.shape))
    for model, rows in zip(models, by_group(counts.present, len(models)), strict=True):
        rates = model.arrivals.rates[(weekday + 1 + np.arange(HORIZON)) % 7]
        admissions = (
            model.arrivals.levels()[origin_day, None] * rates * np.where(on_holiday, factors[model.group.urgency], 1)
        )
        present = _present(model, rows, counts.origins, weekday, missing)
        day = np.flatnonzero(present.any(axis=(0, 2)))
        beds = still_in(model.route, weekday, day, present[:, day], HORIZON) + to_come(model.route, weekday, admissions)
        for index, ward in enumerate(model.route.wards):
            expected[ward] += beds[..., index]
    census, settle, result = counts.window_census(), settling(models), {}
    for ward in sorted(set(expected) - {AWAY}):
        whole = np.pad(whole_census_days(window, settle, missing > 0, ward), (0, HORIZON))
        known = whole[target_day] & whole[origin_day, None]
        result[ward] = Outlook(expected[ward], np.where(known, np.pad(census[ward], (0, HORIZON))[target_day], np.nan))
    return _corrected(result)
