"""Writes a run to the output folder: every table as CSV and Parquet, the workbook, the report and a manifest."""

import json
import platform
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts.errors import BedquotaError, PassingError
from data_contracts.findings import Caution
from data_contracts.settings.operation import PublishSettings
from data_contracts.tables import QUOTA_HISTORY
from pipelines.outputs.report import write_report
from pipelines.outputs.workbook import write_workbook
from pipelines.storage.database import loading
from pipelines.storage.files import write_tables
from pipelines.storage.folders import MANIFEST_FORMAT, making_latest, new_run_folder, prune_runs
from pipelines.storage.previous import write_booking_history, write_history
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
        "site": run.site,
        "wards": run.advice.wards,
        "what_if": run.advice.is_what_if,
        "inputs": [asdict(mark) for mark in run.records.inputs] if run.records else [],
        "bookings": [asdict(mark) for mark in run.bookings.inputs] if run.bookings else [],
        "settings": run.advice.settings.dumped(),
        "settings_given": run.advice.settings.dumped(exclude_defaults=True),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "timings_seconds": {stage: round(seconds, 3) for stage, seconds in timings.items()},
        "rows": {name: table.height for name, table in run.tables.items()},
        "warnings": list(map(asdict, run.warnings)),
    }


@dataclass(frozen=True)
class Edition:
    """All that goes into one run's folder."""

    run_id: str
    as_of: date | None
    note: str
    tables: Mapping[str, pl.DataFrame]
    grid: Mapping[str, Any]
    manifest: Callable[[], Mapping[str, Any]]
    """Called last, so that it can give the time that writing took."""


@contextmanager
def _writing_in(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BedquotaError(
            f"Cannot write in {out}: {error.strerror or error}. What was published before is unchanged. "
            "Free some space or check the permissions, then run again."
        ) from None


def _write_run(edition: Edition, out: Path) -> None:
    if (out / "runs" / edition.run_id).exists():  # An earlier try got this far, and the folder is whole or absent.
        return
    tables = dict(edition.tables)
    with _writing_in(out), new_run_folder(out, edition.run_id) as folder:
        write_tables(tables, folder)
        write_workbook(tables, edition.note, folder / "quota.xlsx")
        write_report(tables, edition.as_of, edition.note, edition.grid, folder / "report.html")
        manifest = json.dumps(edition.manifest(), indent=2, ensure_ascii=False)
        (folder / "manifest.json").write_text(manifest + "\n", encoding="utf-8")


def write_latest(edition: Edition, out: Path, previous: Previous, settings: PublishSettings) -> tuple[Caution, ...]:
    """The database is loaded, `latest` is replaced, and the database commits. If it cannot, `latest` is put back.

    The folder must be locked. It is safe to try again after a failure. A scenario has no history and no database.
    """
    from_records = edition.as_of is not None
    earlier = previous.history.filter(pl.col("run_id") != edition.run_id)
    history = pl.concat([earlier, edition.tables["quota"]], how="diagonal")
    _write_run(edition, out)
    with _writing_in(out):
        if from_records:  # Once `latest` is replaced, the history is the only record of its quota.
            write_history(out, previous.history, with_csv=False)
            write_booking_history(out, previous.bookings)
        database = settings if from_records else PublishSettings()
        with ExitStack() as swap, loading(database, {**edition.tables, QUOTA_HISTORY.name: history}):
            swap.enter_context(making_latest(out, edition.run_id))
    behind: tuple[Caution, ...] = ()
    try:
        if from_records:
            write_history(out, history)
    except (OSError, PassingError):
        behind = (_HISTORY_BEHIND,)
    prune_runs(out, settings.keep_runs, sparing=edition.run_id)
    return behind


def write_publication(run: Publication, out: Path, previous: Previous) -> Publication:
    """As `latest`, unless it is an ad-hoc run or looks back."""
    began = time.perf_counter() - run.seconds  # Gathering the tables counts as part of publishing.
    edition = Edition(
        run.run_id,
        run.as_of,
        run.note,
        run.tables,
        run.advice.grid,
        lambda: _manifest(run, time.perf_counter() - began),
    )
    if run.advice.is_ad_hoc or run.looks_back:
        _write_run(edition, out)
        return replace(run, folder=out / "runs" / run.run_id, seconds=time.perf_counter() - began)
    findings = run.findings + write_latest(edition, out, previous, run.advice.settings.publish)
    return replace(run, folder=out / "latest", findings=findings, seconds=time.perf_counter() - began)
