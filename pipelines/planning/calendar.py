"""The quota on calendar dates: the coming ones, and past ones beside what was admitted."""

from datetime import date, timedelta

import polars as pl

from data_contracts import tables
from data_contracts.frames import Tables, conformed
from data_contracts.settings import Settings
from pipelines.values import Window

_KEY = ["ward", "patient_type", "date"]
_HALF = 0.501
"""Rounds a running total of hundredths to the nearest patient, and is clear of their ties."""


def _dates(first: date, last: date) -> pl.DataFrame:
    return pl.DataFrame({"date": pl.date_range(first, last, eager=True)})


def _on_dates(days: pl.DataFrame, quotas: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """`days` gives the `run_id` in force on each `date`, and `quotas` holds those runs' rows."""
    cycles = quotas.group_by("run_id").agg(cycle=pl.max("cycle_day"))
    since_start = (pl.col("date") - settings.plan.cycle_start).dt.total_days()
    days = days.with_columns(holiday=pl.Series(settings.fit.are_holidays(days["date"].to_list()), dtype=pl.Boolean))
    dated = days.join(cycles, on="run_id").with_columns(cycle_day=since_start % pl.col("cycle") + 1)
    closures = [pl.col("date").is_between(period.first, period.last) for period in settings.plan.closures]
    for ward, given in settings.wards.items():
        closures += [(pl.col("ward") == ward) & pl.col("date").is_between(p.first, p.last) for p in given.closures]
    reason = (
        pl.when(pl.any_horizontal(pl.lit(False), *closures))
        .then(pl.lit("closure"))
        .when("holiday")
        .then(pl.lit("holiday"))
    )
    rows = dated.join(quotas, on=["run_id", "cycle_day"]).with_columns(closed_for=reason)
    # A day whose mean is 1.4 has 2 in the cycles in which the running total passes a further whole patient.
    cycles_before, mean = since_start // pl.col("cycle"), pl.col("mean_quota")
    due = ((cycles_before + 1) * mean + _HALF).floor() - (cycles_before * mean + _HALF).floor()
    rows = rows.with_columns(quota=due.cast(pl.Int64)).with_columns(
        quota_low=pl.min_horizontal("quota_low", "quota"), quota_high=pl.max_horizontal("quota_high", "quota")
    )
    is_open = pl.col("closed_for").is_null()
    return rows.with_columns(pl.when(is_open).then(pl.col("quota", "quota_low", "quota_high")).otherwise(0))


def calendar_table(quota: pl.DataFrame, settings: Settings, as_of: date) -> Tables:
    days = _dates(as_of + timedelta(1), as_of + timedelta(7 * settings.publish.calendar_weeks))
    this_run = {"run_id": pl.lit("")}
    rows = _on_dates(days.with_columns(**this_run), quota.with_columns(**this_run), settings)
    return conformed(tables.CALENDAR, rows.sort(_KEY))


def adherence_table(history: pl.DataFrame, admissions: pl.DataFrame, settings: Settings, window: Window) -> Tables:
    """On the days of the window, but for gaps in the feed. `admissions` is the table `counts`."""
    runs = history.select("run_id", "as_of_date").unique(maintain_order=True).with_row_index("order")
    recorded = _dates(window.first, window.as_of).filter(~window.gaps)
    earlier = recorded.join_where(runs, pl.col("as_of_date") < pl.col("date"))
    days = earlier.group_by("date").agg(pl.col("run_id").sort_by("order").last())
    admitted = admissions.filter(urgency="elective").select(*_KEY, admitted="admissions")
    rows = (
        _on_dates(days, history, settings)
        .join(admitted, on=_KEY, how="left")
        .with_columns(pl.col("admitted").fill_null(0))
    )
    rows = rows.with_columns(
        difference=pl.col("admitted") - pl.col("quota"),
        within_band=pl.col("admitted").is_between("quota_low", "quota_high"),
        quota_run_id="run_id",
    )
    return conformed(tables.ADHERENCE, rows.sort(_KEY))
