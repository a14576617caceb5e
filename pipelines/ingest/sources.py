"""Opens a file by what it holds, whatever its name ends in."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from data_contracts.errors import InputError, PassingError
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest import limits
from pipelines.ingest.delimited import open_delimited
from pipelines.ingest.grid import Grid
from pipelines.ingest.parquet import open_parquet
from pipelines.ingest.workbook import open_workbook


@dataclass(frozen=True)
class Fingerprint:
    file: str
    bytes: int
    sha256: str


def stamp(path: Path) -> tuple[int, int]:
    """Changes whenever the file is written to."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def fingerprint(path: Path) -> Fingerprint:
    size = path.stat().st_size
    limits.check_size(path.name, size, size)
    try:
        with path.open("rb") as file:
            return Fingerprint(path.name, size, hashlib.file_digest(file, "sha256").hexdigest())
    except OSError as error:
        raise PassingError(
            f"Cannot read {path}: {error.strerror}. Close it elsewhere, or check its permissions."
        ) from None


def open_file(path: Path, settings: ExtractSettings, scratch: Path) -> Grid:
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path.name} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    if magic == b"PAR1":
        grid = open_parquet(path)
    elif magic == b"PK\x03\x04":
        grid = open_workbook(path, settings)
    else:
        grid = open_delimited(path, settings, scratch)
    if not any(grid.header):
        raise PassingError(f"{path.name} is empty. Wait until it is written, or export it again.")
    limits.check_columns(path.name, len(grid.header))
    return grid
