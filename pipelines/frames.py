"""Polars frames that match their declared tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from data_contracts.schema import Table
from data_contracts.settings.values import WEEKDAYS
from data_contracts.tables import AS_OF_DATE, RUN_ID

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


def empty(table: Table, stamped: bool = False) -> pl.DataFrame:
    """`stamped` adds the columns that every published table has."""
    stamp = {column.name: _TYPES[column.type] for column in (RUN_ID, AS_OF_DATE) if stamped}
    return pl.DataFrame(schema=stamp | schema_of(table))


def conformed(table: Table, rows: pl.DataFrame) -> Tables:
    """The declared columns of `rows`, in their declared order and types."""
    return {table.name: rows.select(pl.col(name).cast(kind) for name, kind in schema_of(table).items())}


def frame(table: Table, rows: Iterable[Mapping[str, Any]]) -> Tables:
    """A column that a row does not give is null."""
    return {table.name: pl.from_dicts(list(rows), schema=schema_of(table))}


def day_columns(day: int) -> dict[str, Any]:
    """`day` counts from 0."""
    return {"cycle_day": day + 1, "weekday": WEEKDAYS[day % 7]}


def with_interval(name: str, value: float, low: float, high: float) -> dict[str, float]:
    return {name: value, f"{name}_low": low, f"{name}_high": high}
