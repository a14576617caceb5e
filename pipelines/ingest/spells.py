"""The cleaning stage: records to the spells that were known at the end of one day."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from data_contracts.findings import Caution, Finding, cautions
from data_contracts.settings import Settings
from data_contracts.tables import NIGHTS
from pipelines.ingest.accounting import check_balance, stop_if_faulty, write_set_aside
from pipelines.ingest.as_of import ANY_DAY, discharges_end, last_day_known
from pipelines.ingest.cautions import row_findings, small_files
from pipelines.ingest.cleaning import clean, refuse_unclear_files
from pipelines.ingest.cut_off import cut_off_day
from pipelines.ingest.ids_as_names import ids_as_names
from pipelines.ingest.missing_nights import mend_missing_nights
from pipelines.ingest.nights import night_balance, night_cautions
from pipelines.ingest.plausibility import extract_date, implausible
from pipelines.ingest.small_counts import pool_small_counts, pool_types, pool_wards, pooling_cautions
from pipelines.runtime.duck import Connection, Schema
from pipelines.runtime.sql import one_row
from pipelines.storage.workspace import new_schema, working_in
from pipelines.values import Pooling, Records, Spells

SPELL_RELATIONS = ("spells", "stays", "set_aside", "surgeons")
"""All that outlasts this stage."""
_FEW_STILL_IN = 5
"""An as-of date that was asked for stands, unless this many patients seem never to leave."""


def _accounted_for(db: Connection, records: Records, schema: Schema, settings: Settings, as_of: date | None) -> Spells:
    spells = clean(db, schema, settings, as_of or last_day_known(db, settings) or ANY_DAY)
    check_balance(spells)
    if not records.are_judged:
        refuse_unclear_files(db, settings)
    return spells


def make_spells(records: Records, settings: Settings, as_of: date | None = None, listing: Path | None = None) -> Spells:
    """Without `as_of`, up to the last complete day. Rows set aside are written to `listing`, if that is given."""
    schema = new_schema(records.schema.space, "spells")
    findings: list[Finding] = []
    with working_in(schema, records.schema, keep=SPELL_RELATIONS) as db:
        spells = _accounted_for(db, records, schema, settings, as_of)
        fewest_open = _FEW_STILL_IN - spells.rows.get("open_too_long", 0) if as_of else 1
        if end := discharges_end(db, spells.as_of, fewest_open):
            message = (
                f"Nobody is discharged from {end + timedelta(1)} to {spells.as_of}, so the as-of date is moved back "
                f"to {end}. Either the export is stale, or its later admissions are bookings: then set [bookings] "
                "in_extract = true."
            )
            findings.append(Caution("stale_extract", message))
            spells = _accounted_for(db, records, schema, settings, end)
        if end := extract_date(db):
            message = (
                f"Nobody is still in, and a crowd leaves on {end}, so that seems to be the extract's date, given to "
                "patients still in. The as-of date is the day before. If a column marks them, set [extract] still_in."
            )
            findings.append(Caution("extract_date_as_end", message))
            spells = _accounted_for(db, records, schema, settings, end - timedelta(1))
        if listing:
            write_set_aside(db, listing)
        # What the store has taken is not refused afterwards, which would stop every later night.
        stop_if_faulty(db, spells, 1 if records.are_judged else settings.extract.max_set_aside, listing)
        if not records.are_judged and (error := ids_as_names(db)):
            raise error
        findings += [*row_findings(spells, records, settings.extract), *small_files(db, records)]
        pooling = pool_small_counts(db, spells.as_of, settings)
        findings += pooling_cautions(pooling, settings.publish.fewest_patients)
        missing, about_them = mend_missing_nights(db, spells.as_of, settings)
        nights = night_balance(db)
        faults_are_known = any(caution.warning.endswith("many_faults") for caution in cautions(findings))
        findings += [
            *night_cautions(db, nights, faults_are_known),
            *implausible(db, records, settings.extract, spells.as_of, bool(as_of)),
        ]
        cut_off = cut_off_day(db)
        any_faulty = spells.faults or one_row(db, "SELECT count(*) FROM unstored")[0]
    listed = listing if any_faulty else None
    return replace(
        spells,
        findings=(*findings, *about_them),
        set_aside_list=listed,
        missing_nights=missing,
        asked_for=as_of,
        pooling=pooling,
        cut_off=cut_off,
        codes=replace(
            spells.codes,
            wards=spells.codes.wards.union(pooling.wards["pool"]),
            patient_types=spells.codes.patient_types.union(pooling.types["pool"]),
        ),
        tables={NIGHTS.name: nights},
    )


def spells_known_on(records: Records, settings: Settings, day: date, pooling: Pooling | None = None) -> Spells:
    """For looking back at records that have already been accepted: nothing is judged or reported."""
    schema = new_schema(records.schema.space, "spells")
    with working_in(schema, records.schema, keep=SPELL_RELATIONS) as db:
        spells = clean(db, schema, settings, day)
        if pooling:
            pool_wards(db, pooling.wards)
            pool_types(db, pooling.types)
        return replace(spells, missing_nights=mend_missing_nights(db, day, settings)[0])
