"""Chooses the reader for an extract. To add a kind of file, give it a `Reader` and list that here."""

import hashlib
from pathlib import Path

from data_contracts.errors import InputError, PassingError
from data_contracts.settings.extract import ExtractSettings
from pipelines.sources import delimited, limits, parquet, workbook
from pipelines.sources.frame import frame_fingerprint, open_frame
from pipelines.sources.grid import Grid
from pipelines.values import Fingerprint, Frame

READERS = (parquet.READER, workbook.READER, workbook.OLD_READER, delimited.READER)
"""A file goes to the first whose bytes it begins with. Text begins with anything, so it comes last."""
SUFFIXES = tuple(suffix for reader in READERS for suffix in reader.suffixes)


def stamp(path: Path) -> tuple[int, int]:
    """Changes whenever the file is written to."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def fingerprint(extract: Path | Frame) -> Fingerprint:
    if isinstance(extract, Frame):
        return frame_fingerprint(extract)
    size = extract.stat().st_size
    limits.check_size(extract.name, size, size)
    try:
        with extract.open("rb") as file:
            return Fingerprint(extract.name, size, hashlib.file_digest(file, "sha256").hexdigest())
    except OSError as error:
        raise PassingError(
            f"Cannot read {extract}: {error.strerror}. Close it elsewhere, or check its permissions."
        ) from None


def open_file(path: Path, settings: ExtractSettings, scratch: Path) -> Grid:
    """By what it holds, whatever its name ends in."""
    with path.open("rb") as file:
        start = file.read(max(len(reader.magic) for reader in READERS))
    grid = next(reader for reader in READERS if start.startswith(reader.magic)).open(path, settings, scratch)
    if not any(grid.header):
        raise PassingError(f"{path.name} is empty. Wait until it is written, or export it again.")
    limits.check_columns(path.name, len(grid.header))
    return grid


def open_extract(extract: Path | Frame, settings: ExtractSettings, scratch: Path) -> Grid:
    if not isinstance(extract, Frame):
        return open_file(extract, settings, scratch)
    if not extract.rows.num_columns:
        raise InputError(f"{extract.name} has no columns. Give a frame with a row for each stay or ward spell.")
    return open_frame(extract)
