"""Sets past forecasts beside what happened."""

import polars as pl

from data_contracts.frames import Tables, conformed, empty
from data_contracts.tables import FORECAST_OUTCOMES
from pipelines.values import Counts

_LEAST_DAYS_AHEAD = 7
"""A nearer forecast comes too late to change a list."""


def forecast_outcomes(forecasts: pl.DataFrame, counts: Counts | None) -> Tables:
    """The table `forecast_outcomes`. As in the forecast, patients who are boarded out count on their own ward."""
    if counts is None:
        return {FORECAST_OUTCOMES.name: empty(FORECAST_OUTCOMES)}
    in_time = forecasts.with_columns(days_ahead=(pl.col("date") - pl.col("as_of_date")).dt.total_days()).filter(
        pl.col("days_ahead") >= _LEAST_DAYS_AHEAD
    )
    last = in_time.filter(pl.col("days_ahead") == pl.min("days_ahead").over("ward", "date"))
    census = counts.demand_census.select("ward", "date", observed_beds="beds")
    rows = last.join(census, on=["ward", "date"]).with_columns(
        error_beds=pl.col("expected_beds") - pl.col("observed_beds"),
        within_range=pl.col("observed_beds").is_between("low_80", "high_80"),
    )
    return conformed(FORECAST_OUTCOMES, rows.sort("ward", "date"))
