"""Lines, tables and warnings on the terminal. Names from the data are never read as markup or control codes."""

import io
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from data_contracts.errors import BedquotaError, first_few
from data_contracts.findings import Caution, merged
from pipelines.runtime.progress import current

T = TypeVar("T")
_MOST_WARNINGS = 15
"""Kinds, which is about a screen. The rest are in the tables."""
_MOST_OF_A_KIND, _MOST_URGENT_OF_A_KIND, _MOST_NAMED = 2, 10, 4
_LEADS = {"urgent": ("Urgent", "red"), "check": ("To check", "yellow"), "note": ("To know", "bold")}
_LINE_SECONDS = 30
"""Between lines of progress in a log, which cannot be overwritten as a terminal's can."""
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


@contextmanager
def at_work(stage: str) -> Iterator[None]:
    """While a long stage runs: how long it has taken, and how far it has got."""
    began, is_over, is_live = time.monotonic(), threading.Event(), bool(sys.stdout and sys.stdout.isatty())

    def show() -> None:
        with ExitStack() as spinning:
            spinner = None
            while not is_over.wait(1 if is_live else _LINE_SECONDS):
                line = f"{stage:<9} {time.monotonic() - began:.0f} s so far. {current()}".strip()
                if is_live:
                    spinner = spinner or spinning.enter_context(_console().status(line))
                    spinner.update(line)
                else:
                    say(line)

    watcher = threading.Thread(target=show, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()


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
    """The most important kinds first, each once. Of a kind that many wards have, a few are given in full.

    Each message begins with "Warning:", by which it is found in a log.
    """
    kinds = merged(warnings)
    if kinds:
        say()
    for group in kinds[:most]:
        kind, wards, messages = group.kind, group.wards, group.messages
        lead, style = _LEADS[kind.severity]
        say(
            f"{lead}, for the {kind.addressed_to}: {kind.title}{f' ({len(wards)} wards)' if len(wards) > 1 else ''}.",
            style,
        )
        shown = _MOST_URGENT_OF_A_KIND if kind.severity == "urgent" else _MOST_OF_A_KIND
        for own, message in messages[:shown]:
            say(f"Warning: {first_few(own, _MOST_NAMED)}: {message}" if own else f"Warning: {message}")
        if rest := messages[shown:]:
            others = list(dict.fromkeys(ward for own, _ in rest for ward in own))
            say(f"Also {first_few(others, _MOST_NAMED)}." if others else f"And {len(rest)} more.")
    if len(kinds) > most:
        say(f"{len(kinds) - most} lesser kinds are in warnings.csv.", "yellow")
