"""Writes a run to the output folder: every table as CSV and Parquet, the workbook, the report and a manifest."""

import json
import platform
import time
from contextlib import ExitStack
from dataclasses import asdict, replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts.errors import BedquotaError, PassingError
from data_contracts.findings import Caution
from data_contracts.settings.operation import PublishSettings
from data_contracts.tables import QUOTA_HISTORY
from pipelines.outputs.report import write_report
from pipelines.outputs.wards import ward_views
from pipelines.outputs.workbook import write_workbook
from pipelines.storage.database import loading
from pipelines.storage.files import write_tables
from pipelines.storage.folders import MANIFEST_FORMAT, making_latest, new_run_folder, prune_runs
from pipelines.storage.previous import write_history
from pipelines.values import Previous, Publication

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
_HISTORY_BEHIND = Caution(
    "history_behind",
    "The history folder could not be updated: it is open elsewhere, or the disk is full. The next run will.",
)


def _manifest(run: Publication, publishing_seconds: float) -> dict[str, Any]:
    timings = run.timings | {"publish": publishing_seconds}
    return {
        "format": MANIFEST_FORMAT,
        "run_id": run.run_id,
        "command": run.command,
        "as_of_date": run.as_of and run.as_of.isoformat(),
        "published_at": datetime.now(UTC).isoformat(timespec="seconds"),
        "wards": run.advice.wards,
        "inputs": [asdict(mark) for mark in run.records.inputs] if run.records else [],
        "settings": run.advice.settings.dumped(),
        "settings_given": run.advice.settings.dumped(exclude_defaults=True),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "timings_seconds": {stage: round(seconds, 3) for stage, seconds in timings.items()},
        "rows": {name: table.height for name, table in run.tables.items()},
        "warnings": list(map(asdict, run.warnings)),
    }


def _write_run(run: Publication, out: Path, began: float) -> None:
    if (out / "runs" / run.run_id).exists():  # An earlier try got this far, and the folder is whole or absent.
        return
    tables = dict(run.tables)
    with new_run_folder(out, run.run_id) as folder:
        write_tables(tables, folder)
        write_workbook(ward_views(tables), run.note, folder / "quota.xlsx")
        write_report(tables, run.as_of, run.note, folder / "report.html")
        manifest = _manifest(run, time.perf_counter() - began)
        (folder / "manifest.json").write_text(
            json.dumps(manifest, indent=2, ensure_ascii=False) + "\n", encoding="utf-8"
        )


def write_publication(run: Publication, out: Path, previous: Previous) -> Publication:
    """The database is loaded, `latest` is replaced, and the database commits. If it cannot, `latest` is put back.

    The folder must be locked. It is safe to try again after a failure.
    """
    began = time.perf_counter() - run.seconds  # Gathering the tables counts as part of publishing.
    settings = run.advice.settings.publish
    earlier = previous.history.filter(pl.col("run_id") != run.run_id)
    history = pl.concat([earlier, run.tables["quota"]], how="diagonal")
    try:
        _write_run(run, out, began)
        if run.advice.wards or run.looks_back:
            return replace(run, folder=out / "runs" / run.run_id, seconds=time.perf_counter() - began)
        if run.is_regular:  # Once `latest` is replaced, the history is the only record of its quota.
            write_history(out, previous.history, with_csv=False)
        database = settings if run.is_regular else PublishSettings()
        with ExitStack() as swap, loading(database, {**run.tables, QUOTA_HISTORY.name: history}):
            swap.enter_context(making_latest(out, run.run_id))
    except OSError as error:
        raise BedquotaError(
            f"Cannot write in {out}: {error.strerror or error}. What was published before is unchanged. "
            "Free some space or check the permissions, then run again."
        ) from None
    findings = run.findings
    try:
        if run.is_regular:
            write_history(out, history)
    except (OSError, PassingError):
        findings += (_HISTORY_BEHIND,)
    prune_runs(out, settings.keep_runs, sparing=run.run_id)
    return replace(run, folder=out / "latest", findings=findings, seconds=time.perf_counter() - began)
