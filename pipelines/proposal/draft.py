"""Drafts the proposed settings, and tries them on the extract."""

import re
import tomllib
from collections.abc import Sequence

from data_contracts.errors import InputError
from data_contracts.findings import cautions
from data_contracts.settings import Settings, parse_settings
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.cleaning.set_aside_list import set_aside_file
from pipelines.ingest.coverage.selection import last_dates, records_start, stays_without_end
from pipelines.ingest.loading import load_extracts
from pipelines.ingest.reading.date_columns import UtcError
from pipelines.ingest.reading.deliveries import deliveries_of
from pipelines.ingest.reading.records import define_text_macros
from pipelines.ingest.spells import make_spells
from pipelines.proposal.mapping import propose_mapping
from pipelines.proposal.text import Draft, quoted
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row
from pipelines.sources.grid import Grid
from pipelines.sources.headers import header_key
from pipelines.sources.paths import find_files
from pipelines.storage.workspace import open_workspace
from pipelines.values import Records, Selection, Spells

_NOT_A_BED = re.compile(r"emergency dep|^(ed|a&e|seh)$|discharge lounge|waiting room", re.IGNORECASE)
_SAME_END_DAYS = 3
"""The last admission and the last discharge lie within a long weekend of each other if one date cut both off."""
_MOST_UNKNOWN_CODES = 40
"""Urgency codes that are listed for the user to place. A column with more is probably the wrong one."""


def _propose_selection(db: Connection, cleaned: Spells, draft: Draft) -> None:
    """Whether the export chose its rows by admission or by discharge, as the two ends of its period show."""
    last_in, ended = one_row(db, "SELECT max(admitted)::DATE, count(discharged) FROM stays")
    if not ended:
        return
    start, begins_empty = records_start(db, last_in, Selection.UNKNOWN)
    ends = None if stays_without_end(db).patients else last_dates(db)
    end_together = ends and (ends[1] - ends[0]).days <= _SAME_END_DAYS
    if ends and (cleaned.coverage.finished_only or (end_together and not begins_empty)):
        evidence = f"No stay is open, and discharges stop on {ends[1]} without trailing off."
        draft.add("extract", evidence, 'selected_by = "discharge"')
    elif begins_empty and not end_together:
        evidence = f"Nobody is already in on {start}, and stays run on past the last admission."
        draft.add("extract", evidence, 'selected_by = "admission"')


def _propose_reading(records: Records, draft: Draft) -> None:
    """The date order and the encoding, where the files agree on them."""
    orders = {source.date_order for source in records.sources} - {None}
    if len(orders) == 1:
        draft.add("extract", "Some dates can be read in no other order.", f"date_order = {quoted(orders.pop())}")
    guesses = {source.guessed_encoding for source in records.sources} - {None}
    if len(guesses) == 1:
        evidence = "Please check: it is not UTF-8, and this is a guess."
        draft.add("extract", evidence, f"encoding = {quoted(guesses.pop())}")


def _propose_urgencies(cleaned: Spells, draft: Draft) -> None:
    for meaning in ("elective", "emergency"):
        if codes := {code: rows for code, (found, rows) in cleaned.codes.urgencies.items() if found == meaning}:
            draft.add(
                "extract.urgency",
                f"Usual codes, on {sum(codes.values()):,} rows.",
                f"{meaning} = {quoted(list(codes))}",
            )


def _ask_about_faults(cleaned: Spells, draft: Draft) -> None:
    """They are a question only if a run would refuse so many. Otherwise unknown codes get a comment."""
    faulty = sum(cleaned.faults.values())
    too_many = faulty > Settings().extract.max_set_aside * (faulty + cleaned.rows["rows_used"])
    if unknown := list(cleaned.codes.unknown.items())[:_MOST_UNKNOWN_CODES]:
        listed = ", ".join(f"{quoted(code)} ({rows:,} rows)" for code, rows in unknown)
        advice = f"List each unknown code under [extract.urgency] elective, emergency or ignore: {listed}."
        if too_many:
            draft.ask("extract.urgency", advice)
        else:
            draft.add("extract.urgency", advice)
    elif too_many:
        commonest = next(iter(cleaned.faults))
        draft.ask("extract", f"{faulty:,} rows are faulty, most as {commonest}. `bedquota check` says more.")


def _try_out(extracts: Sequence[str], draft: Draft) -> str:
    """Read the extract under the draft, add what that shows, and return the outcome."""
    values = tomllib.loads(draft.text())
    values.setdefault("extract", {})["max_set_aside"] = 1
    settings = parse_settings(values)
    with open_workspace(settings) as space:
        records = load_extracts(space, extracts, settings)
        cleaned = make_spells(records, settings, None, set_aside_file(settings, *extracts))
        _propose_reading(records, draft)
        doubts = {caution.warning: caution.message for caution in cautions(cleaned.findings)}
        with cleaned.schema.connect(records.schema) as db:
            if "extract_date_as_end" not in doubts:
                _propose_selection(db, cleaned, draft)
            wards = [ward for (ward,) in db.execute("SELECT DISTINCT ward FROM spells ORDER BY ward").fetchall()]
    for warning, message in doubts.items():
        if warning not in ("encoding", "unknown_urgency"):
            draft.add("extract", f"Please check: {message}")
    if units := sorted({*filter(_NOT_A_BED.search, wards), *draft.no_beds}):
        draft.add(
            "extract.wards", "By their names or kinds, these hold no inpatient beds.", f"ignore = {quoted(units)}"
        )
    _propose_urgencies(cleaned, draft)
    _ask_about_faults(cleaned, draft)
    return (
        f"With these settings, {cleaned.rows['stays']:,} stays were read from {cleaned.rows['rows_read']:,} rows, "
        f"and {sum(cleaned.faults.values()):,} rows were faulty."
    )


def _outcome(extracts: Sequence[str], draft: Draft) -> str:
    try:
        return _try_out(extracts, draft)
    except UtcError:
        if not draft.has_known_layout:
            raise
    import tzlocal  # A known layout's times are in UTC by its specification, and the server is usually the hospital's.

    zone = tzlocal.get_localzone_name() or "UTC"
    evidence = (
        "Please check: the times are in UTC, and beds are counted by the hospital's clock. This is this machine's."
    )
    draft.add("extract", evidence, f"timezone = {quoted(zone)}")
    return _try_out(extracts, draft)


def propose_settings(extracts: Sequence[str]) -> tuple[str, list[str]]:
    """The text of a settings file, and the questions in it that the extract cannot answer."""
    draft = Draft()
    with open_workspace(Settings()) as space:
        define_text_macros(space.db)
        grids: dict[tuple[str, ...], Grid] = {}
        deliveries = deliveries_of(find_files(extracts), ExtractSettings(), space.folder)
        # Of files with one header, the largest shows most.
        for delivery in sorted(deliveries, key=lambda each: -each.mark.bytes):
            grid = delivery.open()
            grids.setdefault(tuple(map(header_key, grid.header)), grid)
        propose_mapping(space.db, list(grids.values()), draft)
    outcome = "They are not complete: see TO DECIDE."
    if not draft.questions:
        try:
            outcome = _outcome(extracts, draft)
        except InputError as error:
            draft.ask("extract", f"{error}\n{error.private}".strip())
    beds = '# Give a ward its beds to see how many patients it refuses.\n# [wards."Its name"]\n# beds = 28\n'
    return f"# Settings proposed by `bedquota init`.\n# {outcome}\n\n{draft.text()}\n{beds}", draft.questions
