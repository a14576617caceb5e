"""What the records show of each ward directly, on the days when they show all of it."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from analysis.arrays import Bools
from analysis.demand import Demand
from data_contracts.findings import Caution
from data_contracts.frames import Tables, conformed
from data_contracts.settings import Settings
from data_contracts.tables import CENSUS
from fitting.census import mean_by_weekday, shape_error
from fitting.groups import GroupModel, days_to_fill
from pipelines.modelling.agreement import compare_with_census
from pipelines.modelling.calendar import open_days
from pipelines.modelling.weeks_ahead import with_weeks_ahead
from pipelines.values import Counts, WardHistory, Window, and_week_after


def census_table(counts: Counts, models: list[GroupModel]) -> Tables:
    """The census of all the records, with the dates on which it lacks some patients."""
    window = counts.window
    day = (counts.census["date"] - window.first).dt.total_days().to_numpy()
    settle = min(days_to_fill(models), (window.as_of - window.records_start).days // 4)
    incomplete = window.lacks_patients(day, settle, window.coverage.ends_empty)
    is_cut_off = counts.census["ward"].is_in(list(window.coverage.wards_cut_off)).to_numpy()
    incomplete |= is_cut_off & window.lacks_patients(day, settle, ends_empty=True)
    return conformed(CENSUS, counts.census.with_columns(incomplete=pl.Series(incomplete)))


def _after_pauses(models: list[GroupModel], window: Window, settings: Settings) -> dict[str, Bools]:
    """By ward, the days whose census a pause or a closure has lowered. The rates leave those out too."""
    lowered: dict[str, Bools] = defaultdict(lambda: np.zeros(window.days, bool))
    for (ward, urgency), rhythm in {(m.group.ward, m.group.urgency): m.rhythm for m in models}.items():
        closed = window.usable(ward) & ~open_days(window, settings, ward, urgency)
        lowered[ward] |= and_week_after(rhythm.left_out | closed)
    return lowered


def _ward_histories(counts: Counts, models: list[GroupModel], settings: Settings) -> dict[str, WardHistory]:
    window, coverage = counts.window, counts.window.coverage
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
        is_shut = window.has_no_demand(ward)
        whole = window.whole_census_days(settle, coverage.ends_empty or ward in coverage.wards_cut_off, ward)
        usual = whole & ~window.holidays & ~lowered[ward] & (not is_shut)
        hourly = counts.wards[ward].hourly
        busiest = census[ward] if hourly is None else hourly[:, hourly.sum(axis=0).argmax()]
        histories[ward] = WardHistory(
            census=window.by_week(census[ward], usual),
            electives=window.by_week(electives[ward], window.usable(ward)),
            counts=counts.wards[ward],
            hourly=None if hourly is None else mean_by_weekday(window.by_week(hourly, usual)),
            is_shut=is_shut,
            shape_error=shape_error(window.by_week(busiest, usual)),
        )
    return histories


def compared_histories(
    counts: Counts, models: list[GroupModel], demands: list[Demand], settings: Settings
) -> tuple[dict[str, WardHistory], list[Caution]]:
    """Each ward's history, with its model's gap from it and its coming weeks; and the warnings about those gaps."""
    histories = _ward_histories(counts, models, settings)
    gaps, cautions = compare_with_census(models, demands, histories, settings.plan.cycle_days)
    histories = {ward: replace(own, census_gap=gaps[ward]) for ward, own in histories.items()}
    return with_weeks_ahead(counts, models, histories, settings), cautions
