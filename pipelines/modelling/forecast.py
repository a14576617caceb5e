"""Lays out the counts and the calendar for `analysis.outlook`, which forecasts each ward's coming midnights."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from analysis.outlook import (
    HORIZON,
    GroupStart,
    Outlook,
    as_if_booked,
    calendar_beds,
    corrected,
    expected_beds,
    origin_days,
    target_days,
    what_followed,
    with_usual_patients,
)
from analysis.reach import LOAD_DAYS, SLOT_DAYS
from data_contracts.settings import Settings
from fitting.groups import GroupModel, days_to_fill, usual_inpatients
from pipelines.modelling.bookings import Booked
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


@dataclass(frozen=True)
class Forecaster:
    counts: Counts
    models: list[GroupModel]
    settings: Settings
    booked: Mapping[int, Booked] = field(default_factory=dict)
    """By the position of each group that has bookings."""

    @cached_property
    def missing(self) -> float:
        by_discharge = self.settings.extract.selected_by == "discharge"
        return missing_inpatients(self.counts, self.models) if by_discharge else 0.0

    @cached_property
    def _unpaused(self) -> list[Floats]:
        return usual_admissions(self.counts.window, self.models, self.settings, pauses=False)

    @cached_property
    def usual(self) -> list[Floats]:
        """Each group's admissions by the calendar, from the window's first day."""
        paused = usual_admissions(self.counts.window, self.models, self.settings)
        return _with_displaced(self.models, paused, self._unpaused)

    @cached_property
    def complete_days(self) -> Bools:
        """Rows selected by discharge lack the last weeks' admissions who are still in."""
        window = self.counts.window
        unsettled = days_to_fill(self.models) if self.missing else 0
        return window.recorded() & (np.arange(window.days) < window.days - unsettled)

    def _unbooked(self, origins: int, horizon: int) -> Iterator[GroupStart]:
        window = self.counts.window
        days, targets = origin_days(window.days, origins), target_days(window.days, origins, horizon)
        present = by_group(self.counts.present.filter(pl.col("origin") < origins), len(self.models))
        for model, by_calendar, rows in zip(self.models, self.usual, present, strict=True):
            now_in = _present(rows, model.route.wards, origins)
            if self.missing:
                weekday = window.as_of.weekday()
                now_in = with_usual_patients(now_in, model.route, model.arrivals.rates, weekday, self.missing)
            yield GroupStart(model.route, now_in, model.arrivals.levels(by_calendar)[days, None] * by_calendar[targets])

    def _with_bookings(self, g: int, start: GroupStart) -> GroupStart:
        if g not in self.booked:
            return start
        booked, (origins, horizon) = self.booked[g], start.admissions.shape
        usual = np.pad(start.admissions, ((0, 0), (0, max(SLOT_DAYS - horizon, 0))))
        admitted = np.append(np.where(self.complete_days, self.models[g].arrivals.counts, np.nan), [np.nan] * SLOT_DAYS)
        then = admitted[target_days(self.counts.window.days, origins, SLOT_DAYS)]
        admissions = usual.copy()
        admissions[:, :SLOT_DAYS] = as_if_booked(usual[:, :SLOT_DAYS], then, booked.lead_times.foreseen)
        admissions[0, :SLOT_DAYS] = booked.lead_times.expected(booked.patients, usual[0, :SLOT_DAYS])
        return replace(start, admissions=admissions[:, :horizon])

    def tonight(self) -> list[GroupStart]:
        """Each group from the as-of date alone, as far ahead as the dated optimiser looks."""
        return [self._with_bookings(g, start) for g, start in enumerate(self._unbooked(1, LOAD_DAYS))]

    def outlooks(self, horizon: int = HORIZON) -> dict[str, Outlook]:
        window, origins = self.counts.window, self.counts.origins
        weekday, census, settle = window.as_of.weekday(), self.counts.window_census(), days_to_fill(self.models)
        # The patients of a ward that pauses unannounced may go to another, so the level to return to stays as it was.
        by_calendar = calendar_loads(window, self.models, self._unpaused)
        of_bookings: list[GroupStart] = []

        def starts() -> Iterator[GroupStart]:
            for g, unbooked in enumerate(self._unbooked(origins, horizon)):
                yield (start := self._with_bookings(g, unbooked))
                if g in self.booked:
                    of_bookings.append(
                        GroupStart(start.route, 0 * start.present[:, :1], start.admissions - unbooked.admissions)
                    )

        expected = expected_beds(starts(), weekday)
        foreseen = expected_beds(of_bookings, weekday)  # A date that is booked fuller than usual is not pulled back.
        wards = {}
        for ward, beds in expected.items():
            is_whole = whole_census_days(window, settle, self.missing > 0, ward) & (ward not in window.shut)
            observed = what_followed(np.where(is_whole, census[ward], np.nan), origins, horizon)
            usual = by_calendar[ward][target_days(window.days, origins, horizon)] + foreseen.get(ward, 0)
            wards[ward] = Outlook(beds, observed, usual.clip(0))
        return corrected(wards)


def outlooks(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, Outlook]:
    """Without bookings."""
    return Forecaster(counts, models, settings).outlooks()
