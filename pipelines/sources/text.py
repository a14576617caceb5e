"""Text files, whose first lines show which kind they are."""

from dataclasses import replace
from itertools import islice
from pathlib import Path

from data_contracts.settings.extract import ExtractSettings
from pipelines.sources.decoding import plain_text
from pipelines.sources.delimited import open_delimited
from pipelines.sources.fhir import is_json_lines, open_fhir
from pipelines.sources.fixed_width import find_rule, open_fixed_width
from pipelines.sources.grid import HEADER_WITHIN, Grid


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
    return replace(grid, guessed_encoding=text.encoding if text.is_guessed else None)
