"""Runs the settings' SQL query against the hospital's database, as if it had been exported to CSV."""

from pathlib import Path

from data_contracts.settings.extract import ExtractSettings
from pipelines.sources import limits
from pipelines.sources.extracts import fingerprint, open_file
from pipelines.sources.grid import Grid
from pipelines.storage.postgres import connect
from pipelines.values import Fingerprint


def open_query(settings: ExtractSettings, folder: Path) -> tuple[Fingerprint, Grid]:
    path = folder / "query"
    size = 0
    statement = f"COPY ({(settings.query or '').strip().rstrip(';')}\n) TO STDOUT (FORMAT csv, HEADER)"
    with connect(settings.database_env, "[extract] query") as connection, path.open("wb") as file:
        connection.read_only = True
        connection.execute("SET LOCAL DateStyle TO ISO")
        # In UTC, a time with a zone can only be read by way of the site's timezone setting.
        connection.execute("SET LOCAL TimeZone TO 'UTC'")
        with connection.cursor().copy(statement.encode()) as copy:
            for block in copy:
                size += file.write(block)
                limits.check_size("The query's result", size, size)
    as_csv = settings.model_copy(update={"encoding": "utf-8", "delimiter": ","})
    return fingerprint(path), open_file(path, as_csv, folder / "text-query")
