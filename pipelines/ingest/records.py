"""Loads extracts into the table `loaded`: one record a row, with its file, its line and any fault of its own."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from data_contracts.errors import InputError, PassingError
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import name_key
from pipelines.ingest.columns import find_layout, settle_roles
from pipelines.ingest.date_text import DAY_PATTERN
from pipelines.ingest.dates import WrittenDates, decide_orders
from pipelines.ingest.vocabulary import BLANKS
from pipelines.runtime.duck import Connection, Schema
from pipelines.sources.extracts import fingerprint, open_extract, stamp
from pipelines.sources.grid import Grid
from pipelines.sources.query import open_query
from pipelines.storage.store import StoreContents
from pipelines.storage.workspace import literal, one_row, script, set_variables
from pipelines.values import Fingerprint, Frame, Layout, Records, Source

_READING = {
    "timezone", "source_timezone", "date_order", "encoding", "delimiter", "sheet", "transfers", "keep", "drop",
    "cancelled_codes", "columns", "transfer_columns",
}  # fmt: skip
"""The settings that shape a record. The others apply after the store."""
_NO_PATIENT = "0{4,}|9{7,}|-1|(?i:unknown)"
"""Stand-ins for an unknown patient, which would make many patients one."""
_CODES = ("stay_id", "ward", "patient_type", "urgency", "discharge_ward")


def _written_dates(layout: Layout) -> dict[str, str]:
    """SQL for the text of each date in a row."""
    written = {f"move{number}": f"c{at}" for number, (at, _) in enumerate(layout.transfers)}
    for name in ("admitted", "discharged"):
        if name in layout.fields:
            day, time = layout.fields[name], layout.fields.get(f"{name}_time")
            written[name] = f"c{day}" if time is None else f"with_time(c{day}, c{time})"
    return written


def _is_one_of(column: int, values: list[str]) -> str:
    listed = ", ".join(literal(name_key(value)) for value in values) or "NULL"
    return f"coalesce(coalesce(lower(tidy_code(c{column})), '') IN ({listed}), false)"


def _problem(layout: Layout, settings: ExtractSettings) -> str:
    """SQL for the first fault of a row that shows without looking at any other."""
    fields = layout.fields
    tests = [("broken", "wrong_number_of_fields")]
    if "cancelled" in fields:
        tests.append((_is_one_of(fields["cancelled"], settings.cancelled_codes), "cancelled"))
    for at, values, keep in layout.filters:
        listed = _is_one_of(at, values)
        tests.append((f"NOT {listed}" if keep else listed, "filtered_out"))
    dates = {"admitted": "unreadable_admission", "discharged": "unreadable_discharge"}
    tests += [(f"{name}_unreadable", rule) for name, rule in dates.items() if name in fields]
    return "CASE " + " ".join(f"WHEN {test} THEN '{rule}'" for test, rule in tests) + " END"


def _moves(layout: Layout) -> str:
    """SQL for the transfers that a row fills in. The ward '' marks one whose date is unreadable."""
    moves = ", ".join(
        f"{{entered: move{n}_at, ward: CASE WHEN move{n}_unreadable THEN '' ELSE tidy_code(c{ward}) END}}"
        for n, (_, ward) in enumerate(layout.transfers)
    )
    filled = "lambda move: move.entered IS NOT NULL OR move.ward IS NOT NULL"
    return f"nullif(list_filter([{moves}], {filled}), [])" if moves else "NULL"


def _insert_records(db: Connection, source: Source, dates: WrittenDates, settings: ExtractSettings) -> int:
    layout = source.layout
    columns = {"source": str(source.number), "line": "line", "role": literal(layout.role)}
    columns |= {"problem": _problem(layout, settings), "moves": _moves(layout)}
    for name, at in layout.fields.items():
        if name in ("admitted", "discharged"):
            columns[name] = f"{name}_at"
        elif name == "patient_id":
            columns[name] = f"CASE WHEN NOT regexp_full_match(c{at}, '{_NO_PATIENT}') THEN tidy_code(c{at}) END"
        elif name in _CODES:
            columns[name] = f"tidy_code(c{at})"
    parsed = dates.parsed(f"raw_{source.number}", _written_dates(layout), settings)
    insert = f"INSERT INTO loaded ({', '.join(columns)}) SELECT {', '.join(columns.values())} FROM {parsed}"
    return int(one_row(db, insert)[0])


def _refuse_rounded_ids(db: Connection, sources: list[Source]) -> None:
    rounded = r"({0} LIKE '%+%' AND regexp_full_match({0}, '\d([.,]\d+)?[Ee]\+\d+'))"
    where = " OR ".join(rounded.format(column) for column in ("stay_id", "patient_id"))
    (first,) = one_row(db, f"SELECT min((source, line)) FROM loaded WHERE {where}")
    if first:
        file = next(source.fingerprint.file for source in sources if source.number == first[0])
        raise InputError(
            f"Line {first[1]} of {file} has an id like 1.23E+11: a spreadsheet has rounded the ids, and different "
            "patients now share one. Export it again with ids as text."
        )


def define_text_macros(db: Connection) -> None:
    set_variables(db, blanks=list(BLANKS), day_pattern=DAY_PATTERN)
    db.execute(script(__package__, "text"))


def create_record_tables(db: Connection) -> None:
    """The empty tables `loaded`, `sources` and `unstored`, and the view `records`."""
    db.execute(script(__package__, "records"))


def _open_new(
    extracts: Sequence[Path | Frame], settings: ExtractSettings, stored: StoreContents, scratch: Path
) -> tuple[list[Fingerprint], list[tuple[int, Fingerprint, Grid]]]:
    """Every extract's fingerprint; and, numbered and opened, those not yet read under these settings."""
    inputs: list[Fingerprint] = []
    opened: list[tuple[int, Fingerprint, Grid]] = []
    seen: set[str] = set()
    numbers = count(stored.last_source + 1)
    for extract in extracts:
        mark = fingerprint(extract)
        inputs.append(mark)
        number, read_with = stored.files.get(mark.sha256, (0, None))
        if mark.sha256 not in seen and read_with != _read_with(settings):
            seen.add(mark.sha256)
            grid = open_extract(extract, settings, scratch / f"text-{len(opened)}")
            opened.append((number or next(numbers), mark, grid))
    if settings.query:
        mark, grid = open_query(settings, scratch)
        inputs.append(mark)
        opened.append((next(numbers), mark, grid))
    return inputs, opened


