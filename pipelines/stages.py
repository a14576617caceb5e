"""The main job, stage by stage. The Prefect flow runs each stage as a task; `plan` runs its part directly.

extracts -> spells -> counts -> fits -> footprints -> capacity, quota -> tables, report
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from data_contracts.errors import InputError
from pipelines.ad_hoc import only_these_planned, only_these_shown
from pipelines.counting.stage import Counts, count
from pipelines.following.calendar import adherence_table, calendar_table
from pipelines.following.changes import change_tables
from pipelines.frames import Tables
from pipelines.ingest.names import check_names, only_known_names
from pipelines.ingest.records import Loaded
from pipelines.ingest.stage import load, make_spells, set_aside_file
from pipelines.modelling.cautions import add_cautions, warn_of_rare_types
from pipelines.modelling.demands import recorded_demands
from pipelines.modelling.forecast import outlooks
from pipelines.modelling.groups import fit_groups
from pipelines.modelling.history import ward_histories
from pipelines.modelling.tables import forecast_table, model_tables
from pipelines.nightly.status import recording, warn_if_stale
from pipelines.planning.capacity import capacity_tables
from pipelines.planning.demand import Demand, WardHistory
from pipelines.planning.part import Published
from pipelines.planning.plan import make_plan
from pipelines.planning.scenario import scenario_demands, typed_demands, typed_tables
from pipelines.planning.tables import footprint_table, plan_tables
from pipelines.publishing.folders import held, read_manifest
from pipelines.publishing.previous import Previous, no_previous, read_previous
from pipelines.publishing.stage import publish
from pipelines.run import Run
from pipelines.validation.contracts import check_stage
from pipelines.workspace import Workspace, open_workspace

T = TypeVar("T")
Extracts = Sequence[str | Path]


@dataclass(frozen=True)
class Runner:
    """How stages are carried out and announced."""

    call: Callable[[str, Callable[[], Any]], Any] = lambda name, work: work()
    say: Callable[[str], None] = lambda line: None

    def stage(self, run: Run, name: str, work: Callable[..., tuple[T, str]], *arguments: Any) -> T:
        """`work` takes the run and the arguments, and returns its result with a few words about it."""
        began = time.perf_counter()
        result: T
        result, outcome = self.call(name, lambda: work(run, *arguments))
        run.timings[name] = time.perf_counter() - began
        self.say(f"{name.capitalize():<9} {outcome}")
        return result


@dataclass(frozen=True)
class _Site:
    """All that planning needs. Records and scenarios meet here."""

    demands: list[Demand]
    histories: dict[str, WardHistory] = field(default_factory=dict)
    published: Published | None = None
    counts: Counts | None = None


def _ingest(run: Run, space: Workspace, extracts: Extracts) -> tuple[Loaded, str]:
    loaded = load(
        space, extracts, run.settings, run.findings, set_aside_file(run.settings, run.out) if run.is_regular else None
    )
    run.inputs = [asdict(mark) for mark in loaded.inputs]
    others = f" and {len(loaded.inputs) - 3} more" * (len(loaded.inputs) > 3)
    return loaded, ", ".join(mark.file for mark in loaded.inputs[-3:]) + others or "the store"


def _clean(run: Run, space: Workspace, loaded: Loaded, as_of: date | None, previous: Previous) -> tuple[date, str]:
    ingested = make_spells(
        space.db, loaded, run.settings, as_of, run.findings, set_aside_file(run.settings, run.out, *run.wards)
    )
    check_stage("spells", space.db, run.findings)
    if run.shares_settings:
        run.settings = only_known_names(space.db, run.settings)
    planned_before = {*previous.history["ward"].unique(), *previous.history["patient_type"].unique()}
    check_names(space.db, run.settings, planned_before)
    run.as_of, run.set_aside_list, rows = (
        ingested.cleaned.as_of,
        ingested.set_aside_list,
        ingested.cleaned.rows,
    )
    if as_of is None:
        warn_if_stale(run.as_of, run.settings.nightly, run.findings)
    return run.as_of, f"{rows['rows_used']:,} of {rows['rows_read']:,} rows used, up to {run.as_of}"


def _count(run: Run, space: Workspace, as_of: date) -> tuple[Counts, str]:
    counts = count(space.db, run.settings, as_of, run.findings)
    check_stage("counts", {"counts": counts.admissions, "census": counts.census}, run.findings)
    run.tables["census"] = counts.census
    return counts, f"{counts.nights['stays'].sum():,} stays in the last {counts.window.days // 7} weeks"


def _describe(run: Run, demands: list[Demand], *parts: Tables) -> None:
    for name in {name for part in parts for name in part}:
        run.tables[name] = pl.concat([part[name] for part in parts if name in part])
    run.tables |= footprint_table(demands)
    check_stage("fits", run.tables, run.findings)


def _estimate(run: Run, counts: Counts, previous: Previous) -> tuple[_Site, str]:
    settings, as_of = run.settings, counts.window.as_of
    models = fit_groups(counts, settings)
    add_cautions(counts, models, settings, run.findings)
    run.tables |= forecast_table(outlooks(counts, models, settings), as_of)
    histories = ward_histories(counts, models, settings.extract.selected_by == "discharge")
    typed, published = typed_demands(settings, histories), previous.published(settings, as_of)
    for group in (demand.group for demand in typed):
        run.findings.warn("typed_in", f"The stays of {group.patient_type} are typed in, not learnt.", group.ward)
    learnt = [model for model in models if model.group not in {demand.group for demand in typed}]
    demands = recorded_demands(learnt, settings, published) + typed
    warn_of_rare_types(demands, run.findings)
    _describe(run, demands, model_tables(learnt, settings.plan.cycle_days), typed_tables(typed, settings))
    return _Site(demands, histories, published, counts), f"{len(demands)} groups of ward, type and urgency"


def _optimise(run: Run, site: _Site, previous: Previous, simulate: bool) -> tuple[None, str]:
    settings, demands = run.settings, only_these_planned(site.demands, run.wards)
    plan = make_plan(demands, settings, site.histories, run.findings, site.published)
    run.tables |= plan_tables(plan, settings) | capacity_tables(plan, settings, site.histories, run.findings, simulate)
    run.tables |= change_tables(run.tables, plan, previous, run.as_of, run.findings)
    check_stage("quota", run.tables, run.findings)
    if site.counts:
        window = site.counts.window
        run.tables |= calendar_table(run.tables["quota"], settings, window.as_of)
        run.tables |= adherence_table(previous.history, site.counts.admissions, settings, window.first, window.as_of)
    only_these_shown(run, demands)
    return None, f"{run.tables['quota']['quota'].sum():,} electives every {settings.plan.cycle_days} days"


def _publish(run: Run, previous: Previous) -> tuple[None, str]:
    publish(run, previous)
    return None, str(run.folder)


def run_records(run: Run, runner: Runner, extracts: Extracts, as_of: date | None, simulate: bool = False) -> None:
    with held(run.out, runner.say), recording(run.out, run.is_regular):
        previous = read_previous(run.out) if run.is_regular else no_previous()
        with open_workspace(run.settings) as space:
            loaded = runner.stage(run, "ingest", _ingest, space, extracts)
            as_of = runner.stage(run, "clean", _clean, space, loaded, as_of, previous)
            counts = runner.stage(run, "count", _count, space, as_of)
        site = runner.stage(run, "estimate", _estimate, counts, previous)
        runner.stage(run, "optimise", _optimise, site, previous, simulate)
        runner.stage(run, "publish", _publish, previous)


def run_scenario(run: Run, runner: Runner, simulate: bool) -> None:
    demands = scenario_demands(run.settings)
    for ward in sorted(set(run.settings.wards).difference(*(demand.footprint.wards for demand in demands))):
        run.findings.warn("unused_ward", "No route passes through it, so it is not in the tables.", ward)
    with held(run.out, runner.say):
        if read_manifest(run.out).get("command") == "run":
            raise InputError(
                f"{run.out} holds the quota in force, which a what-if must not replace. Give another --out."
            )
        _describe(run, demands, typed_tables(demands, run.settings))
        runner.stage(run, "optimise", _optimise, _Site(demands), no_previous(), simulate)
        runner.stage(run, "publish", _publish, no_previous())
