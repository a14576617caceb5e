"""Records to spells as they were known at the end of one day, with every row accounted for."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from data_contracts.errors import InputError
from data_contracts.rules import RULES
from data_contracts.settings import Settings
from pipelines.ingest.codes import map_codes
from pipelines.runtime.duck import Connection, Schema
from pipelines.runtime.sql import one_row, script, set_variables
from pipelines.values import Spells

_SCRIPTS = ("rows", "events", "versions", "pieces", "spells", "months", "stays")
_FEW_CONTINUED = 3
"""One or two corrections may happen to begin where the rows that they replace ended."""
_OVERLAP_SHARE = 0.1
"""Up to this share, rows that meet or match across files can be chance."""


def clean(
    db: Connection, schema: Schema, settings: Settings, as_of: date, urgencies_elsewhere: Iterable[str] = ()
) -> Spells:
    """From the view `records`, make `spells`, `stays` and `set_aside`. `db` works in `schema`."""
    set_variables(
        db,
        cutoff=datetime.combine(as_of + timedelta(1), time()),
        zone=settings.extract.timezone or "UTC",
        longest_open_days=settings.extract.longest_open_days,
        not_stays=[name for name, rule in RULES.items() if rule.is_void],
        infer_long_stays="longest_open_days" not in settings.extract.model_fields_set,
    )
    codes = map_codes(db, settings, urgencies_elsewhere)
    for name in _SCRIPTS:
        db.execute(script(__package__, name))
    aside = dict(db.execute("SELECT reason, count(*) FROM set_aside GROUP BY reason").fetchall())
    notes = dict(db.execute("SELECT rule, sum(n)::BIGINT FROM notes WHERE n > 0 GROUP BY rule").fetchall())
    (read,) = one_row(db, "SELECT count(*) FROM records")
    # Counted apart from the rows set aside, so that the balance of the two is a check.
    (used,) = one_row(
        db,
        "SELECT (SELECT count(*) FROM live) + (SELECT count(*) FROM spells ANTI JOIN linked USING (row_id))",
    )
    (spoilt,) = one_row(
        db,
        "SELECT count(DISTINCT stay_id) FROM replaced WHERE stay_id IN "
        "(SELECT stay_id FROM linked JOIN set_aside USING (row_id) WHERE list_contains(?, reason))",
        [name for name, rule in RULES.items() if rule.remedy],
    )
    rows = {"rows_read": read, "rows_used": used} | aside | notes | ({"faulty_corrections": spoilt} if spoilt else {})
    return Spells(schema, as_of, {rule: rows[rule] for rule in RULES if rule in rows}, codes)


class Unclear(NamedTuple):
    sources: list[int]
    error: InputError


def unclear_versions(db: Connection, settings: Settings) -> Unclear | None:
    """Where later files may either correct stays or continue them: those files, and what to say."""
    if settings.extract.later_rows is not None:
        return None
    moved_on, continued, versions, sources = one_row(db, script(__package__, "continued"))
    if not (moved_on or (continued >= _FEW_CONTINUED and continued > _OVERLAP_SHARE * versions)):
        return None
    error = InputError(
        f"For {continued} stays, a later file begins where an earlier file's row ends. If such rows are further "
        'ward spells, set [extract] later_rows = "add"; if they correct the stay, set it to "replace".'
    )
    return Unclear(sources, error)


def refuse_unclear_files(db: Connection, settings: Settings) -> None:
    """Stop where files could be read in two ways that give different stays."""
    if unclear := unclear_versions(db, settings):
        raise unclear.error
    unmatched = "SELECT count(stay_id) = 0 AND min(source) < max(source) FROM records"
    if settings.extract.later_rows == "snapshot" and one_row(db, unmatched)[0]:
        raise InputError("Snapshots are matched by stay id. Map [extract.columns] stay_id, or give only the last.")
    if settings.extract.later_rows is not None:
        return
    twice, compared = one_row(
        db,
        "WITH alike AS (SELECT ward, patient_type, urgency, admitted, count(*) AS n, count(DISTINCT source) AS files "
        "FROM records WHERE stay_id IS NULL AND patient_id IS NULL AND role = 'stay' AND admitted IS NOT NULL "
        "AND (SELECT min(source) < max(source) FROM records) GROUP BY ALL) "
        "SELECT coalesce(sum(n) FILTER (files > 1), 0), coalesce(sum(n), 0) FROM alike",
    )
    if twice > _OVERLAP_SHARE * compared:
        raise InputError(
            "The files overlap, and without a stay id their shared rows would count twice. Map [extract.columns] "
            'stay_id, or give only the latest file; if they are different patients, set [extract] later_rows = "add".'
        )