def _read_with(settings: ExtractSettings) -> str:
    return hashlib.sha256(settings.model_dump_json(include=_READING, exclude_defaults=True).encode()).hexdigest()[:16]


def load_records(
    db: Connection, schema: Schema, extracts: Sequence[Path | Frame], settings: ExtractSettings, stored: StoreContents
) -> Records:
    """`db` works in `schema`."""
    define_text_macros(db)
    stamps = {path: stamp(path) for path in extracts if isinstance(path, Path)}
    inputs, opened = _open_new(extracts, settings, stored, schema.space.folder)
    found = [(grid.name, find_layout(grid.name, grid.header, settings)) for _, _, grid in opened]
    layouts = settle_roles(found, settings, set(stored.roles))
    dates = [WrittenDates(grid.name) for _, _, grid in opened]
    skipped = Counter(repeated_files=len(inputs) - len(opened))
    db.execute("SET preserve_insertion_order = true")  # A row's place in its table gives its line number.
    for (number, _, grid), layout, written in zip(opened, layouts, dates, strict=True):
        skipped += grid.load(db, f"raw_{number}", layout.used)
        written.survey(db, f"raw_{number}", _written_dates(layout))
    for path, before in stamps.items():
        if stamp(path) != before:
            raise PassingError(f"{path.name} changed while it was read. Wait until it is written, then run again.")
    db.execute("SET preserve_insertion_order = false")  # Rows now have their line numbers, and this is quicker.
    decide_orders(dates, settings.date_order, set(stored.date_orders))
    sources = []
    for (number, mark, _), layout, written in zip(opened, layouts, dates, strict=True):
        sources.append(Source(number, mark, layout, written.order))
        written.register(db, settings)
        rows = _insert_records(db, sources[-1], written, settings)
        described = [number, mark.file, mark.sha256, _read_with(settings), layout.role, written.order, rows]
        db.execute("DELETE FROM sources WHERE source = ?", [number])
        db.execute("INSERT INTO sources VALUES (?, ?, ?, ?, ?, ?, ?)", described)
        db.execute(f"DROP VIEW raw_{number}; DROP TABLE raw_{number}_cells")
    _refuse_rounded_ids(db, sources)
    remarks = tuple(remark for _, _, grid in opened for remark in grid.remarks)
    return Records(schema, tuple(sources), tuple(inputs), dict(skipped), remarks)
