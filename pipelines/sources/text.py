"""Text files, whose first lines show which kind they are."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from data_contracts.settings.extract import ExtractSettings
from pipelines.sources.decoding import plain_text
from pipelines.sources.delimited import open_delimited
from pipelines.sources.fhir import is_json_lines, open_fhir
from pipelines.sources.fixed_width import find_rule, open_fixed_width
from pipelines.sources.grid import HEADER_WITHIN, Grid


def _begins_like_a_record(last: str, earlier: Sequence[str]) -> bool:
    """Unlike a trailer such as "END,120", whose first word has no digit and begins no other line."""
    word = re.split(r"[,;|\s]", last.strip(), maxsplit=1)[0]
    return any(map(str.isdigit, word)) or any(line.lstrip().startswith(word) for line in earlier[1:])


def open_text(path: Path, settings: ExtractSettings, scratch: Path) -> Grid:
    text = plain_text(path, settings.encoding, scratch)
    with text.path.open(encoding="utf-8", newline="") as file:
        start = list(islice(file, HEADER_WITHIN))
    if is_json_lines(start):
        grid = open_fhir(path.name, text.path)
    elif not settings.delimiter and (rule := find_rule(start)):
        grid = open_fixed_width(path.name, text.path, start, rule)
    else:
        grid = open_delimited(path.name, text, start, settings)
    *earlier, last = text.last_lines() or [""]
    is_ended = last.endswith(("\n", "\r"))
    return replace(
        grid,
        guessed_encoding=text.encoding if text.is_guessed else None,
        ends_its_line=is_ended,
        unended_line=text.lines if not is_ended and _begins_like_a_record(last, earlier) else None,
    )
