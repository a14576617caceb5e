"""Counts what ingest did, and warns where the records were usable but may have been misunderstood."""

from pipelines.findings import Findings
from pipelines.ingest.cleaning import Cleaned
from pipelines.ingest.records import Loaded
from pipelines.workspace import Connection

_LISTED_FROM_ROWS = 5
"""A code on fewer rows than this may be one patient's value in the wrong column, and is not published."""
_DOUBTS = (
    (
        "many_overlaps",
        ("overlapping_spells", "stay_id_reused"),
        0.02,
        "spells overlap others of their stay id, or lie far from them. "
        "Check that it is unique to a stay, and has no stand-in such as 0.",
    ),
    (
        "many_readmissions",
        ("same_day_readmissions",),
        0.15,
        "stays begin on the day the patient's last ended. If they are transfers, map [extract.columns] stay_id.",
    ),
)
_MANY_FAULTS = 0.01


def warn_of_faulty_corrections(cleaned: Cleaned, findings: Findings) -> None:
    if spoilt := cleaned.rows.get("faulty_corrections"):
        message = f"{spoilt:,} stays are no longer counted, because their latest version is faulty. Send them again."
        findings.warn("faulty_corrections", message)


def _warn_of_doubts(cleaned: Cleaned, findings: Findings) -> None:
    used, faults = cleaned.rows["rows_used"], cleaned.faults
    for warning, rules, share, message in _DOUBTS:
        if (rows := sum(cleaned.rows.get(rule, 0) for rule in rules)) > max(5, share * used):
            findings.warn(warning, f"{rows:,} {message}")
    if (faulty := sum(faults.values())) > _MANY_FAULTS * used:
        findings.warn(
            "many_faults",
            f"{faulty / (faulty + used):.1%} of the rows are faulty, most as {next(iter(faults))}, and are not "
            "counted. Loads may be that much too low.",
        )
    warn_of_faulty_corrections(cleaned, findings)


def report_rows(cleaned: Cleaned, loaded: Loaded, findings: Findings) -> None:
    findings.count("ingest", cleaned.rows | dict(loaded.skipped))
    for remark in loaded.remarks:
        findings.warn("encoding", remark)
    _warn_of_doubts(cleaned, findings)
    if cleaned.rows.get("unknown_urgency"):
        common = [f'"{code}"' for code, rows in cleaned.codes.unknown.items() if rows >= _LISTED_FROM_ROWS]
        findings.warn(
            "unknown_urgency",
            f"{cleaned.rows['unknown_urgency']:,} rows have an unknown urgency code and are not counted"
            f"{': ' + ', '.join(common[:20]) if common else ''}. `bedquota check` lists every code; "
            "add them under [extract.urgency].",
        )


def report_small_files(db: Connection, loaded: Loaded, findings: Findings) -> None:
    small = db.execute(
        "SELECT file, n, median(n) OVER before, source FROM sources "
        "WINDOW before AS (PARTITION BY role ORDER BY source ROWS BETWEEN 14 PRECEDING AND 1 PRECEDING) "
        "QUALIFY count(*) OVER before >= 5 AND median(n) OVER before >= 10 AND 3 * n < quantile_disc(n, "
        "0.1) OVER before "
        "AND list_contains(?, source) ORDER BY source",
        [[source.number for source in loaded.sources]],
    ).fetchall()
    findings.count("ingest", {"small_files": len(small)})
    for file, rows, usual, _ in small[-5:]:
        findings.warn(
            "small_file",
            f"{file} has {rows:,} rows, where {usual:,.0f} is usual. Check that its export finished.",
        )
