"""Loads extracts into the table `loaded`: one record a row, with its file, its line and any fault of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import name_key
from pipelines.ingest.columns import Layout, find_layout, settle_roles
from pipelines.ingest.date_text import DAY_PATTERN
from pipelines.ingest.dates import WrittenDates, decide_orders
from pipelines.ingest.grid import Grid
from pipelines.ingest.sources import Fingerprint, fingerprint, open_file
from pipelines.ingest.vocabulary import BLANKS
from pipelines.workspace import Connection, Workspace, literal, one_row, script, set_variables


@dataclass(frozen=True)
class Source:
    number: int
    fingerprint: Fingerprint
    layout: Layout
    date_order: str | None


@dataclass(frozen=True)
class Earlier:
    """What the store already holds."""

    sources: int = 0
    hashes: frozenset[str] = frozenset()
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


def _insert_records(db: Connection, source: Source, dates: WrittenDates, settings: ExtractSettings) -> None:
    layout = source.layout
    parsed = {
        name: dates.timestamp_sql(text, name, settings) for name, text in _written_dates(layout).items()
    }
    admitted, bad_admitted, _ = parsed.get("admitted", ("NULL", "false", ""))
    discharged, bad_discharged, _ = parsed.get("discharged", ("NULL", "false", ""))
    moves = [
        f"{{entered: {parsed[f'move{number}'][0]}, ward: "
        f"CASE WHEN {parsed[f'move{number}'][1]} THEN '' ELSE tidy_code(c{ward}) END}}"
        for number, (_, ward) in enumerate(layout.transfers)
    ]
    filled = "lambda move: move.entered IS NOT NULL OR move.ward IS NOT NULL"
    unwanted = [f"{'NOT' * keep} {_is_one_of(column, values)}" for column, values, keep in layout.filters]
    cancelled = (
        _is_one_of(layout.fields["cancelled"], settings.cancelled_codes)
        if "cancelled" in layout.fields
        else "false"
    )

    def code(name: str) -> str:
        return f"tidy_code(c{layout.fields[name]})" if name in layout.fields else "NULL"

    db.execute(f"""
        INSERT INTO loaded SELECT
            {source.number}, line, '{layout.role}',
            CASE WHEN broken THEN 'wrong_number_of_fields' WHEN {cancelled} THEN 'cancelled'
                 WHEN {" OR ".join(unwanted) or "false"} THEN 'filtered_out'
                 WHEN {bad_admitted} THEN 'unreadable_admission' WHEN {bad_discharged} THEN 'unreadable_discharge' END,
            {", ".join(map(code, ("stay_id", "patient_id", "ward", "patient_type", "urgency")))},
            ({admitted})::TIMESTAMP, ({discharged})::TIMESTAMP, {code("discharge_ward")},
            {f"nullif(list_filter([{', '.join(moves)}], {filled}), [])" if moves else "NULL"}
        FROM raw_{source.number} {"".join(joins for _, _, joins in parsed.values())}
    """)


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


def load_records(
    space: Workspace, files: Sequence[Path], settings: ExtractSettings, earlier: Earlier
) -> Loaded:
    db, loaded = space.db, Loaded()
    set_variables(db, blanks=list(BLANKS), day_pattern=DAY_PATTERN, zone=settings.timezone or "UTC")
    db.execute(script(__package__, "records"))
    grids: list[tuple[Fingerprint, Grid]] = []
    seen = set(earlier.hashes)

    def is_new(mark: Fingerprint) -> bool:
        loaded.inputs.append(mark)
        repeated = mark.sha256 in seen
        loaded.skipped["repeated_files"] += repeated
        seen.add(mark.sha256)
        return not repeated

    for path in files:
        if is_new(mark := fingerprint(path)):
            grids.append((mark, open_file(path, settings, space.folder / f"text-{len(grids)}")))
    found = [(grid.name, find_layout(grid.name, grid.header, settings)) for _, grid in grids]
    layouts = settle_roles(found, settings, set(earlier.roles))
    dates = [WrittenDates(grid.name) for _, grid in grids]
    numbers = range(earlier.sources + 1, earlier.sources + 1 + len(grids))
    for number, (_, grid), layout, written in zip(numbers, grids, layouts, dates, strict=True):
        loaded.skipped += grid.load(db, f"raw_{number}", layout.used)
        loaded.remarks += grid.remarks
        written.survey(db, f"raw_{number}", list(_written_dates(layout).values()))
    decide_orders(dates, settings.date_order, set(earlier.date_orders))
    for number, (mark, _), layout, written in zip(numbers, grids, layouts, dates, strict=True):
        loaded.sources.append(Source(number, mark, layout, written.order))
        written.register(db, settings)
        _insert_records(db, loaded.sources[-1], written, settings)
        bulk = one_row(
            db, "SELECT count(*) FROM duckdb_tables() WHERE table_name = ?", f"raw_{number}_cells"
        )[0]
        db.execute(f"DROP TABLE raw_{number}{'_cells' * bulk}")
    _refuse_rounded_ids(db, loaded.sources)
    return loaded
