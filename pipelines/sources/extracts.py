"""Opens an extract, whether a file or a frame, and tells one from another."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from data_contracts.errors import InputError, PassingError
from data_contracts.settings.extract import ExtractSettings
from pipelines.sources import limits
from pipelines.sources.frame import frame_fingerprint, open_frame
from pipelines.sources.grid import Grid
from pipelines.sources.paths import find_files
from pipelines.sources.registry import reader_of
from pipelines.values import Extract, Fingerprint, Frame


def find_extracts(extracts: Sequence[Extract]) -> list[Path | Frame]:
    """The files that they name, with frames left in their places."""
    found: list[Path | Frame] = []
    for extract in extracts:
        found += [extract] if isinstance(extract, Frame) else find_files([extract])
    return found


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
    grid: Grid = reader_of(path)(path, settings, scratch)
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
