"""Loads the published tables into PostgreSQL, all in one transaction.

Rows are deleted and inserted, and tables never dropped, so views that depend on them keep working and a reader
sees the old run or the new one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import polars as pl

from data_contracts.frames import Tables
from data_contracts.settings.operation import PublishSettings
from data_contracts.tables import QUOTA_HISTORY
from pipelines.storage.postgres import connect

if TYPE_CHECKING:
    import psycopg

_TYPES = {
    pl.String: "text",
    pl.Int64: "bigint",
    pl.Float64: "double precision",
    pl.Date: "date",
    pl.Datetime: "timestamp",
    pl.Boolean: "boolean",
}
_ROWS_A_WRITE = 100_000
"""About ten megabytes of text at a time, however long the table."""


def _load(connection: "psycopg.Connection", schema: str, name: str, rows: pl.DataFrame) -> None:
    from psycopg.sql import SQL, Identifier

    table = Identifier(schema, name)
    listing = "SELECT column_name FROM information_schema.columns WHERE table_schema = %s AND table_name = %s"
    present = {column for (column,) in connection.execute(listing, [schema, name])}
    if not present:
        connection.execute(SQL("CREATE TABLE {} ()").format(table))
    for column, kind in rows.schema.items():
        if column not in present:
            connection.execute(
                SQL("ALTER TABLE {} ADD {} {}").format(table, Identifier(column), SQL(_TYPES[type(kind)]))
            )
    if name == QUOTA_HISTORY.name:
        loaded = [run for (run,) in connection.execute(SQL("SELECT DISTINCT run_id FROM {}").format(table))]
        rows = rows.filter(~pl.col("run_id").is_in(loaded))
    else:
        connection.execute(SQL("DELETE FROM {}").format(table))
    columns = SQL(", ").join(map(Identifier, rows.columns))
    with connection.cursor().copy(SQL("COPY {} ({}) FROM STDIN (FORMAT csv)").format(table, columns)) as copy:
        for part in rows.iter_slices(_ROWS_A_WRITE):
            copy.write(part.write_csv(include_header=False, quote_style="non_numeric"))


@contextmanager
def loading(settings: PublishSettings, tables: Tables) -> Iterator[None]:
    """Load the tables, and commit only if the body succeeds. Without a database in the settings, do nothing."""
    if settings.database_env is None:
        yield
        return
    from psycopg.sql import SQL, Identifier

    schema = settings.database_schema
    with connect(settings.database_env, "[publish] database_env") as connection:
        connection.execute("SET LOCAL lock_timeout = '2min'")
        connection.execute("SELECT pg_advisory_xact_lock(hashtext(%s))", [f"bedquota {schema}"])
        # Asked first, since even IF NOT EXISTS needs the right to create schemas.
        if not connection.execute("SELECT FROM pg_namespace WHERE nspname = %s", [schema]).rowcount:
            connection.execute(SQL("CREATE SCHEMA {}").format(Identifier(schema)))
        for name, rows in tables.items():
            _load(connection, schema, name, rows)
        yield
