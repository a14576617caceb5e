"""Parquet files. Typed values become text, so that one set of rules reads every source."""

from collections import Counter
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts.errors import PassingError
from pipelines.ingest import limits
from pipelines.ingest.grid import Grid
from pipelines.workspace import Connection

LINE_COLUMN = "bedquota_line"
"""The first column of a site's part of an extract: each row's line in the whole."""


def _as_text(column: str, kind: pa.DataType) -> str:
    if pa.types.is_floating(kind):  # Whole numbers turn into floats wherever a column has gaps.
        return f"regexp_replace({column}::VARCHAR, '\\.0$', '')"
    return f"{column}::VARCHAR"


def open_parquet(path: Path) -> Grid:
    damaged = PassingError(f"{path.name} is cut short or damaged. Wait until it is written, or export it again.")
    try:
        metadata, schema = pq.read_metadata(path), pq.read_schema(path)
    except (pa.ArrowException, OSError):
        raise damaged from None
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    limits.check_size(path.name, max(unpacked, metadata.num_rows), path.stat().st_size)

    def load(db: Connection, table: str, used: list[int]) -> Counter[str]:
        numbered = schema.names[0] == LINE_COLUMN
        used = [0, *used] if numbered else used
        cells = ", ".join(f"{_as_text(f'#{n}', schema.types[at])} AS c{at}" for n, at in enumerate(used, 1))
        try:
            with pq.ParquetFile(path) as file:
                batches = file.iter_batches(columns=[schema.names[at] for at in used])
                stream = pa.RecordBatchReader.from_batches(pa.schema([schema.field(at) for at in used]), batches)
                db.from_arrow(stream).project(cells).create(f"{table}_cells")
        except (pa.ArrowException, duckdb.InvalidInputException):
            raise damaged from None
        line = "c0::BIGINT" if numbered else "rowid + 1"
        db.execute(f"CREATE VIEW {table} AS SELECT {line} AS line, false AS broken, * FROM {table}_cells")
        return Counter()

    return Grid(path.name, [name.strip() for name in schema.names], load)
