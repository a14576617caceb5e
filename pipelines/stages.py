"""The main job, stage by stage. `flow` runs each stage as a Prefect task; `plan` runs its part directly.

extracts -> spells -> counts -> fits -> footprints -> capacity, quota -> tables, report
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from pipelines.counting.stage import Counts, count
from pipelines.frames import Tables
from pipelines.ingest.names import check_names
from pipelines.ingest.records import Loaded
from pipelines.ingest.stage import load, make_spells
from pipelines.modelling.cautions import add_cautions
from pipelines.modelling.demands import recorded_demands
from pipelines.modelling.forecast import outlooks
from pipelines.modelling.groups import fit_groups
from pipelines.modelling.history import ward_histories
from pipelines.modelling.tables import forecast_table, model_tables
from pipelines.planning.capacity import capacity_tables
from pipelines.planning.demand import Demand, WardHistory
from pipelines.planning.plan import make_plan
from pipelines.planning.scenario import scenario_demands, typed_demands, typed_tables
from pipelines.planning.tables import footprint_table, plan_tables
from pipelines.publishing.folders import held
from pipelines.publishing.stage import Run, publish
from pipelines.validation.contracts import check_stage
from pipelines.workspace import Workspace, open_workspace

T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    """How stages are carried out and announced."""

    call: Callable[[str, Callable[[], Any]], Any] = lambda name, work: work()
    say: Callable[[str], None] = lambda line: None

    def stage(self, run: Run, name: str, work: Callable[[], T], outcome: Callable[[T], str]) -> T:
        began = time.perf_counter()
        result: T = self.call(name, work)
        run.timings[name] = time.perf_counter() - began
        self.say(f"{name.capitalize():<9} {outcome(result)}")
        return result


def _spells(
    run: Run, space: Workspace, loaded: Loaded, extracts: Sequence[str | Path], as_of: date | None
) -> dict[str, int]:
    ingested = make_spells(space.db, loaded, extracts, run.settings, as_of, run.findings)
    check_stage("spells", space.db, run.findings)
    check_names(space.db, run.settings)
    run.as_of, run.set_aside_list = ingested.cleaned.as_of, ingested.set_aside_list
    run.inputs = [asdict(mark) for mark in ingested.loaded.inputs]
    return ingested.cleaned.rows


def _counts(run: Run, space: Workspace) -> Counts:
    assert run.as_of is not None
    counts = count(space.db, run.settings, run.as_of, run.findings)
    check_stage("counts", {"counts": counts.admissions, "census": counts.census}, run.findings)
    run.tables["census"] = counts.census
    return counts


def _describe_demands(run: Run, demands: list[Demand], *parts: Tables) -> None:
    for name in {name for part in parts for name in part}:
        run.tables[name] = pl.concat([part[name] for part in parts if name in part])
    run.tables |= footprint_table(demands)
    check_stage("fits", run.tables, run.findings)


def _fits(run: Run, counts: Counts) -> tuple[list[Demand], dict[str, WardHistory]]:
    settings = run.settings
    models = fit_groups(counts, settings)
    add_cautions(counts, models, settings, run.findings)
    run.tables |= forecast_table(outlooks(counts, models, settings), counts.window.as_of)
    histories = ward_histories(counts, models, settings.extract.selected_by == "discharge")
    typed = typed_demands(settings, histories)
    for group in (demand.group for demand in typed):
        run.findings.warn(
            "typed_in", f"The stays of {group.patient_type} are typed in, not learnt.", group.ward
        )
    learnt = [model for model in models if model.group not in {demand.group for demand in typed}]
    demands = recorded_demands(learnt, settings) + typed
    _describe_demands(
        run, demands, model_tables(learnt, settings.plan.cycle_days), typed_tables(typed, settings)
    )
    return demands, histories


def _quota(
    run: Run, demands: list[Demand], histories: Mapping[str, WardHistory], simulate: bool
) -> pl.DataFrame:
    plan = make_plan(demands, run.settings, histories, run.findings)
    run.tables |= plan_tables(plan, run.settings) | capacity_tables(
        plan, run.settings, histories, run.findings, simulate
    )
    check_stage("quota", run.tables, run.findings)
    return run.tables["quota"]


def _plan_and_publish(
    run: Run, runner: Runner, demands: list[Demand], histories: Mapping[str, WardHistory], simulate: bool
) -> None:
    runner.stage(
        run,
        "optimise",
        lambda: _quota(run, demands, histories, simulate),
        lambda quota: f"{quota['quota'].sum():,} electives every {run.settings.plan.cycle_days} days",
    )
    runner.stage(run, "publish", lambda: publish(run), lambda _: str(run.folder))


def run_records(
    run: Run, runner: Runner, extracts: Sequence[str | Path], as_of: date | None, simulate: bool = False
) -> None:
    with held(run.out, lambda: runner.say(f"Waiting for another run in {run.out}")):
        with open_workspace(run.settings) as space:
            loaded = runner.stage(
                run,
                "ingest",
                lambda: load(space, extracts, run.settings, run.findings, keep=not run.wards),
                lambda found: (
                    ", ".join(mark.file for mark in found.inputs[-3:])
                    + f" and {len(found.inputs) - 3} more" * (len(found.inputs) > 3)
                    or "the store"
                ),
            )
            runner.stage(
                run,
                "clean",
                lambda: _spells(run, space, loaded, extracts, as_of),
                lambda rows: f"{rows['rows_used']:,} of {rows['rows_read']:,} rows used, up to {run.as_of}",
            )
            counts = runner.stage(
                run,
                "count",
                lambda: _counts(run, space),
                lambda found: f"{found.nights['stays'].sum():,} stays in {found.window.days // 7} weeks",
            )
        demands, histories = runner.stage(
            run, "estimate", lambda: _fits(run, counts), lambda fits: f"{len(fits[0])} groups"
        )
        _plan_and_publish(run, runner, demands, histories, simulate)


def run_scenario(run: Run, runner: Runner, simulate: bool) -> None:
    demands = scenario_demands(run.settings)
    for ward in sorted(set(run.settings.wards).difference(*(demand.footprint.wards for demand in demands))):
        run.findings.warn("unused_ward", "No route passes through it, so it is not in the tables.", ward)
    with held(run.out, lambda: runner.say(f"Waiting for another run in {run.out}")):
        _describe_demands(run, demands, typed_tables(demands, run.settings))
        _plan_and_publish(run, runner, demands, {}, simulate)
