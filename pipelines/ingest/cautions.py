"""Counts what ingest did, and warns where the records were usable but may have been misunderstood."""

from collections.abc import Iterator, Mapping
from datetime import date

from data_contracts.findings import Caution, Finding, counted
from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.operation import NightlySettings
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script
from pipelines.values import Records, Spells

_LISTED_FROM_ROWS = 5
"""A code on fewer rows than this may be one patient's value in the wrong column, and is not published."""
_FEW_ROWS = 5
"""So few odd rows are slips, whatever share of a small file they are."""
_MANY_OVERLAPS = 0.02
"""Of the rows used. Slips in ward times stay below it, and a stand-in id soon passes it."""
_MANY_READMISSIONS = 0.15
"""Of the rows used. Patients who really come back on the day they left are a few in a hundred."""
_MANY_FAULTS = 0.01
"""Of the rows used. Past it, a large ward's load is a good part of a bed too low."""


def faulty_corrections(rows: Mapping[str, int]) -> Iterator[Caution]:
    if spoilt := rows.get("faulty_corrections"):
        message = f"{spoilt:,} stays are no longer counted, because their latest version is faulty. Send them again."
        yield Caution("faulty_corrections", message)


def _doubts(spells: Spells, max_set_aside: float) -> Iterator[Caution]:
    used = spells.rows["rows_used"]
    overlaps = spells.rows.get("overlapping_spells", 0) + spells.rows.get("stay_id_reused", 0)
    if overlaps > max(_FEW_ROWS, _MANY_OVERLAPS * used):
        yield Caution(
            "many_overlaps",
            f"{overlaps:,} spells overlap others of their stay id, or lie far from them. "
            "Check that it is unique to a stay, and has no stand-in such as 0. If it is unique only within a hospital, "
            "name that hospital's column, such as facility_id, as [extract.columns] facility.",
        )
    if conflicts := spells.rows.get("conflicting_ends"):
        yield Caution(
            "conflicting_ends",
            f"{conflicts:,} rows conflict with another of their stay, which has the same start and another end. Within "
            "a file the later end is used, as is right for interim rows.",
        )
    readmissions = spells.rows.get("same_day_readmissions", 0)
    if readmissions > max(_FEW_ROWS, _MANY_READMISSIONS * used):
        yield Caution(
            "many_readmissions",
            f"{readmissions:,} stays begin on the day the patient's last ended. If they are transfers, map "
            "[extract.columns] stay_id.",
        )
    faulty = sum(spells.faults.values())
    are_too_many = faulty > max_set_aside * (faulty + used)
    if faulty > _MANY_FAULTS * used or are_too_many:
        yield Caution(
            "too_many_faults" if are_too_many else "many_faults",
            f"{faulty / (faulty + used):.1%} of the rows are faulty, most as {next(iter(spells.faults))}, and are not "
            "counted. Loads may be that much too low.",
        )


def row_findings(spells: Spells, records: Records, settings: ExtractSettings) -> Iterator[Finding]:
    yield from counted("ingest", {**spells.rows, **records.skipped})
    yield from records.remarks
    yield from _doubts(spells, settings.max_set_aside)
    yield from faulty_corrections(spells.rows)
    if unknown := spells.rows.get("unknown_urgency"):
        common = [f'"{code}"' for code, rows in spells.codes.unknown.items() if rows >= _LISTED_FROM_ROWS]
        yield Caution(
            "unknown_urgency",
            f"{unknown:,} rows have an unknown urgency code and are not counted"
            f"{': ' + ', '.join(common[:20]) if common else ''}. `bedquota check` lists every code; "
            "add them under [extract.urgency].",
        )


def small_files(db: Connection, records: Records) -> Iterator[Finding]:
    new = [source.number for source in records.sources]
    small = db.execute(script(__package__, "small_files"), [new]).fetchall()
    yield from counted("ingest", {"small_files": len(small)})
    for file, rows, usual in small[-5:]:
        yield Caution(
            "small_file", f"{file} has {rows:,} rows, where {usual:,.0f} is usual. Check that its export finished."
        )


def staleness(as_of: date, settings: NightlySettings) -> Iterator[Caution]:
    if (date.today() - as_of).days > settings.stale_days:
        yield Caution("stale_extract", f"The records end on {as_of}. If they should be newer, check the export.")
