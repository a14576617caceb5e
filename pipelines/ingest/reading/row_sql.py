"""The SQL that makes records of a file's cells."""

from collections.abc import Iterable, Mapping

from data_contracts.record_columns import DETAILS, Holds, holding
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.reading.events import Event
from pipelines.runtime.sql import literal
from pipelines.values import Layout, Marks

_NO_PATIENT = "0{4,}|9{7,}|-1|(?i:unknown)"
"""Stand-ins for an unknown patient, which would make many patients one."""


def as_iso(cell: str, formats: list[str]) -> str:
    """SQL for a `cell` as an ISO date, if it fits one of the `formats`. Any other value stays as it is."""
    options = []
    for form in formats:
        has_time = any(code in form for code in ("%H", "%I", "%-H", "%-I", "%c", "%X", "%T"))
        iso = "%Y-%m-%d %H:%M:%S" if has_time else "%Y-%m-%d"
        if "%z" in form:
            iso = "%Y-%m-%d %H:%M:%S+00:00"
        options.append(f"strftime(try_strptime(tidy_code({cell}), {literal(form)}), '{iso}')")
    return f"coalesce({', '.join([*options, cell])})" if options else cell


def written_dates(layout: Layout, settings: ExtractSettings) -> dict[str, str]:
    """The text of each date in a row."""
    written = {f"move{n}": as_iso(f"c{at}", settings.date_format) for n, (at, _) in enumerate(layout.transfers)}
    for name in (*holding(Holds.MOMENT), "occurred"):
        if name in layout.fields:
            day, time = as_iso(f"c{layout.fields[name]}", settings.date_format), layout.fields.get(f"{name}_time")
            written[name] = day if time is None else f"with_time({day}, c{time})"
    return written


def is_one_of(column: int, values: Iterable[str]) -> str:
    """SQL for whether a column's cell is one of the `values`, whatever its case and spacing."""
    listed = ", ".join(f"folded({literal(' '.join(value.split()))})" for value in values) or "NULL"
    return f"coalesce(coalesce(folded(tidy_code(c{column})), '') IN ({listed}), false)"


def _is_marked(marks: Marks) -> str:
    return " OR ".join(is_one_of(at, values) for at, values in marks) or "false"


def _first_that_holds(cases: Iterable[tuple[str, str]], otherwise: str = "NULL") -> str:
    return " ".join(
        ["CASE WHEN false THEN NULL", *(f"WHEN {test} THEN '{word}'" for test, word in cases), f"ELSE {otherwise} END"]
    )


def _is_event(layout: Layout, codes: list[str]) -> str:
    return f"coalesce(tidy_code(c{layout.fields['event']}) IN ({', '.join(map(literal, codes)) or 'NULL'}), false)"


def _problem(layout: Layout, settings: ExtractSettings, events: Mapping[str, Event]) -> str:
    """The first fault of a row that shows without looking at any other."""
    fields = layout.fields
    tests = [("broken", "wrong_number_of_fields")]
    if layout.role == "event":
        tests.append((_is_event(layout, [code for code, event in events.items() if not event.role]), "other_event"))
        tests.append((f"NOT {_is_event(layout, list(events))}", "unknown_event"))
        tests.append((_is_event(layout, [code for code, event in events.items() if event.cancels]), "cancellation"))
    if "cancelled" in fields:
        is_cancelled = is_one_of(fields["cancelled"], [*settings.cancelled_codes, *layout.cancelled_codes])
        tests.append((is_cancelled, "cancelled_event" if layout.role == "event" else "cancelled"))
    for at, values, keep in layout.filters:
        listed = is_one_of(at, values)
        tests.append((f"NOT {listed}" if keep else listed, "filtered_out"))
    dates = {"admitted": "unreadable_admission", "discharged": "unreadable_discharge", "occurred": "unreadable_event"}
    tests += [(f"{name}_unreadable", rule) for name, rule in dates.items() if name in fields]
    if layout.role == "event":
        tests.append(("occurred_at IS NULL", "unreadable_event"))
    return _first_that_holds(tests)


def _moves(layout: Layout) -> str:
    """The transfers that a row fills in. The ward '' marks one whose date is unreadable."""
    moves = ", ".join(
        f"{{entered: move{n}_at, ward: CASE WHEN move{n}_unreadable THEN '' ELSE tidy_code(c{ward}) END}}"
        for n, (_, ward) in enumerate(layout.transfers)
    )
    filled = "lambda move: move.entered IS NOT NULL OR move.ward IS NOT NULL"
    return f"nullif(list_filter([{moves}], {filled}), [])" if moves else "NULL"


def _moment(name: str) -> str:
    """A detail that is unreadable does not spoil its row. It is put before any stay, for cleaning to count."""
    return (
        f"CASE WHEN {name}_unreadable THEN TIMESTAMP '0001-01-01' ELSE {name}_at END"
        if name in DETAILS
        else f"{name}_at"
    )


def _ids(fields: Mapping[str, int]) -> dict[str, str]:
    ids = {}
    if (at := fields.get("patient_id")) is not None:
        ids["patient_id"] = f"CASE WHEN NOT regexp_full_match(c{at}, '{_NO_PATIENT}') THEN tidy_code(c{at}) END"
    if "stay_id" in fields:
        ids["stay_id"] = f"nullif(tidy_code(c{fields['stay_id']}), '-1')"
    elif "stay_admitted" in fields:
        ids["stay_id"] = f"{ids['patient_id']} || ' ' || tidy(c{fields['stay_admitted']})"
    return ids


def record_columns(layout: Layout, settings: ExtractSettings, events: Mapping[str, Event]) -> dict[str, str]:
    """The SQL for each column of `loaded`, from the cells and the parsed dates. `events` explains a log's codes."""
    fields = layout.fields
    columns = {"line": "line", "problem": _problem(layout, settings, events), "moves": _moves(layout), **_ids(fields)}
    columns |= {name: f"tidy_code(c{fields[name]})" for name in holding(Holds.CODE) if name in fields}
    columns |= {name: f"as_minutes(tidy_code(c{fields[name]}))" for name in holding(Holds.MINUTES) if name in fields}
    columns |= {name: _moment(name) for name in holding(Holds.MOMENT) if name in fields}
    columns["role"] = _first_that_holds([(_is_marked(layout.transfer_rows), "transfer")], literal(layout.role))
    if layout.still_in and "discharged" in fields:
        columns["discharged"] = f"CASE WHEN NOT ({_is_marked(layout.still_in)}) THEN discharged_at END"
    if layout.role == "event":
        admits, discharges = (
            _is_event(layout, [code for code, event in events.items() if event.role == role])
            for role in ("admission", "discharge")
        )
        columns["role"] = _first_that_holds([(admits, "admission"), (discharges, "discharge")], "'transfer'")
        columns["admitted"] = f"CASE WHEN NOT {discharges} THEN occurred_at END"
        columns["discharged"] = f"CASE WHEN {discharges} THEN occurred_at END"
    return columns
