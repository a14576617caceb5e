"""Polars frames that match their declared tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from data_contracts.schema import Table
from data_contracts.settings.values import WEEKDAYS

Tables = dict[str, pl.DataFrame]
_TYPES: dict[str, Any] = {
    "text": pl.String,
    "whole": pl.Int64,
    "number": pl.Float64,
    "date": pl.Date,
    "timestamp": pl.Datetime("us"),
    "boolean": pl.Boolean,
}


def schema_of(table: Table) -> dict[str, Any]:
    return {column.name: _TYPES[column.type] for column in table.columns}


def frame(table: Table, rows: Iterable[Mapping[str, Any]]) -> Tables:
    """A column that a row does not give is null."""
    return {table.name: pl.from_dicts(list(rows), schema=schema_of(table))}


def day_columns(day: int) -> dict[str, Any]:
    """`day` counts from 0."""
    return {"cycle_day": day + 1, "weekday": WEEKDAYS[day % 7]}


def with_interval(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: value, f"{name}_low": low, f"{name}_high": high}
