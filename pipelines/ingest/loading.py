"""The loading stage: extracts, and the store if there is one, to records."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.ingest.deliveries import Delivery, deliveries_of, without_copies
from pipelines.ingest.faults import Faults
from pipelines.ingest.file_dates import dated
from pipelines.ingest.file_order import in_order
from pipelines.ingest.migration import open_store
from pipelines.ingest.records import Reading, create_record_tables, read_records
from pipelines.ingest.standing import outrank_records
from pipelines.ingest.storing import ONLY_READ, Purpose, through_store
from pipelines.runtime.duck import Connection, Schema, Workspace
from pipelines.sources.extracts import find_extracts, pieces_of, without_bookings
from pipelines.storage.store import StoreContents, read_contents, write_sources
from pipelines.storage.workspace import new_schema, open_workspace, working_in
from pipelines.values import Extract, Records, Unsaved

RECORD_RELATIONS = ("records", "loaded", "sources", "unstored", "outranked")
_BEHIND_RECORDS = ("touched", "unsaved")
"""With those, all that outlasts this stage."""


def _by_themselves(db: Connection, given: Sequence[Delivery], settings: Settings, faults: Faults) -> list[Reading]:
    """Without a store, a file that cannot be read stops the run."""
    readings = read_records(db, without_copies(given), settings.extract, (), faults)
    loads = [reading.load for reading in readings]
    if len(loads) > 1:
        db.execute("CREATE VIEW every_record AS FROM loaded")
        loads = dated(db, loads, settings.extract.selected_by)
    write_sources(db, in_order((), loads))
    outrank_records(db)
    return readings


def _as_records(schema: Schema, given: Sequence[Delivery], readings: Sequence[Reading], faults: Faults) -> Records:
    repeated = max(0, len(given) - len(readings) - len(faults.passed_over))
    skipped = sum((reading.skipped for reading in readings), Counter(repeated_files=repeated))
    return Records(
        schema,
        tuple(reading.source for reading in readings),
        tuple(delivery.mark for delivery in given),
        dict(skipped),
        (*dict.fromkeys(found for reading in readings for found in reading.findings), *faults.findings()),
    )


def _hashes(stored: StoreContents) -> frozenset[str]:
    return frozenset(load.sha256 for load in stored.kept)


def load_extracts(
    space: Workspace, extracts: Sequence[Extract], settings: Settings, purpose: Purpose = ONLY_READ
) -> Records:
    path = settings.store.path
    if not extracts and not settings.extract.query and not (path and path.exists()):
        raise InputError("There is nothing to read. Name an extract, or set [extract] query.")
    found = without_bookings(find_extracts(extracts), settings.bookings.files)
    if extracts and not found:
        raise InputError(
            "Every extract is also named as bookings. For its future rows, set [bookings] in_extract = true."
        )
    schema = new_schema(space, "records")
    stored = StoreContents()
    with working_in(schema, keep=(*RECORD_RELATIONS, *_BEHIND_RECORDS)) as db:
        create_record_tables(db)
        given = deliveries_of(found, settings.extract, space.folder)
        if path and (purpose.is_writing or path.exists()):
            stored = open_store(db, path, settings, space.folder, purpose.is_writing)
            faults = Faults(are_fatal=False)
            readings, findings = through_store(db, schema, given, stored, settings, purpose, faults)
            records = _as_records(schema, given, readings, faults)
            edited_at = read_contents(db).edited_at
            records = replace(records, findings=tuple(findings), edited_at=edited_at, are_judged=True)
        else:
            faults = Faults(are_fatal=True)
            records = _as_records(schema, given, _by_themselves(db, given, settings, faults), faults)
    if path is None or purpose.is_writing:
        return records
    anchored = tuple(extract.absolute() if isinstance(extract, Path) else extract for extract in found)
    return replace(records, unsaved=Unsaved(anchored, _hashes(stored)))


def refuse_if_outdated(records: Records, settings: Settings) -> None:
    """Results may be published only while the extracts and the store are as the run found them."""
    if records.unsaved is None:
        return
    for path in (extract for extract in records.unsaved.extracts if isinstance(extract, Path)):
        if not path.is_file() or any(piece.mark not in records.inputs for piece in pieces_of(path)):
            raise InputError(f"{path} has changed or gone since it was read, and the store needs it. Run again.")
    stored = StoreContents()
    if settings.store.path and settings.store.path.exists():
        with open_workspace(settings) as space:
            create_record_tables(space.db)
            stored = open_store(space.db, settings.store.path, settings, space.folder, writable=False)
    own = {mark.sha256 for mark in records.inputs}
    if _hashes(stored) - own != records.unsaved.stored - own or stored.edited_at != records.edited_at:
        raise InputError("The store has changed since these results were made, so they are out of date. Run again.")
