"""The publishing stage: every table as CSV and Parquet, with a manifest."""

import json
import platform
import secrets
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts import tables as declared
from data_contracts.errors import BedquotaError
from data_contracts.settings import Settings
from pipelines.findings import Findings
from pipelines.frames import Tables, frame, schema_of
from pipelines.publishing.files import write_csv, write_parquet
from pipelines.publishing.folders import make_latest, new_run_folder

MANIFEST_FORMAT = 1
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


def new_run_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}"[:-3] + f"Z-{secrets.token_hex(2)}"


@dataclass
class Run:
    """One run, filled in stage by stage."""

    command: str
    settings: Settings
    out: Path
    wards: tuple[str, ...] = ()
    """The wards of an ad-hoc run, which leaves `latest` alone."""
    run_id: str = field(default_factory=new_run_id)
    as_of: date | None = None
    inputs: list[dict[str, Any]] = field(default_factory=list)
    tables: Tables = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    timings: dict[str, float] = field(default_factory=dict)
    set_aside_list: Path | None = None

    @property
    def folder(self) -> Path:
        return self.out / "runs" / self.run_id if self.wards else self.out / "latest"


def stamped(table: pl.DataFrame, run_id: str, as_of: date | None) -> pl.DataFrame:
    numbers = [
        pl.col(name).round(_DECIMALS.get(name, 9)) + 0.0
        for name, kind in table.schema.items()
        if kind == pl.Float64
    ]
    stamp = {"run_id": pl.lit(run_id, pl.String), "as_of_date": pl.lit(as_of, pl.Date)}
    return table.with_columns(*numbers, **stamp).select(*stamp, *table.columns)


def published_tables(run: Run) -> Tables:
    """Every declared table, empty where the run has nothing for it."""
    made = (
        run.tables
        | frame(declared.QUALITY, run.findings.quality)
        | frame(declared.WARNINGS, run.findings.warnings)
    )
    return {
        table.name: stamped(
            made.get(table.name, pl.DataFrame(schema=schema_of(table))), run.run_id, run.as_of
        )
        for table in declared.PUBLISHED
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
        # Filters may list ids, and a query may hold them.
        "settings": run.settings.model_dump(mode="json", exclude={"extract": {"keep", "drop", "query"}}),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "timings_seconds": {stage: round(seconds, 3) for stage, seconds in run.timings.items()},
        "rows": {name: table.height for name, table in tables.items()},
        "warnings": run.findings.warnings,
    }


def publish(run: Run) -> None:
    tables = published_tables(run)
    try:
        with new_run_folder(run.out, run.run_id) as folder:
            for name, table in tables.items():
                write_csv(table, folder / f"{name}.csv")
                write_parquet(table, folder / f"{name}.parquet")
            manifest = json.dumps(_manifest(run, tables), indent=2, ensure_ascii=False)
            (folder / "manifest.json").write_text(manifest + "\n", encoding="utf-8")
        if not run.wards:
            make_latest(run.out, run.run_id)
    except OSError as error:
        raise BedquotaError(
            f"Cannot write in {run.out}: {error.strerror or error}. What was published before is unchanged. "
            "Free some space or check the permissions, then run again."
        ) from None
