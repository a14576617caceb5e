"""Loads extracts into the table `loaded`: one record a row, with its file, its line and any fault of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from data_contracts.errors import InputError, PassingError
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import name_key
from pipelines.ingest.columns import find_layout, require_whole_stays, settle_roles
from pipelines.ingest.date_text import DAY_PATTERN
from pipelines.ingest.dates import WrittenDates, usual_orders
from pipelines.ingest.deliveries import Delivery
from pipelines.ingest.faults import Faults
from pipelines.ingest.readings import read_with
from pipelines.ingest.vocabulary import BLANKS
from pipelines.runtime.duck import Connection
from pipelines.sources.grid import Grid
from pipelines.storage.store import utc_now
from pipelines.storage.workspace import literal, one_row, script, set_variables
from pipelines.values import Layout, Load, Source

_NO_PATIENT = "0{4,}|9{7,}|-1|(?i:unknown)"
"""Stand-ins for an unknown patient, which would make many patients one."""
_LONG_ID = 5
"""Characters. A shorter id may equal a ward's or a specialty's number by chance."""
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


def _refuse_rounded_ids(db: Connection, source: Source) -> None:
    rounded = r"({0} LIKE '%+%' AND regexp_full_match({0}, '\d([.,]\d+)?[Ee]\+\d+'))"
    where = " OR ".join(rounded.format(column) for column in ("stay_id", "patient_id"))
    (first,) = one_row(db, f"SELECT min(line) FROM loaded WHERE source = ? AND ({where})", source.number)
    if first:
        raise InputError(
            f"Line {first} of {source.fingerprint.file} has an id like 1.23E+11: a spreadsheet has rounded the ids, "
            "and different patients now share one. Export it again with ids as text."
        )


def _keep_ids_out_of_names(db: Connection, source: Source, rows: int) -> None:
    """A row whose ward, type or urgency repeats one of its own ids is a fault, and loses that value."""
    fields = source.layout.fields
    for name in ("ward", "patient_type", "urgency", "discharge_ward"):
        # Where the settings take both from one column, they may map its prefixes to a few names.
        ids = ", ".join(each for each in ("stay_id", "patient_id") if fields.get(each) not in (None, fields.get(name)))
        if name not in fields or not ids:
            continue
        echoing = f"source = {source.number} AND {name} IN ({ids})"
        is_long = f"strlen({name}) >= {_LONG_ID}"
        echoes, long_ones = one_row(db, f"SELECT count(*), count(*) FILTER ({is_long}) FROM loaded WHERE {echoing}")
        if 2 * echoes > rows and (long_ones or echoes > 2):
            raise InputError(
                f"The {name} column of {source.fingerprint.file} repeats the ids of its rows, so it seems to hold ids. "
                f"Check that no column has slipped, and check [extract.columns] {name}."
            )
        if long_ones:
            db.execute(f"UPDATE loaded SET problem = 'id_as_name', {name} = NULL WHERE {echoing} AND {is_long}")


def define_text_macros(db: Connection) -> None:
    set_variables(db, blanks=list(BLANKS), day_pattern=DAY_PATTERN)
    db.execute(script(__package__, "text"))


def create_record_tables(db: Connection) -> None:
    """The empty tables `loaded`, `sources` and `unstored`, and the view `records`."""
    db.execute(script(__package__, "records"))


@dataclass(frozen=True)
class Reading:
    """A file whose rows are in the table `loaded`."""

    delivery: Delivery
    source: Source
    load: Load
    skipped: Counter[str]
    remarks: tuple[str, ...]


@dataclass(frozen=True)
class _Opened:
    delivery: Delivery
    grid: Grid
    layout: Layout
    dates: WrittenDates
    skipped: Counter[str]

    @property
    def table(self) -> str:
        return f"raw_{self.delivery.number}"


def _open(deliveries: Sequence[Delivery], settings: ExtractSettings, faults: Faults) -> list[_Opened]:
    files = []
    for delivery in deliveries:
        with faults.of(delivery.number):
            grid = delivery.open()
            layout = find_layout(grid.name, grid.header, settings)
            files.append(_Opened(delivery, grid, layout, WrittenDates(grid.name), Counter()))
    layouts = settle_roles([file.layout for file in files])
    return [replace(file, layout=layout) for file, layout in zip(files, layouts, strict=True)]


def _as_records(db: Connection, file: _Opened, settings: ExtractSettings) -> Reading:
    mark, layout = file.delivery.mark, file.layout
    source = Source(file.delivery.number, mark, layout, file.dates.order)
    file.dates.register(db, settings)
    rows = _insert_records(db, source, file.dates, settings)
    db.execute(f"DROP VIEW {file.table}; DROP TABLE {file.table}_cells")
    _refuse_rounded_ids(db, source)
    _keep_ids_out_of_names(db, source, rows)
    load = Load(
        source.number,
        mark.file,
        mark.sha256,
        read_with(settings, layout),
        layout.role,
        source.date_order,
        rows,
        file.delivery.later_rows or settings.later_rows or "replace",
        loaded_at=utc_now(),
    )
    return Reading(file.delivery, source, load, file.skipped, file.grid.remarks)


def read_records(
    db: Connection,
    deliveries: Sequence[Delivery],
    settings: ExtractSettings,
    stored: Sequence[Load],
    faults: Faults,
    one_order: bool = False,
) -> list[Reading]:
    """Those that can be read. With `one_order`, a file's dates must be in the order that is usual for its kind."""
    define_text_macros(db)
    files = _open(deliveries, settings, faults)
    layouts = [file.layout for file in files]
    db.execute("SET preserve_insertion_order = true")  # A row's place in its table gives its line number.
    for file in files:
        with faults.of(file.delivery.number):
            require_whole_stays(file.grid.name, file.layout, layouts, settings, {load.role for load in stored})
            file.skipped.update(file.grid.load(db, file.table, file.layout.used))
            file.dates.survey(db, file.table, _written_dates(file.layout), settings.date_order)
    for delivery in deliveries:
        if delivery.has_changed():
            raise PassingError(
                f"{delivery.mark.file} changed while it was read. Wait until it is written, then run again."
            )
    db.execute("SET preserve_insertion_order = false")  # Rows now have their line numbers, and this is quicker.
    files = [file for file in files if file.delivery.number not in faults]
    earlier = [(load.role, load.date_order) for load in stored if load.date_order]
    shown = [(file.layout.role, file.dates.possible[0]) for file in files if len(file.dates.possible) == 1]
    readings = []
    for file in files:
        with faults.of(file.delivery.number):
            usual, is_binding = usual_orders(file.layout.role, earlier, shown, one_order)
            file.dates.decide(usual, is_binding and not settings.date_order)
            readings.append(_as_records(db, file, settings))
    db.execute("DELETE FROM loaded WHERE list_contains(?::INTEGER[], source)", [list(faults)])
    return readings
