"""The ingest stage, from paths to the table `spells`."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.findings import Findings
from pipelines.ingest import store
from pipelines.ingest.accounting import check_balance, stop_if_faulty, write_set_aside
from pipelines.ingest.as_of import discharges_end, last_complete_day
from pipelines.ingest.cautions import report_rows, report_small_files, warn_of_faulty_corrections
from pipelines.ingest.cleaning import Cleaned, clean, refuse_unclear_versions
from pipelines.ingest.names import refuse_ids_as_names
from pipelines.ingest.paths import find_files
from pipelines.ingest.records import Earlier, Loaded, load_records, prepare
from pipelines.workspace import Connection, Workspace, one_row, private_folder

_FEW_STILL_IN = 5
"""An as-of date that was asked for stands, unless this many patients seem never to leave."""
_ANY_DAY = date(2999, 1, 1)
_FEW_FAULTS = 5
"""A night's file is short, so this many faulty rows in it never stop a run."""


@dataclass(frozen=True)
class Ingested:
    loaded: Loaded
    cleaned: Cleaned
    set_aside_list: Path | None
    """Given where some row is faulty."""


def set_aside_file(settings: Settings, *identity: str | Path) -> Path:
    """One list for each output folder, or set of extracts, written over by its next run."""
    names = "\n".join(str(Path(name).resolve()) for name in identity)
    return private_folder(settings) / f"set-aside-{hashlib.sha256(names.encode()).hexdigest()[:8]}.csv"


def _judged(db: Connection, settings: Settings, as_of: date | None, listing: Path) -> Cleaned:
    cleaned = clean(db, settings, as_of or last_complete_day(db, settings.extract.selected_by) or _ANY_DAY)
    check_balance(cleaned)
    refuse_unclear_versions(db, settings)
    write_set_aside(db, listing)
    return cleaned


def _add_to_store(db: Connection, settings: Settings, new: list[int], listing: Path, findings: Findings) -> None:
    """The load is judged with only the stored rows of its own stays, so its cost follows its size."""
    store.view_records(db, new, only_touched=True)
    (is_first,) = one_row(db, "SELECT count(*) = 0 FROM store.sources")
    last = last_complete_day(db, settings.extract.selected_by)
    cleaned = _judged(db, settings, last and last + timedelta(1), listing)
    aside = db.execute(
        "SELECT reason, count(*) FROM set_aside WHERE list_contains(?, row_id >> 36) AND reason <> 'after_as_of' "
        "GROUP BY reason ORDER BY reason",
        [new],
    ).fetchall()
    (read,) = one_row(db, "SELECT count(*) FROM loaded")
    own = replace(cleaned, rows={"rows_read": read, "rows_used": read - sum(rows for _, rows in aside)} | dict(aside))
    if is_first or sum(own.faults.values()) > _FEW_FAULTS:
        stop_if_faulty(db, own, settings.extract.max_set_aside, listing)
    findings.count("load", own.rows)
    warn_of_faulty_corrections(cleaned, findings)
    db.execute(
        "INSERT INTO unstored FROM set_aside "
        "WHERE row_id IN (SELECT row_id(source, line) FROM loaded WHERE stay_id IS NULL)"
    )
    store.commit(db, new)


def load(
    space: Workspace,
    extracts: Sequence[str | Path],
    settings: Settings,
    findings: Findings,
    listing: Path | None = None,
) -> Loaded:
    """Make the view `records`: the extracts, with the store's rows if there is one.

    Given a `listing` for the rows that it sets aside, the extracts are also added to the store.
    """
    db, path = space.db, settings.store.path
    if not extracts and not settings.extract.query and not (path and path.exists()):
        raise InputError("There is nothing to read. Name an extract, or set [extract] query.")
    files = find_files(extracts)
    prepare(db, settings.extract)
    if path is None or not (listing or path.exists()):
        return load_records(space, files, settings.extract, Earlier())
    loaded = load_records(space, files, settings.extract, store.open_store(db, path, writable=bool(listing)))
    for source in loaded.sources:
        if "stay_id" not in source.layout.fields:
            raise InputError(
                f"{source.fingerprint.file} has no stay id, which the store needs to tell a correction from a new "
                "stay. Map [extract.columns] stay_id, or remove [store] and give the whole extract each time."
            )
    store.hash_ids(db)
    new = [source.number for source in loaded.sources]
    if listing and new:
        _add_to_store(db, settings, new, listing, findings)
    else:
        store.view_records(db, new, only_touched=False)
    return loaded


def make_spells(
    db: Connection, loaded: Loaded, settings: Settings, as_of: date | None, findings: Findings, listing: Path
) -> Ingested:
    cleaned = _judged(db, settings, as_of, listing)
    if end := discharges_end(db, cleaned.as_of, _FEW_STILL_IN if as_of else 1):
        findings.warn(
            "stale_extract",
            f"Nobody is discharged from {end + timedelta(1)} to {cleaned.as_of}, so the as-of date is moved back to "
            f"{end}. Either the export is stale, or its later admissions are bookings.",
        )
        cleaned = _judged(db, settings, end, listing)
    stop_if_faulty(db, cleaned, settings.extract.max_set_aside, listing)
    refuse_ids_as_names(db, cleaned.rows["rows_read"])
    faulty = cleaned.faults or one_row(db, "SELECT count(*) FROM unstored")[0]
    ingested = Ingested(loaded, cleaned, listing if faulty else None)
    report_rows(cleaned, loaded, findings)
    report_small_files(db, loaded, findings)
    return ingested


def ingest(
    space: Workspace,
    extracts: Sequence[str | Path],
    settings: Settings,
    as_of: date | None,
    findings: Findings,
) -> Ingested:
    """From extracts to spells, changing no store."""
    loaded = load(space, extracts, settings, findings)
    return make_spells(space.db, loaded, settings, as_of, findings, set_aside_file(settings, *extracts))
