"""Results as SQL Server's tools print them: names, a rule of hyphens under each, and the rows in the same columns."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from pipelines.sources.grid import Grid, Row, load_rows

_RULE = re.compile(r"-+( +-+)+\s*")
_CLOSING = re.compile(r"\s*\(\d+ .*\)\s*$|Completion time")
"""The lines after the rows, such as "(12 rows affected)", whose words are in the server's language."""


def find_rule(start: Sequence[str]) -> int | None:
    """The position of the rule among a file's first lines. Names stand above it."""
    return next((at for at, line in enumerate(start) if at and _RULE.fullmatch(line) and start[at - 1].strip()), None)


def open_fixed_width(name: str, path: Path, start: Sequence[str], rule: int) -> Grid:
    starts = [found.start() for found in re.finditer(r"-+", start[rule])]

    def cells(line: str) -> list[str]:
        line = line.rstrip("\r\n")
        if _CLOSING.match(line):
            return [f"Total {line}"]  # So that `load_rows` takes it for a footer.
        if any(line[at - 1 : at].strip() for at in starts[1:]):  # Text in a gap between columns: a broken row.
            return [line]
        return [line[begin:end].strip() for begin, end in pairwise([*starts, len(line) + starts[-1]])]

    def rows() -> Iterator[Row]:
        with path.open(encoding="utf-8", newline="") as file:
            yield from enumerate(map(cells, file), 1)

    header = rule, cells(start[rule - 1])
    return Grid(name, header[1], lambda db, table, used: load_rows(db, table, rows(), header, used))
