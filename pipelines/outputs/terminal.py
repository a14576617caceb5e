"""Lines, tables and warnings on the terminal. Names from the data are never read as markup or control codes."""

import io
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from data_contracts.errors import BedquotaError
from data_contracts.findings import GRAVE, Caution

T = TypeVar("T")
_MOST_WARNINGS = 15
"""About a screen of them. The rest are in the tables."""
_WIDTH_IN_A_FILE = 120


def _console(errors: bool = False) -> Console:
    stream = sys.stderr if errors else sys.stdout
    if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
        stream.reconfigure(errors="replace")  # Redirected on Windows it is cp1252, which lacks letters of some wards.
    width = None if stream and stream.isatty() else _WIDTH_IN_A_FILE
    return Console(stderr=errors, markup=False, emoji=False, highlight=False, width=width)


def _plain(text: object) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def say(line: str = "", style: str | None = None) -> None:
    _console().print(_plain(line), style=style, soft_wrap=True)


def progress(steps: Sequence[T]) -> Iterable[T]:
    return track(steps, description="", console=_console(), transient=True, disable=not sys.stdout.isatty())


def show_error(error: BedquotaError) -> None:
    _console(errors=True).print(_plain(f"Error: {error}\n{error.private}".rstrip()), soft_wrap=True)


def show_table(header: Sequence[str], *sections: Iterable[Sequence[object]], left: Sequence[int] = (0,)) -> None:
    table = Table(
        box=box.SIMPLE_HEAD if len(sections) == 1 else box.HORIZONTALS,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for at, name in enumerate(header):
        table.add_column(_plain(name), justify="left" if at in left else "right", overflow="fold")
    for rows in sections:
        for row in rows:
            table.add_row(*(_plain(cell) for cell in row))
        table.add_section()
    _console().print(table)


def show_warnings(warnings: Sequence[Caution], most: int = _MOST_WARNINGS) -> None:
    """The grave ones, and those about the whole site, come first."""
    if warnings:
        say()
    for caution in sorted(warnings, key=lambda found: found.ward is not None and found.warning not in GRAVE)[:most]:
        say(f"Warning: {caution.ward}: {caution.message}" if caution.ward else f"Warning: {caution.message}", "yellow")
    if len(warnings) > most:
        say(f"{len(warnings) - most} more are in warnings.csv.", "yellow")
