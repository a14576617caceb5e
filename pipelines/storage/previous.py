"""What is already published in the output folder, and the histories that it adds to."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import polars as pl

from data_contracts import tables as declared
from data_contracts.errors import InputError
from data_contracts.frames import Tables, empty
from data_contracts.schema import Table
from pipelines.storage.files import replace_file, write_csv, write_parquet
from pipelines.storage.folders import read_manifest, refuse_folder_of_sites
from pipelines.values import Previous

_BOOKING_DAYS = 112
"""Ten weeks of outcomes for the longest lead, and recent enough to be today's way of booking."""
_FORECAST_DAYS, _EVERY_DAY_AHEAD = 366, 14
"""A year shows every season. Of a forecast's later weeks one day each is kept, or a large site would have millions."""


def _read(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path.read_bytes())
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(
            f"{path} is missing or damaged. Restore it, or move its folder away to start afresh."
        ) from None


def _as_of_today(quota: pl.DataFrame) -> pl.DataFrame:
    """With today's columns. A quota published without them was the same in every cycle, and in force at once."""
    implied = {"mean_quota": pl.col("quota").cast(pl.Float64), "effective_date": pl.col("as_of_date") + timedelta(1)}
    quota = quota.with_columns(**{name: value for name, value in implied.items() if name not in quota.columns})
    return pl.concat([empty(declared.QUOTA, stamped=True), quota], how="diagonal")


def _history_file(out: Path, name: str = declared.QUOTA_HISTORY.name) -> Path:
    return out / "history" / f"{name}.parquet"


def _extended_history(out: Path, quota: pl.DataFrame) -> pl.DataFrame:
    """The history, with a published `quota` added unless it is there."""
    history = _as_of_today(_read(_history_file(out))) if _history_file(out).exists() else quota.clear()
    return pl.concat([history, quota.join(history, on="run_id", how="anti")], how="diagonal")


def _bookings_file(out: Path) -> Path:
    return _history_file(out, declared.BOOKING_HISTORY.name)


def _with_bookings_of(slots: pl.DataFrame, out: Path) -> pl.DataFrame:
    """The history of bookings, ending with those of the published `slots`. A night run again replaces itself."""
    history = empty(declared.BOOKING_HISTORY)
    if _bookings_file(out).exists():
        history = _read(_bookings_file(out))
    if slots.is_empty():
        return history
    night = slots["as_of_date"][0]
    earlier = history.filter(pl.col("as_of_date").is_between(night - timedelta(_BOOKING_DAYS), night, closed="left"))
    return pl.concat([earlier, slots.filter(pl.col("booked") > 0)[history.columns]])


def write_booking_history(out: Path, history: pl.DataFrame) -> None:
    """It follows `latest` by a night, whose own bookings are in its `slots`."""
    if history.height or _bookings_file(out).exists():
        _bookings_file(out).parent.mkdir(exist_ok=True)
        replace_file(_bookings_file(out), write_parquet, history)


def write_histories(out: Path, histories: Mapping[str, pl.DataFrame], with_csv: bool = True) -> None:
    (out / "history").mkdir(exist_ok=True)
    for name, rows in histories.items():
        replace_file(_history_file(out, name), write_parquet, rows)
        if with_csv:
            replace_file(_history_file(out, name).with_suffix(".csv"), write_csv, rows)


def _with_night(history: pl.DataFrame, night: pl.DataFrame) -> pl.DataFrame:
    """A night run again replaces itself. One that an earlier release published may lack some columns."""
    others = history.join(night, on="as_of_date", how="anti")
    return pl.concat([others, night.select(name for name in history.columns if name in night.columns)], how="diagonal")


def _with_forecast(history: pl.DataFrame, forecast: pl.DataFrame) -> pl.DataFrame:
    ahead = (pl.col("date") - pl.col("as_of_date")).dt.total_days()
    every_night = _with_night(history, forecast.filter((ahead <= _EVERY_DAY_AHEAD) | (ahead % 7 == 0)))
    return every_night.filter(pl.col("as_of_date") > pl.max("as_of_date") - timedelta(_FORECAST_DAYS))


def with_tonight(histories: Mapping[str, pl.DataFrame], tables: Mapping[str, pl.DataFrame], run_id: str) -> Tables:
    """The histories, ending with the `tables` of this run."""
    quotas, forecasts, capacities = (table.name for table in declared.HISTORIES)
    return {
        quotas: pl.concat([histories[quotas].filter(pl.col("run_id") != run_id), tables["quota"]], how="diagonal"),
        forecasts: _with_forecast(histories[forecasts], tables["forecast"]),
        capacities: _with_night(histories[capacities], tables["capacity"]),
    }


def _stored(out: Path, table: Table) -> pl.DataFrame:
    path = _history_file(out, table.name)
    return _read(path) if path.exists() else empty(table, stamped=True)


def no_previous() -> Previous:
    quota = empty(declared.QUOTA, stamped=True)
    return Previous(
        quota, empty(declared.WARD_STATUS, stamped=True), quota, {}, empty(declared.TYPE_POOLS, stamped=True)
    )


def read_latest(out: Path) -> dict[str, pl.DataFrame]:
    """Every table of `latest`."""
    return {name: _read(out / "latest" / f"{name}.parquet") for name in read_manifest(out)["rows"]}


def read_previous(out: Path) -> Previous:
    """A run killed just after it became `latest` is not yet in the history, and is added here."""
    manifest = read_manifest(out)
    refuse_folder_of_sites(out)
    nothing = no_previous()
    quota, status, pools = nothing.quota, nothing.ward_status, nothing.type_pools
    approvals = nothing.approvals
    slots, calls = empty(declared.SLOTS, stamped=True), nothing.call_ins
    forecasts, capacities = _stored(out, declared.FORECAST_HISTORY), _stored(out, declared.CAPACITY_HISTORY)
    seen = {}
    if manifest.get("command") == "run":
        for table in (declared.FITS, declared.ARRIVALS, declared.QUALITY):
            seen[table.name] = _read(out / "latest" / f"{table.name}.parquet")
        quota = _as_of_today(_read(out / "latest" / "quota.parquet"))
        status = _read(out / "latest" / "ward_status.parquet")
        forecasts = _with_forecast(forecasts, _read(out / "latest" / "forecast.parquet"))
        capacities = _with_night(capacities, _read(out / "latest" / "capacity.parquet"))
        if declared.TYPE_POOLS.name in manifest["rows"]:
            pools = _read(out / "latest" / "type_pools.parquet")
        if declared.APPROVALS.name in manifest["rows"]:
            approvals = _read(out / "latest" / "approvals.parquet").select(approvals.columns)
        if declared.SLOTS.name in manifest["rows"]:
            slots = _read(out / "latest" / "slots.parquet")
            calls = _read(out / "latest" / "call_ins.parquet").select(calls.columns)
    history, bookings = _extended_history(out, quota), _with_bookings_of(slots, out)
    return Previous(
        quota, status, history, manifest, pools, seen, approvals, slots, calls, bookings, forecasts, capacities
    )
