"""Great Expectations takes an eighth of a small run. Most tests ask it only about what looks wrong to polars."""

import polars as pl

from data_contracts import suites


def looks_right(table, batch):
    if isinstance(batch.rows, pl.DataFrame):
        rows = batch.frame(for_site=False)
    else:
        with batch.rows.connect() as db:
            rows = db.table(batch.table).pl()
    rules = [pl.struct(column.name for column in table.key).is_unique()] if table.key else []
    for column in table.columns:
        values = pl.col(column.name)
        rules += [] if column.nullable else [values.is_not_null()]
        rules += [] if column.least is None else [values >= column.least]
        rules += [] if column.most is None else [values <= column.most]
        rules += [values.is_in(column.values)] if column.values else []
        rules += [values >= pl.col(column.not_below)] if column.not_below else []
    rules += [pl.col(suites.BALANCE).abs() < 1e-4] if table.name in suites.BALANCES else []
    return rows.select(pl.all_horizontal(rules).all()).item()


def looking_right(tables, _batches):
    return {table for table, batch in tables.items() if looks_right(table, batch)}
