"""The loading stage: extracts, and the store if there is one, to records."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.findings import Finding, counted
from data_contracts.settings import Settings
from pipelines.ingest.accounting import stop_if_faulty
from pipelines.ingest.as_of import last_complete_day
from pipelines.ingest.cautions import faulty_corrections
from pipelines.ingest.records import create_record_tables, load_records
from pipelines.ingest.spells import accounted_for
from pipelines.runtime.duck import Connection, Workspace
from pipelines.sources.extracts import find_extracts, fingerprint
from pipelines.storage import store
from pipelines.storage.workspace import new_schema, one_row, open_workspace, working_in
from pipelines.values import Extract, Records, Unsaved

RECORD_RELATIONS = ("records", "loaded", "sources", "unstored")
"""All that outlasts this stage."""
_FEW_FAULTS = 5
"""A night's file is short, so this many faulty rows in it never stop a run."""


def _require_stay_ids(records: Records) -> None:
    for source in records.sources:
        if "stay_id" not in source.layout.fields:
            raise InputError(
                f"{source.fingerprint.file} has no stay id, which the store needs to tell a correction from a new "
                "stay. Map [extract.columns] stay_id, or remove [store] and give the whole extract each time."
            )


def _add_to_store(db: Connection, records: Records, settings: Settings, listing: Path | None) -> tuple[Finding, ...]:
    """The load is judged with only the stored rows of its own stays, so its cost follows its size."""
    new = [source.number for source in records.sources]
    store.view_records(db, new, only_touched=True)
    (is_first,) = one_row(db, "SELECT count(*) = 0 FROM store.sources")
    last = last_complete_day(db, settings.extract.selected_by)
    touched = accounted_for(db, records.schema, settings, last and last + timedelta(1), listing)
    # Whether a stay is open for too long depends on its ward's other stays, which only a first load has in view.
    not_yet_judged = ["after_as_of"] if is_first else ["after_as_of", "open_too_long"]
    aside = db.execute(
        "SELECT reason, count(*) FROM set_aside WHERE list_contains(?, row_id >> 36) AND NOT list_contains(?, reason) "
        "GROUP BY reason ORDER BY reason",
        [new, not_yet_judged],
    ).fetchall()
    (read,) = one_row(db, "SELECT count(*) FROM loaded")
    own = replace(touched, rows={"rows_read": read, "rows_used": read - sum(rows for _, rows in aside)} | dict(aside))
    if is_first or sum(own.faults.values()) > _FEW_FAULTS:
        stop_if_faulty(db, own, settings.extract.max_set_aside, listing)
    db.execute(
        "INSERT INTO unstored FROM set_aside "
        "WHERE row_id IN (SELECT row_id(source, line) FROM loaded WHERE stay_id IS NULL)"
    )
    store.commit(db, new)
    return (*counted("load", own.rows), *faulty_corrections(touched))


def load_extracts(
    space: Workspace,
    extracts: Sequence[Extract],
    settings: Settings,
    add_to_store: bool = False,
    listing: Path | None = None,
) -> Records:
    """The store is only read, unless `add_to_store`. If it refuses rows, they are written to `listing`."""
    path = settings.store.path
    if not extracts and not settings.extract.query and not (path and path.exists()):
        raise InputError("There is nothing to read. Name an extract, or set [extract] query.")
    found = find_extracts(extracts)
    schema = new_schema(space, "records")
    with working_in(schema, keep=RECORD_RELATIONS) as db:
        create_record_tables(db)
        has_store = path is not None and (add_to_store or path.exists())
        stored = store.open_store(db, path, add_to_store) if path and has_store else store.StoreContents()
        records = load_records(db, schema, found, settings.extract, stored)
        if has_store:
            _require_stay_ids(records)
            store.hash_ids(db)
            if add_to_store and records.sources:
                return replace(records, findings=_add_to_store(db, records, settings, listing))
            store.view_records(db, [source.number for source in records.sources], only_touched=False)
    if path is None or add_to_store:
        return records
    anchored = tuple(extract.absolute() if isinstance(extract, Path) else extract for extract in found)
    return replace(records, unsaved=Unsaved(anchored, frozenset(stored.files)))


def refuse_if_outdated(records: Records, settings: Settings) -> None:
    """Results may be published only while the extracts and the store are as the run found them."""
    if records.unsaved is None:
        return
    for extract, read in zip(records.unsaved.extracts, records.inputs, strict=False):
        if isinstance(extract, Path) and (not extract.is_file() or fingerprint(extract) != read):
            raise InputError(f"{extract} has changed or gone since it was read, and the store needs it. Run again.")
    stored = store.StoreContents()
    if settings.store.path and settings.store.path.exists():
        with open_workspace(settings) as space:
            create_record_tables(space.db)
            stored = store.open_store(space.db, settings.store.path, writable=False)
    own = {mark.sha256 for mark in records.inputs}
    if set(stored.files) - own != records.unsaved.stored - own:
        raise InputError("The store has changed since these results were made, so they are out of date. Run again.")
