"""Parquet files."""

from collections import Counter
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

from data_contracts.settings.extract import ExtractSettings
from pipelines.runtime.duck import Connection
from pipelines.sources import limits
from pipelines.sources.damage import damaged
from pipelines.sources.grid import Grid, load_typed

LINE_COLUMN = "bedquota_line"
"""The first column of a site's part of an extract: each row's line in the whole."""


def open_parquet(path: Path, _settings: ExtractSettings, _scratch: Path) -> Grid:
    try:
        metadata, schema = pq.read_metadata(path), pq.read_schema(path)
    except (pa.ArrowException, OSError):
        raise damaged(path) from None
    unpacked = sum(metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups))
    # A column of one value takes almost no space, so each row counts as a byte at least.
    limits.check_size(path.name, max(unpacked, metadata.num_rows), path.stat().st_size)

    def load(db: Connection, table: str, used: list[int]) -> Counter[str]:
        numbered = schema.names[0] == LINE_COLUMN
        used = [0, *used] if numbered else used
        try:
            with pq.ParquetFile(path) as file:
                batches = file.iter_batches(columns=[schema.names[at] for at in used])
                stream = pa.RecordBatchReader.from_batches(pa.schema([schema.field(at) for at in used]), batches)
                return load_typed(db, table, stream, used, line="c0::BIGINT" if numbered else "rowid + 1")
        except (pa.ArrowException, duckdb.InvalidInputException):
            raise damaged(path) from None

    return Grid(path.name, [name.strip() for name in schema.names], load)
