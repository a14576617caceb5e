"""Counts, and the period that they cover."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Literal

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.names import Group
from pipelines.values.stage import StageResult

WARD_OF_SOME_SIZE = 5
"""Mean beds. A smaller site is empty now and then by chance."""
OFTEN_FULL = 0.02
"""Of the time. A ward that is full for less turns away too few to change the beds it needs."""
LATELY_DAYS = 56
"""What counts as recent: long enough for a shift to show beyond chance, and shorter than a season."""
LIST_COLUMNS = dict.fromkeys(("ward", "patient_type", "surgeon", "label"), pl.String)


@dataclass(frozen=True)
class Window:
    """A whole number of weeks that ends on the as-of date. Its arrays have one entry a day."""

    as_of: date
    records_start: date
    """The first day from which the records hold every admission."""
    begins_empty: bool
    """The records lack those who were already in on that day."""
    before_records: Bools
    gaps: Bools
    holidays: Bools
    excluded: Bools
    lost: Bools
    """The excluded days that would otherwise be gaps."""
    openings: dict[str, int]
    """For wards that opened during the window, the day on which they did."""
    shut: dict[str, int] = field(default_factory=dict)
    """For wards that have shut, or go by another name, the first day on which they took nobody."""
    by_discharge: bool = False
    """The rows were selected by discharge, as the settings say or as it seems."""

    @property
    def days(self) -> int:
        return len(self.gaps)

    @property
    def first(self) -> date:
        return self.as_of - timedelta(self.days - 1)

    def dates(self, ahead: int = 0) -> list[date]:
        return [self.first + timedelta(day) for day in range(self.days + ahead)]

    def by_week(self, values: Floats, usable: Bools) -> Floats:
        """Values by day as (week, weekday from Monday, ...), with NaN on the days that are not `usable`."""
        masked = np.where(usable.reshape(-1, *[1] * (values.ndim - 1)), values, np.nan)
        return np.roll(masked.reshape(-1, 7, *values.shape[1:]), self.first.weekday(), axis=1)

    def recorded(self, ward: str | None = None) -> Bools:
        opened = np.arange(self.days) >= self.openings.get(ward or "", 0)
        return opened & ~(self.before_records | self.gaps | self.excluded)

    def usual_on(self, day: date, values: Floats) -> float:
        """The mean of values by day, on that day's weekday."""
        return float(values[(day - self.first).days % 7 :: 7].mean())

    def usable(self, ward: str | None = None) -> Bools:
        return self.recorded(ward) & ~self.holidays


@dataclass(frozen=True)
class Past:
    """The years that end with the window, from which seasons and trends are learnt."""

    first: date
    known: Bools
    """By day: the records hold all its admissions, and it is no holiday and not excluded."""
    entries: pl.DataFrame
    """Patients who came to each ward, by urgency and date. `counting/sql/entries.sql` has the columns."""

    def by_ward(self, since: date) -> dict[str, pl.DataFrame]:
        lately = self.entries.filter(pl.col("date") >= since)
        return {ward: own for (ward,), own in lately.partition_by("ward", as_dict=True).items()}


@dataclass(frozen=True)
class Fullness:
    """How a ward stood to its beds in the window."""

    share: float
    """Of the hours, or midnights, with no free bed."""
    ceiling: int | None = None
    """The beds at which its census stops, if it does."""
    demand: Mapping[str, Floats] = field(default_factory=dict)
    """By urgency and weekday: those who came, over those who were admitted."""
    hides_more: bool = False
    """It may have turned away more than `demand` says."""
    holds_back: bool = False
    """It takes fewer patients after fuller nights, and no `ceiling` accounts for all of that."""

    @property
    def is_often(self) -> bool:
        return self.holds_back or self.share >= OFTEN_FULL


@dataclass(frozen=True)
class WardCounts:
    clock: Literal["recorded", "usual", "midnight"]
    """Where its times of day come from: the records, the settings, or nowhere."""
    hourly: Floats | None
    """Its recorded census by (day of the window, hour)."""
    closed_nights: Bools
    """By weekday."""
    visits: int
    visits_a_day: float
    """Admissions and transfers in, on the window's usable days."""
    fullness: Fullness | None


@dataclass(frozen=True)
class Labels:
    """The ward and the type under which stays are modelled, where those are not the recorded ones."""

    boarders: pl.DataFrame
    """A `ward` and a `patient_type`, and the `own_ward` whose demand they are."""
    pools: pl.DataFrame
    """The table `type_pools`."""
    lists: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=LIST_COLUMNS))
    """A `ward`, a `patient_type` or pool and a `surgeon`, and the `label` under which those electives are modelled."""


@dataclass(frozen=True, repr=False, eq=False)
class Counts(StageResult):
    """In these frames `g` is a group's position in `groups`. The scripts in `counting/sql` explain each."""

    window: Window
    groups: tuple[Group, ...]
    admissions: pl.DataFrame
    """The table `counts`."""
    census: pl.DataFrame
    nights: pl.DataFrame
    durations: pl.DataFrame
    stints: pl.DataFrame
    present: pl.DataFrame
    origins: int
    """How many weekly snapshots `present` has."""
    demand_census: pl.DataFrame
    """`census`, with boarded patients on their own wards."""
    times: pl.DataFrame
    past: Past
    wards: Mapping[str, WardCounts]
    labels: Labels

    def window_census(self) -> dict[str, Floats]:
        """Each ward's demand census on the days of the window."""
        return census_by_ward(self.demand_census, self.window)

    @property
    def summary(self) -> str:
        return f"{self.nights['stays'].sum():,} stays in the last {self.window.days // 7} weeks"


def census_by_ward(census: pl.DataFrame, window: Window) -> dict[str, Floats]:
    parts = census.filter(pl.col("date") >= window.first).partition_by("ward", as_dict=True)
    beds = {ward: part["beds"].to_numpy().astype(float) for (ward,), part in parts.items()}
    return {ward: np.pad(values, (window.days - len(values), 0)) for ward, values in beds.items()}
