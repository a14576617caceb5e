"""Checks all of a stage's frames at once.

Great Expectations takes longer to set up an expectation than to check a small table. So the values under each kind of
rule are stacked in one column, and four expectations do the work of hundreds. They cannot say which table is at
fault: its own suite does that.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from data_contracts import suites
from data_contracts.schema import Table
from pipelines.validation.batches import Batch, Batches

_STACKED = {"key": pl.UInt64, "required": pl.Boolean, "high": pl.Float64, "low": pl.Float64, "choice": pl.String}
"""`key` is a row's hashed key; `choice` is a value behind its table's and column's names."""


def _stacks(table: Table, frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """For each of the table's rules, its values under the names of `_STACKED`."""
    for name, given in suites.rules(table):
        column = pl.col(given.get("column") or given.get("column_list") or given["column_A"])
        match name:
            case "ExpectColumnValuesToBeUnique" | "ExpectCompoundColumnsToBeUnique":
                yield frame.select(key=pl.struct(column, _table=pl.lit(table.name)).hash())
            case "ExpectColumnValuesToNotBeNull":
                yield frame.select(required=pl.when(column.is_not_null().unique()).then(True))
            case "ExpectColumnValuesToBeBetween":
                least, most = (pl.lit(given[end], pl.Float64) for end in ("min_value", "max_value"))
                yield frame.select(high=column.unique(), low=least)
                yield frame.select(high=most, low=column.unique())
            case "ExpectColumnValuesToBeInSet":
                yield frame.select(choice=_label(table, given) + column.unique().cast(pl.String))
            case "ExpectColumnPairValuesAToBeGreaterThanB":
                yield frame.select(high=column, low=given["column_B"])
            case _:
                raise NotImplementedError(name)


def _label(table: Table, given: dict[str, Any]) -> str:
    return f"{table.name}.{given['column']}="


def _has_numbers_where_bounded(table: Table, frame: pl.DataFrame) -> bool:
    bounded = [column.name for column in table.columns if column.least is not None]
    bounded += [name for column in table.columns if column.not_below for name in (column.name, column.not_below)]
    return all(frame.schema[name].is_numeric() for name in bounded)


def _suite(tables: Sequence[Table]) -> Any:
    import great_expectations.expectations as gxe

    choices = [
        _label(table, given) + value
        for table in tables
        for _, given in suites.rules(table)
        for value in given.get("value_set", ())
    ]
    members = [
        gxe.ExpectColumnValuesToBeUnique(column="key"),
        gxe.ExpectColumnValuesToNotBeNull(column="required"),
        gxe.ExpectColumnPairValuesAToBeGreaterThanB(**suites.not_below("high", "low")),
    ]
    members += [gxe.ExpectColumnValuesToBeInSet(column="choice", value_set=choices)] if choices else []
    return suites.suite_of("stacked", members)


def passing_together(tables: dict[Table, Batch], batches: Batches) -> set[Table]:
    """The tables that are shown to meet their suites. The others have yet to be checked."""
    frames = {table: batch.frame(False) for table, batch in tables.items() if isinstance(batch.rows, pl.DataFrame)}
    frames = {table: frame for table, frame in frames.items() if _has_numbers_where_bounded(table, frame)}
    if not frames:
        return set()
    pieces = defaultdict(list, {name: [pl.Series(name, [], kind)] for name, kind in _STACKED.items()})
    for table, frame in frames.items():
        for stack in _stacks(table, frame):
            for values in stack:
                pieces[values.name].append(values.cast(_STACKED[values.name]))
    columns = {name: pl.concat(own) for name, own in pieces.items()}
    height = max(map(len, columns.values()))
    # Every expectation but one passes over a blank.
    filled = [
        own.extend_constant(True if name == "required" else None, height - len(own)) for name, own in columns.items()
    ]
    with warnings.catch_warnings(action="ignore"):
        opened = batches.opened(pl.DataFrame(filled))
        holds = opened.validate(_suite(list(frames)), result_format="BOOLEAN_ONLY").success
    return set(frames) if holds else set()
