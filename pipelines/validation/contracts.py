"""Checks a stage's tables against their suites, and stops the run if one fails."""

import logging
import warnings
from collections.abc import Iterator
from typing import Any

import duckdb
import polars as pl

from data_contracts import suites
from data_contracts.errors import ContractError
from data_contracts.schema import Table
from pipelines.findings import Findings
from pipelines.frames import Tables
from pipelines.offline import switch_off_telemetry
from pipelines.validation.in_place import batch_in_place
from pipelines.workspace import Connection

_NO_SAMPLES = {"result_format": "BASIC", "partial_unexpected_count": 0}


def _context() -> Any:
    switch_off_telemetry()
    import great_expectations as gx
    from great_expectations.data_context.types import base

    logging.getLogger("great_expectations").setLevel(logging.CRITICAL)
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


def _batch_of(context: Any, table: Table, frame: pl.DataFrame) -> Any:
    # pandas reads NaN as missing, which a nullable column would pass.
    frame = frame.with_columns(pl.col(pl.Float64).fill_nan(float("inf")))
    if table.name in suites.BALANCES:
        with duckdb.connect() as db:
            frame = (
                db.from_arrow(frame.to_arrow()).project(f"*, {suites.BALANCES[table.name]} AS {suites.BALANCE}").pl()
            )
    asset = context.data_sources.add_pandas(table.name).add_dataframe_asset(table.name)
    return asset.add_batch_definition_whole_dataframe(table.name).get_batch({"dataframe": frame.to_pandas()})


def _failures(results: Any) -> Iterator[str]:
    for result in results.results:
        if not result.success:
            given = result.expectation_config.kwargs
            column = given.get("column") or given.get("column_A") or ", ".join(given["column_list"])
            rows = result.result.get("unexpected_count")
            # An error inside the library comes back as a failure too. Its text may quote a row.
            outcome = "could not be checked" if rows is None else f"fails on {rows:,} rows"
            yield f"  {column}: {result.expectation_config.type} {outcome}"


def check_stage(stage: str, tables: Tables | Connection, findings: Findings) -> None:
    """Frames are checked in memory, and a database's tables in place. Raises `ContractError`."""
    context = _context()
    for table in suites.STAGES[stage]:
        if isinstance(tables, dict):
            if table.name not in tables or tables[table.name].is_empty():
                continue
            batch = _batch_of(context, table, tables[table.name])
        else:
            batch = batch_in_place(context, tables, table.name)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results = batch.validate(suites.suite(table), result_format=_NO_SAMPLES)
        if not results.success:
            headline = f"The {stage} contract failed on the table {table.name}, so nothing is published."
            raise ContractError(
                "\n".join([headline, *_failures(results), "This is a fault in bedquota; please report it."])
            )
        rows = max(result.result.get("element_count") or 0 for result in results.results)
        findings.record(stage, f"{table.name}_contract", rows, "passed", f"{len(results.results)} expectations hold.")
