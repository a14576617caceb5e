"""The private list of the rows that were set aside, by file, line and reason."""

import hashlib
from pathlib import Path

from data_contracts.settings import Settings
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import literal, one_row
from pipelines.sources.grid import LINES
from pipelines.storage.private import create_private, private_folder

_LIST_HEADER = b"file,line,reason"
ROWS_SET_ASIDE = (
    f"(SELECT row_id >> 36 AS source, row_id % {LINES} AS line, reason FROM (FROM set_aside UNION ALL FROM unstored))"
)


def set_aside_file(settings: Settings, *identity: str | Path) -> Path:
    """Where the list goes. Each output folder, or set of extracts, has one, which its next run writes over."""
    names = "\n".join(str(Path(name).resolve()) for name in identity)
    return private_folder(settings) / f"set-aside-{hashlib.sha256(names.encode()).hexdigest()[:8]}.csv"


def remove_set_aside_lists(settings: Settings) -> None:
    """Delete the lists that `set_aside_file` names, and no other file."""
    for path in private_folder(settings).glob(f"set-aside-{'[0-9a-f]' * 8}.csv"):
        path.unlink(missing_ok=True)


def write_set_aside(db: Connection, path: Path) -> None:
    """List each row's file, line and reason. The line leads to the row, so no value needs to be copied."""
    if not one_row(db, f"SELECT count(*) FROM {ROWS_SET_ASIDE}")[0]:
        return path.unlink(missing_ok=True)
    create_private(path)
    db.execute(
        f"COPY (SELECT file, line, reason FROM {ROWS_SET_ASIDE} JOIN sources USING (source) ORDER BY source, line) "
        f"TO {literal(path)} (FORMAT csv, HEADER, USE_TMP_FILE false)"
    )


def is_set_aside_list(path: Path) -> bool:
    """Whether a file is such a list, and so may be written over."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.readline(100).strip() == _LIST_HEADER


def list_even_if_empty(path: Path) -> None:
    """Write a list with no rows, unless the file is there already."""
    if not path.exists():
        create_private(path)
        path.write_bytes(_LIST_HEADER + b"\n")
