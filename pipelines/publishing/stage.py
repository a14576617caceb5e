"""The publishing stage: every table as CSV and Parquet, with a manifest."""

import json
import platform
import time
from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Any

import polars as pl

from data_contracts import tables as declared
from data_contracts.errors import BedquotaError, PassingError
from data_contracts.settings.operation import PublishSettings
from pipelines.frames import Tables, empty, frame
from pipelines.publishing.database import loading
from pipelines.publishing.files import write_csv, write_parquet
from pipelines.publishing.folders import MANIFEST_FORMAT, make_latest, new_run_folder, prune_runs
from pipelines.publishing.previous import Previous, dumped, write_history
from pipelines.publishing.workbook import write_workbook
from pipelines.report.page import write_report
from pipelines.run import Run
from pipelines.wards import ward_views

_LIBRARIES = (
    "bedquota",
    "cvxpy",
    "duckdb",
    "great-expectations",
    "highspy",
    "lifelines",
    "numpy",
    "polars",
    "prefect",
    "scipy",
)
_DECIMALS = {"optimal_admissions": 6, "optimal_beds": 6}


def stamped(table: pl.DataFrame, run_id: str, as_of: date | None) -> pl.DataFrame:
    numbers = [
        pl.col(name).round(_DECIMALS.get(name, 9)) + 0.0 for name, kind in table.schema.items() if kind == pl.Float64
    ]
    stamp = {"run_id": pl.lit(run_id, pl.String), "as_of_date": pl.lit(as_of, pl.Date)}
    return table.with_columns(*numbers, **stamp).select(*stamp, *table.columns)


def published_tables(run: Run) -> Tables:
    """Every declared table, empty where the run has nothing for it."""
    made = run.tables | frame(declared.QUALITY, run.findings.quality) | frame(declared.WARNINGS, run.findings.warnings)
    return {
        table.name: stamped(made.get(table.name, empty(table)), run.run_id, run.as_of) for table in declared.PUBLISHED
    }


def _manifest(run: Run, tables: Tables) -> dict[str, Any]:
    return {
        "format": MANIFEST_FORMAT,
        "run_id": run.run_id,
        "command": run.command,
        "as_of_date": run.as_of and run.as_of.isoformat(),
        "published_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "wards": run.wards,
        "inputs": run.inputs,
        "settings": dumped(run.settings),
        "settings_given": dumped(run.settings, exclude_defaults=True),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "timings_seconds": {stage: round(seconds, 3) for stage, seconds in run.timings.items()},
        "rows": {name: table.height for name, table in tables.items()},
        "warnings": run.findings.warnings,
    }


def _write_run(run: Run, tables: Tables) -> None:
    began = time.perf_counter()
    with new_run_folder(run.out, run.run_id) as folder:
        for name, table in tables.items():
            write_csv(table, folder / f"{name}.csv")
            write_parquet(table, folder / f"{name}.parquet")
        write_workbook(ward_views(tables), run.note, folder / "quota.xlsx")
        write_report(tables, run.as_of, run.note, folder / "report.html")
        run.timings["publish"] = time.perf_counter() - began
        manifest = json.dumps(_manifest(run, tables), indent=2, ensure_ascii=False)
        (folder / "manifest.json").write_text(manifest + "\n", encoding="utf-8")


def publish(run: Run, previous: Previous) -> None:
    """The database commits only once `latest` is replaced, and `latest` is replaced only if the database is loaded."""
    tables = published_tables(run)
    history = pl.concat([previous.history, tables["quota"]], how="diagonal")
    database = run.settings.publish if run.is_regular else PublishSettings()
    try:
        _write_run(run, tables)
        if run.wards:
            return
        if run.is_regular:  # Once `latest` is replaced, the history is the only record of its quota.
            write_history(run.out, previous.history, with_csv=False)
        with loading(database, tables | {declared.QUOTA_HISTORY.name: history}):
            make_latest(run.out, run.run_id)
    except OSError as error:
        raise BedquotaError(
            f"Cannot write in {run.out}: {error.strerror or error}. What was published before is unchanged. "
            "Free some space or check the permissions, then run again."
        ) from None
    try:
        if run.is_regular:
            write_history(run.out, history)
    except (OSError, PassingError):
        message = (
            "The history folder could not be updated: it is open elsewhere, or the disk is full. The next run will."
        )
        run.findings.warn("history_behind", message)
    prune_runs(run.out, run.settings.publish.keep_runs, sparing=run.run_id)
