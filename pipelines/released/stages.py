"""Single stages that work on one connection, where `records`, `spells` and `stays` go by those names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from analysis.demand import Schedule
from data_contracts.frames import Tables, with_blank_columns
from data_contracts.settings import Settings
from data_contracts.suites import STAGES
from pipelines.counting.counts import count_spells
from pipelines.ingest.cleaning.set_aside_list import set_aside_file
from pipelines.ingest.coverage.deciding import coverage_on
from pipelines.ingest.keeping.storing import Purpose
from pipelines.ingest.loading import RECORD_RELATIONS, load_extracts
from pipelines.ingest.spells import SPELL_RELATIONS, make_spells
from pipelines.planning.beds.bed_cautions import bed_cautions
from pipelines.planning.beds.capacity import bed_tables
from pipelines.planning.beds.sizing import sized_wards
from pipelines.planning.beds.year import bed_plan_tables
from pipelines.planning.weekly.plan import Plan
from pipelines.released.findings import Findings
from pipelines.runtime.duck import Connection, Schema, Workspace
from pipelines.validation.checkpoint import checkpoint
from pipelines.values import Codes, Counts, Records, Sharing, Spells, WardHistory

_ALWAYS_CHECKED = {
    "counts",
    "census",
    "fits",
    "phases",
    "arrivals",
    "footprint",
    "quota",
    "load",
    "capacity",
    "forecast",
}


@dataclass(frozen=True)
class Ingested:
    loaded: Records
    cleaned: Spells
    set_aside_list: Path | None


def _show_in_main(schema: Schema, relations: Iterable[str]) -> None:
    for name in relations:
        schema.space.db.execute(f"CREATE OR REPLACE VIEW main.{name} AS FROM {schema.name}.{name}")


def _main_schema(db: Connection) -> Schema:
    return Schema(Workspace(Path(), db), "main")


def load(
    space: Workspace,
    extracts: Sequence[str | Path],
    settings: Settings,
    findings: Findings,
    listing: Path | None = None,
) -> Records:
    """Given a `listing` for the rows that it sets aside, the extracts are also added to the store."""
    records = load_extracts(space, extracts, settings, Purpose(listing is not None, listing))
    _show_in_main(records.schema, RECORD_RELATIONS)
    findings.add(records.findings)
    return records


def ingest(
    space: Workspace, extracts: Sequence[str | Path], settings: Settings, as_of: date | None, findings: Findings
) -> Ingested:
    """From extracts to spells, changing no store."""
    records = load(space, extracts, settings, findings)
    spells = make_spells(records, settings, as_of, set_aside_file(settings, *extracts))
    _show_in_main(spells.schema, SPELL_RELATIONS)
    findings.add(spells.findings)
    return Ingested(records, spells, spells.set_aside_list)


def count(db: Connection, settings: Settings, as_of: date, findings: Findings) -> Counts:
    coverage = coverage_on(db, settings, as_of, asked_for=as_of)
    counts = count_spells(Spells({}, Codes(), schema=_main_schema(db), coverage=coverage), settings)
    findings.add(counts.findings)
    return counts


def capacity_tables(
    plan: Plan, settings: Settings, histories: Mapping[str, WardHistory], findings: Findings, simulation: bool
) -> Tables:
    sized = sized_wards(plan.demands, plan.admissions(Schedule.QUOTA), settings, histories, Sharing())
    tables = bed_tables(plan, settings, histories, simulation, sized) | bed_plan_tables({}, None, 0)
    findings.add(bed_cautions(tables["capacity"], histories, Sharing()))
    return tables


def check_stage(stage: str, tables: Tables | Connection, findings: Findings) -> None:
    """A caller need not give the tables, or the columns that may be blank, which version 0.1 did not check."""
    if not isinstance(tables, Mapping):
        findings.add(checkpoint(stage, _main_schema(tables), Settings()))
        return
    declared = {table.name: table for table in STAGES[stage]}
    given = {name: with_blank_columns(declared[name], rows) for name, rows in tables.items() if name in declared}
    findings.add(checkpoint(stage, given, Settings(), optional=set(declared) - _ALWAYS_CHECKED))
