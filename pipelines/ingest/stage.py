"""The ingest stage, from paths to the table `spells`."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.findings import Findings
from pipelines.ingest.accounting import check_balance, stop_if_faulty, write_set_aside
from pipelines.ingest.as_of import last_complete_day
from pipelines.ingest.cleaning import Cleaned, clean, refuse_unclear_versions
from pipelines.ingest.paths import find_files
from pipelines.ingest.records import Earlier, Loaded, load_records
from pipelines.workspace import Workspace, private_folder

_LISTED_FROM_ROWS = 5
"""A code on fewer rows than this may be one patient's value in the wrong column, and is not published."""
_ANY_DAY = date(2999, 1, 1)


@dataclass(frozen=True)
class Ingested:
    loaded: Loaded
    cleaned: Cleaned
    set_aside_list: Path | None


def _report(ingested: Ingested, findings: Findings) -> None:
    cleaned = ingested.cleaned
    findings.count("ingest", cleaned.rows | dict(ingested.loaded.skipped))
    for remark in ingested.loaded.remarks:
        findings.warn("encoding", remark)
    if cleaned.rows.get("unknown_urgency"):
        common = [f'"{code}"' for code, rows in cleaned.codes.unknown.items() if rows >= _LISTED_FROM_ROWS]
        findings.warn(
            "unknown_urgency",
            f"{cleaned.rows['unknown_urgency']:,} rows have an unknown urgency code and are not counted"
            f"{': ' + ', '.join(common[:20]) if common else ''}. `bedquota check` lists every code; "
            "add them under [extract.urgency].",
        )


def ingest(
    space: Workspace,
    extracts: Sequence[str | Path],
    settings: Settings,
    as_of: date | None,
    findings: Findings,
) -> Ingested:
    db = space.db
    if not extracts and not settings.extract.query:
        raise InputError("There is nothing to read. Name an extract, or set [extract] query.")
    loaded = load_records(space, find_files(extracts), settings.extract, Earlier())
    db.execute("CREATE TABLE sources (source INTEGER, file VARCHAR); CREATE VIEW records AS FROM loaded")
    for source in loaded.sources:
        db.execute("INSERT INTO sources VALUES (?, ?)", [source.number, source.fingerprint.file])
    cleaned = clean(db, settings, as_of or last_complete_day(db, settings.extract.selected_by) or _ANY_DAY)
    check_balance(cleaned)
    refuse_unclear_versions(db, settings)
    names = "\n".join(str(Path(extract).resolve()) for extract in extracts)
    listing = private_folder(settings) / f"set-aside-{hashlib.sha256(names.encode()).hexdigest()[:8]}.csv"
    write_set_aside(db, listing)
    stop_if_faulty(db, cleaned, settings.extract.max_set_aside, listing)
    ingested = Ingested(loaded, cleaned, listing if cleaned.faults else None)
    _report(ingested, findings)
    return ingested
