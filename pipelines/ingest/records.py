"""Loads extracts into the table `loaded`: one record a row, with its file, its line and any fault of its own."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from data_contracts.errors import InputError, PassingError
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import name_key
from pipelines.ingest.columns import Layout, find_layout, settle_roles
from pipelines.ingest.date_text import DAY_PATTERN
from pipelines.ingest.dates import WrittenDates, decide_orders
from pipelines.ingest.grid import Grid
from pipelines.ingest.query import open_query
from pipelines.ingest.sources import Fingerprint, fingerprint, open_file, stamp
from pipelines.ingest.vocabulary import BLANKS
from pipelines.workspace import Connection, Workspace, literal, one_row, script, set_variables

_READING = {
    "timezone", "source_timezone", "date_order", "encoding", "delimiter", "sheet", "transfers", "keep", "drop",
    "cancelled_codes", "columns", "transfer_columns",
}  # fmt: skip
"""The settings that shape a record. The others apply after the store."""
_NO_PATIENT = "0{4,}|9{7,}|-1|(?i:unknown)"
"""Stand-ins for an unknown patient, which would make many patients one."""
_CODES = ("stay_id", "ward", "patient_type", "urgency", "discharge_ward")


@dataclass(frozen=True)
class Source:
    number: int
    fingerprint: Fingerprint
    layout: Layout
    date_order: str | None


@dataclass(frozen=True)
class Earlier:
    """What the store already holds."""

    files: dict[str, tuple[int, str]] = field(default_factory=dict)
    """By content hash: the source's number, and a hash of the settings it was read with."""
    last_source: int = 0
    roles: frozenset[str] = frozenset()
    date_orders: frozenset[str] = frozenset()


@dataclass
class Loaded:
    sources: list[Source] = field(default_factory=list)
    inputs: list[Fingerprint] = field(default_factory=list)
    """Every file named, whether new or read before."""
    skipped: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)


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
    fields, tests = layout.fields, [("broken", "wrong_number_of_fields")]
    if "cancelled" in fields:
        tests.append((_is_one_of(fields["cancelled"], settings.cancelled_codes), "cancelled"))
    tests += [(f"{'NOT' * keep} {_is_one_of(at, values)}", "filtered_out") for at, values, keep in layout.filters]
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


def prepare(db: Connection, settings: ExtractSettings) -> None:
    """Make the empty tables `loaded` and `sources`, and the macros that read text."""
    set_variables(db, blanks=list(BLANKS), day_pattern=DAY_PATTERN, zone=settings.timezone or "UTC")
    db.execute(script(__package__, "records"))


def _open_new(
    space: Workspace, files: Sequence[Path], settings: ExtractSettings, earlier: Earlier, loaded: Loaded
) -> list[tuple[int, Fingerprint, Grid]]:
    """Number and open the sources that have not been read before, or not under these settings."""
    opened: list[tuple[int, Fingerprint, Grid]] = []
    seen, numbers = set(), count(earlier.last_source + 1)
    for path in files:
        mark = fingerprint(path)
        loaded.inputs.append(mark)
        number, read_with = earlier.files.get(mark.sha256, (0, None))
        if mark.sha256 in seen or read_with == _read_with(settings):
            loaded.skipped["repeated_files"] += 1
            continue
        seen.add(mark.sha256)
        opened.append((number or next(numbers), mark, open_file(path, settings, space.folder / f"text-{len(opened)}")))
    if settings.query:
        mark, grid = open_query(settings, space.folder)
        loaded.inputs.append(mark)
        opened.append((next(numbers), mark, grid))
    return opened


def _read_with(settings: ExtractSettings) -> str:
    return hashlib.sha256(settings.model_dump_json(include=_READING, exclude_defaults=True).encode()).hexdigest()[:16]


def load_records(space: Workspace, files: Sequence[Path], settings: ExtractSettings, earlier: Earlier) -> Loaded:
    db, loaded = space.db, Loaded()
    stamps = [stamp(path) for path in files]
    opened = _open_new(space, files, settings, earlier, loaded)
    found = [(grid.name, find_layout(grid.name, grid.header, settings)) for _, _, grid in opened]
    layouts = settle_roles(found, settings, set(earlier.roles))
    dates = [WrittenDates(grid.name) for _, _, grid in opened]
    for (number, _, grid), layout, written in zip(opened, layouts, dates, strict=True):
        loaded.skipped += grid.load(db, f"raw_{number}", layout.used)
        loaded.remarks += grid.remarks
        written.survey(db, f"raw_{number}", _written_dates(layout))
    for path, before in zip(files, stamps, strict=True):
        if stamp(path) != before:
            raise PassingError(f"{path.name} changed while it was read. Wait until it is written, then run again.")
    db.execute("SET preserve_insertion_order = false")  # Rows have their line numbers, and this is quicker.
    decide_orders(dates, settings.date_order, set(earlier.date_orders))
    for (number, mark, _), layout, written in zip(opened, layouts, dates, strict=True):
        loaded.sources.append(Source(number, mark, layout, written.order))
        written.register(db, settings)
        rows = _insert_records(db, loaded.sources[-1], written, settings)
        described = [number, mark.file, mark.sha256, _read_with(settings), layout.role, written.order, rows]
        db.execute("DELETE FROM sources WHERE source = ?", [number])
        db.execute("INSERT INTO sources VALUES (?, ?, ?, ?, ?, ?, ?)", described)
        db.execute(f"DROP VIEW raw_{number}; DROP TABLE raw_{number}_cells")
    _refuse_rounded_ids(db, loaded.sources)
    return loaded
