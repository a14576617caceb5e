"""Runs the settings' SQL query against the hospital's database, as if it had been exported to CSV."""

from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from data_contracts.settings.extract import ExtractSettings
from pipelines.sources import limits
from pipelines.sources.extracts import fingerprint, open_file
from pipelines.sources.grid import Grid
from pipelines.storage.postgres import connect, names_another_database
from pipelines.values import Fingerprint


def _from_postgresql(variable: str, query: str, key: str) -> Generator[bytes]:
    """The server writes the CSV itself. The session keeps the server's zone, in which its views' casts were meant."""
    with connect(variable, key) as connection:
        connection.read_only = True
        connection.execute("SET LOCAL DateStyle TO ISO")
        with connection.cursor().copy(f"COPY ({query}\n) TO STDOUT (FORMAT csv, HEADER)".encode()) as copy:
            yield from map(bytes, copy)


def open_query(settings: ExtractSettings, folder: Path, key: str = "[extract] query") -> tuple[Fingerprint, Grid]:
    """Run the query into a file in `folder`, and open that. Errors call the query by the `key` of its setting."""
    query = (settings.query or "").strip().rstrip(";")
    if names_another_database(settings.database_env):
        from pipelines.sources.any_database import from_any_database

        blocks = from_any_database(settings.database_env, query, key)
    else:
        blocks = _from_postgresql(settings.database_env, query, key)
    path = folder / "query"
    size = 0
    with path.open("wb") as file, closing(blocks):
        for block in blocks:
            size += file.write(block)
            limits.check_size("The query's result", size, size)
    as_csv = settings.model_copy(update={"encoding": "utf-8", "delimiter": ","})
    return fingerprint(path), open_file(path, as_csv, folder / "text-query")
