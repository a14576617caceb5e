"""A polars or pandas frame. Its rows are numbered from 1, and never written to a file."""

import hashlib
from collections import Counter
from typing import Any

import polars as pl
import pyarrow as pa

from pipelines.runtime.duck import Connection
from pipelines.sources.grid import Grid, load_typed
from pipelines.values import Fingerprint, Frame


def _from_pandas(column: Any) -> pl.Series:
    """A column of mixed or unusual values, as a spreadsheet leaves them, is taken as text."""
    if column.dtype == "category":
        column = column.astype(object)
    if getattr(column.dtype, "tz", None):  # polars knows no zone such as +05:30.
        column = column.dt.strftime("%Y-%m-%d %H:%M:%S%z")
    try:
        values = pa.array(column, from_pandas=True)
        if not isinstance(values.type, pa.BaseExtensionType):
            return pl.Series(values)
    except (pa.ArrowException, OverflowError):
        pass
    return pl.Series([None if blank else str(value) for value, blank in zip(column, column.isna(), strict=True)])


def _plain(column: pl.Series) -> pa.Array:
    """Times in a zone keep their wall clock and its offset, as they would in a file."""
    if isinstance(column.dtype, pl.Datetime) and column.dtype.time_zone:
        column = column.dt.to_string("%Y-%m-%d %H:%M:%S%:z")
    elif column.dtype == pl.Object:
        column = pl.Series([None if value is None else str(value) for value in column], dtype=pl.String)
    elif column.dtype in (pl.Categorical, pl.Enum, pl.Null):
        column = column.cast(pl.String)
    return column.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())


def as_frame(given: Any, name: str) -> Frame | None:
    """None for what is no frame. A pandas index that has a name is a column like the others."""
    if isinstance(given, pl.LazyFrame):
        given = given.collect()
    if isinstance(given, pl.DataFrame):
        names, columns = given.columns, given.get_columns()
    elif hasattr(given, "iloc") and hasattr(given, "columns"):
        named_levels = [level for level in given.index.names if level is not None and level not in given.columns]
        given = given.reset_index(named_levels) if named_levels else given
        names = list(map(str, given.columns))
        columns = [_from_pandas(column) for _, column in given.items()]
    else:
        return None
    return Frame(name, pa.table(list(map(_plain, columns)), names=names))


def frame_fingerprint(frame: Frame) -> Fingerprint:
    digest = hashlib.sha256(frame.rows.schema.serialize())
    for batch in frame.rows.to_batches():
        digest.update(batch.serialize())
    return Fingerprint(frame.name, frame.rows.nbytes, digest.hexdigest())


def open_frame(frame: Frame) -> Grid:
    def load(db: Connection, table: str, used: list[int]) -> Counter[str]:
        return load_typed(db, table, frame.rows.select(used).to_reader(), used, line="rowid + 1")

    return Grid(frame.name, [name.strip() for name in frame.rows.column_names], load)
