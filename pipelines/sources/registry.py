"""The kinds of file that are read. To add one, write its function in a module of its own, and list it here."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Reader:
    suffixes: tuple[str, ...]
    """Files with these are taken from a folder or a glob."""
    magic: bytes
    """The bytes that such a file begins with, which decide how it is read, whatever its name."""
    module: str
    """Imported when it is first needed, so that files can be looked for without loading any library."""
    function: str
    """Takes the file, the `[extract]` settings and a private path that it may write to, and returns a `Grid`."""


READERS = (
    Reader((".parquet", ".pq"), b"PAR1", "parquet", "open_parquet"),
    Reader((".xlsx", ".xlsm"), b"PK\x03\x04", "workbook", "open_workbook"),
    Reader((".xls",), b"\xd0\xcf\x11\xe0", "workbook", "open_workbook"),
    Reader((".csv", ".tsv", ".txt", ".psv", ".rpt", ".bcp", ".ndjson", ".jsonl"), b"", "text", "open_text"),
)
"""A file goes to the first whose bytes it begins with. Text begins with anything, so it comes last."""
SUFFIXES = (*(suffix for reader in READERS for suffix in reader.suffixes), ".zip")
KINDS = "a CSV, TSV, fixed-width, Parquet, Excel, FHIR NDJSON or zip file"


def reader_of(path: Path) -> Callable[..., Any]:
    with path.open("rb") as file:
        start = file.read(max(len(reader.magic) for reader in READERS))
    reader = next(reader for reader in READERS if start.startswith(reader.magic))
    return getattr(import_module(f"{__package__}.{reader.module}"), reader.function)
