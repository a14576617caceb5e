"""Lets Great Expectations query an open DuckDB database, so that rows never leave it."""

import warnings
import weakref
from typing import Any

from pipelines.runtime.duck import Schema


def _buffer_results(
    _connection: Any, cursor: Any, _statement: str, _parameters: Any, context: Any, _many: bool
) -> None:
    """Great Expectations fetches after it has given the connection back, and would then find no rows.

    This reaches into SQLAlchemy, which is why its version is held. The tests plant bad rows to prove it works.
    """
    from sqlalchemy.engine.cursor import FullyBufferedCursorFetchStrategy

    if cursor.description is not None:
        context.cursor_fetch_strategy = FullyBufferedCursorFetchStrategy(cursor, cursor.description, cursor.fetchall())


def batch_in_place(context: Any, schema: Schema, table: str) -> Any:
    from duckdb_engine import ConnectionWrapper
    from sqlalchemy import event
    from sqlalchemy.pool import NullPool

    # The library keeps its last context, which would keep the records and their working files too.
    weak_schema = weakref.proxy(schema)
    options = {"creator": lambda: ConnectionWrapper(weak_schema.connect()), "poolclass": NullPool}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        name = f"{table}-{len(context.data_sources.all())}"
        source = context.data_sources.add_sql(name, connection_string="duckdb:///:memory:", kwargs=options)
        event.listen(source.get_execution_engine().engine, "after_cursor_execute", _buffer_results)
        return source.add_table_asset(table, table_name=table).add_batch_definition_whole_table(table).get_batch()
