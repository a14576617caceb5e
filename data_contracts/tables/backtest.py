"""The tables of `bedquota backtest`."""

from data_contracts.schema import Column, Table, amount, count
from data_contracts.tables.beds import FORECAST
from data_contracts.tables.columns import DATE

_SCORED = (
    Column("ward", "text", "The ward, or `All wards` for their sum."),
    Column("model", "text", "The stay model or baseline."),
)

BACKTEST = Table(
    "backtest",
    "How well each model and baseline did on the held-out half of the records.",
    _SCORED,
    (
        amount(
            "shape_error_beds",
            "The standard deviation over the weekdays of predicted less observed beds, for the model fitted "
            "where the held-out half begins and given that half's admissions.",
            nullable=True,
        ),
        count("origins", "The Sundays from which forecasts were made.", nullable=True),
        amount("mae_days_1_to_7", "The forecasts' mean absolute error in beds, first week.", nullable=True),
        amount("mae_days_8_to_14", "The same for the second week.", nullable=True),
        amount("coverage_80", "The share of days within the 80% interval.", nullable=True, most=1),
    ),
)

BACKTEST_FORECASTS = Table(
    "backtest_forecasts",
    "Every forecast behind those scores.",
    (
        *_SCORED,
        Column("origin_date", "date", "The last day that the model saw."),
        count("days_ahead", "From 1."),
    ),
    (DATE, count("observed_beds", "The recorded census."), *FORECAST.values),
)

_REPLAYED = {
    "swing_beds": "The highest weekday's mean census less the lowest's.",
    "peak_beds": "The highest census.",
    "busy_beds": "Its 95th percentile.",
    "bed_days": "The sum of the census.",
}

REPLAY = Table(
    "replay",
    "The held-out half with the real elective stays moved onto the quota's days. A replay, not a trial.",
    (
        _SCORED[0],
        Column(
            "scenario",
            "text",
            "As it was; moved with each stay's nights kept; or moved with its percentile kept, so that the "
            "weekend holds it up as it does others.",
            values=("actual", "quota_same_nights", "quota_weekday_stays"),
        ),
    ),
    (
        Column("evidence", "text", "Says that this is a replay."),
        Column("first_date", "date", "The first day replayed."),
        Column("last_date", "date", "The last."),
        *(amount(name, meaning) for name, meaning in _REPLAYED.items()),
        *(Column(f"{name}_change", "number", f"`{name}` less the actual one.") for name in _REPLAYED),
    ),
)
