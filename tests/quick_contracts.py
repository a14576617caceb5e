"""Great Expectations takes half of a small run. Most tests ask it only about a table that looks wrong to polars."""

import duckdb
import polars as pl

from data_contracts import suites
from data_contracts.frames import rounded
from pipelines.validation.breaches import breaches_of

TABLES = {table.name: table for tables in suites.STAGES.values() for table in tables}


def looks_right(table, rows):
    rows = rounded(rows).with_columns(pl.col(pl.Float64).fill_nan(float("inf")))
    rules = [pl.struct(column.name for column in table.key).is_unique()] if table.key else []
    for column in table.columns:
        values = pl.col(column.name)
        rules += [] if column.nullable else [values.is_not_null()]
        rules += [] if column.least is None else [values >= column.least]
        rules += [] if column.most is None else [values <= column.most]
        rules += [values.is_in(column.values)] if column.values else []
        rules += [values >= pl.col(column.not_below)] if column.not_below else []
    if balance := suites.BALANCES.get(table.name):
        with duckdb.cursor() as db:
            out = db.execute(f"SELECT max(abs(b)) FROM (SELECT {balance.sql} AS b FROM rows)").fetchone()[0]
        rules.append(pl.lit(out is not None and out < 1e-4))
    return rows.select(pl.all_horizontal(rules).all()).item()


def breaches_where_suspected(batch, suite, *site_file):
    rows = batch.rows
    if not isinstance(rows, pl.DataFrame):
        with rows.connect() as db:
            rows = db.table(batch.table).pl()
    if not site_file and looks_right(TABLES[batch.table], rows):
        return []
    return breaches_of(batch, suite, *site_file)
