"""`bedquota backtest`: the second half of the records is held out, and forecast from Sunday to Sunday."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from fitting.arrivals import Arrivals
from fitting.usable_days import settling_days
from pipelines import terminal
from pipelines.backtest.origins import Origin, with_fit
from pipelines.backtest.replay import REPLAN_DAYS, plan_at, replay_table
from pipelines.backtest.scores import Truth, forecasts, score_tables, shape_errors, with_total
from pipelines.counting.stage import Counts, count
from pipelines.counting.window import daily
from pipelines.findings import Findings
from pipelines.frames import Tables
from pipelines.ingest.cleaning import clean
from pipelines.ingest.names import check_names
from pipelines.ingest.stage import ingest
from pipelines.modelling.groups import nights_of
from pipelines.modelling.history import whole_census_days
from pipelines.planning.demand import Group
from pipelines.publishing.files import write_csv, write_parquet
from pipelines.publishing.stage import stamped
from pipelines.run import new_run_id
from pipelines.validation.contracts import check_stage
from pipelines.workspace import Connection, open_workspace

_FEWEST_WEEKS = 8
_ALL_WEEKS = 1040
_MOST_WARDS = 12


def _truth(whole: Counts, settings: Settings, start: date) -> Truth:
    window = whole.window
    # Rows selected by discharge lack those still in, unless the records go on past the as-of date.
    lacking = settings.extract.selected_by == "discharge" and whole.present.filter(origin=0).is_empty()
    complete = whole_census_days(window, settling_days(nights_of(whole.nights).survival), lacking)
    last = window.first + timedelta(int(np.flatnonzero(complete).max(initial=0)))
    middle = start + (last - start) // 2
    first = middle + timedelta((3 - middle.weekday()) % 7 - 3)
    if min((first - start).days, (last - first).days + 1) < 7 * _FEWEST_WEEKS:
        raise InputError(
            f"A backtest needs {2 * _FEWEST_WEEKS} whole weeks of complete records, and {start} to {last} has fewer. "
            "Give a longer extract, or widen --from and --as-of."
        )
    held_out = slice((first - window.first).days, (last - window.first).days + 1)
    census = {ward: np.where(complete, beds, np.nan)[held_out] for ward, beds in whole.window_census().items()}
    exposure = np.zeros(window.days)
    exposure[held_out] = complete[held_out]
    rates = {
        Group(*key): Arrivals(
            daily(rows, "admissions", window.first, window.days), exposure, window.first.weekday()
        ).rates
        for key, rows in whole.admissions.partition_by(Group._fields, as_dict=True).items()
    }
    return Truth(first, with_total(census) if len(census) > 1 else census, rates)


def run_backtest(db: Connection, settings: Settings, as_of: date, start: date | None, most_origins: int) -> Tables:
    whole = count(db, with_fit(settings, window_weeks=_ALL_WEEKS), as_of, Findings())
    start = max(start or date.min, whole.window.records_start, whole.window.first)
    truth = _truth(whole, settings, start)
    days, eve = len(next(iter(truth.census.values()))), truth.first - timedelta(1)
    scored = set(7 * np.linspace(0, days // 7 - 1, min(most_origins, days // 7)).round().astype(int))
    replanned = range(0, days, REPLAN_DAYS)
    terminal.say(f"Learning from {start}; testing {truth.first} to {eve + timedelta(days)} from {len(scored)} Sundays")
    stay_models: list[str] = list(dict.fromkeys([settings.fit.stay_model, "auto", "hyperexponential"]))
    rows: list[dict[str, Any]] = []
    shapes: dict[tuple[str, str], float] = {}
    plans = []
    for offset in terminal.progress(sorted({*scored, *replanned})):
        origin = Origin.at(db, settings, start, eve + timedelta(int(offset)))
        shapes = shapes or shape_errors(origin, stay_models, truth)
        if offset in scored:
            rows += forecasts(origin, stay_models, truth)
        if offset in replanned:
            plans.append(plan_at(origin))
    clean(db, settings, as_of)
    return score_tables(rows, shapes) | replay_table(db, plans, truth, settings.plan.cycle_days)


def _show(tables: Tables) -> None:
    def text(value: float | None, form: str = ".2f") -> str:
        return "" if value is None else f"{value:{form}}"

    scores, replay = tables["backtest"], tables["replay"]
    busy = (
        tables["backtest_forecasts"].group_by("ward").agg(beds=pl.mean("observed_beds")).filter(pl.col("beds") >= 0.5)
    )
    for ward in busy.sort("beds", "ward").tail(_MOST_WARDS)["ward"]:
        terminal.say(f"\n{ward}", "bold")
        terminal.show_table(
            ["Error in beds", "Weekly shape", "Days 1-7", "Days 8-14", "Within 80%"],
            [
                [
                    row["model"],
                    *(text(row[name]) for name in ("shape_error_beds", "mae_days_1_to_7", "mae_days_8_to_14")),
                    text(row["coverage_80"], ".0%"),
                ]
                for row in scores.filter(ward=ward).iter_rows(named=True)
            ],
        )
        if rows := replay.filter(ward=ward).rows(named=True):
            terminal.show_table(
                ["Replay, not a trial", "Swing", "Peak", "95th percentile", "Bed-days"],
                [
                    [
                        r["scenario"],
                        text(r["swing_beds"], ".1f"),
                        *(text(r[n], ",.0f") for n in ("peak_beds", "busy_beds", "bed_days")),
                    ]
                    for r in rows
                ],
            )


def backtest(
    extracts: Sequence[str],
    settings: Settings,
    out: Path,
    as_of: date | None,
    start: date | None,
    origins: int,
) -> None:
    findings, folder, run_id = Findings(), out / "backtest", new_run_id()
    folder.mkdir(parents=True, exist_ok=True)
    with open_workspace(settings) as space:
        as_of = ingest(space, extracts, settings, as_of, findings).cleaned.as_of
        check_stage("spells", space.db, findings)
        check_names(space.db, settings)
        tables = run_backtest(space.db, settings, as_of, start, origins)
    for name, table in tables.items():
        write_csv(stamped(table, run_id, as_of), folder / f"{name}.csv")
        write_parquet(stamped(table, run_id, as_of), folder / f"{name}.parquet")
    _show(tables)
    terminal.show_warnings(findings.warnings)
    terminal.say(f"\nEvery ward and forecast is in {folder}")
