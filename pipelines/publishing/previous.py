"""What is already published in the output folder, and the history of quotas that it adds to."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from data_contracts import tables as declared
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.frames import empty
from pipelines.planning.part import Published
from pipelines.publishing.files import write_csv, write_parquet
from pipelines.publishing.folders import patiently, read_manifest

_PLANNING = ("fit", "plan", "wards", "types", "theatres")
_BESIDE_THE_POINT = (
    "closures",
    "beds",
    "max_refused",
    "safety",
    "band_beds",
    "change_margin_beds",
    "volume_margin",
)


@dataclass(frozen=True)
class Previous:
    quota: pl.DataFrame
    ward_status: pl.DataFrame
    history: pl.DataFrame
    manifest: dict[str, Any]

    def published(self, settings: Settings, as_of: date) -> Published:
        if self.quota.is_empty() or self.quota["cycle_day"].max() != settings.plan.cycle_days:
            return Published()
        rows = self.quota.sort("cycle_day").partition_by("ward", "patient_type", as_dict=True)
        schedules = {(ward, name): part["quota"].to_numpy().astype(float) for (ward, name), part in rows.items()}
        same = _decisive(self.manifest["settings_given"]) == _decisive(dumped(settings, exclude_defaults=True))
        return Published(schedules, same and self.manifest["as_of_date"] <= as_of.isoformat())


def _decisive(settings: dict[str, Any]) -> dict[str, Any]:
    """Of dumped settings, those that bear on the quota."""

    def pruned(values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        kept = {key: pruned(value) for key, value in values.items() if key not in _BESIDE_THE_POINT}
        return {key: value for key, value in kept.items() if value != {}}

    return {table: pruned(settings.get(table, {})) for table in _PLANNING}


def dumped(settings: Settings, exclude_defaults: bool = False) -> dict[str, Any]:
    """Filters and queries are left out, since they may hold ids."""
    return settings.model_dump(
        mode="json", exclude_defaults=exclude_defaults, exclude={"extract": {"keep", "drop", "query"}}
    )


def _read(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path.read_bytes())
    except (OSError, pl.exceptions.PolarsError):
        raise InputError(
            f"{path} is missing or damaged. Restore it, or move its folder away to start afresh."
        ) from None


def _history_file(out: Path) -> Path:
    return out / "history" / f"{declared.QUOTA_HISTORY.name}.parquet"


def _extended_history(out: Path, quota: pl.DataFrame) -> pl.DataFrame:
    """The history, with a published `quota` added unless it is there."""
    history = _read(_history_file(out)) if _history_file(out).exists() else quota.clear()
    return pl.concat([history, quota.join(history, on="run_id", how="anti")], how="diagonal")


def write_history(out: Path, history: pl.DataFrame, with_csv: bool = True) -> None:
    path = _history_file(out)
    path.parent.mkdir(exist_ok=True)
    for goal, write in ((path, write_parquet), (path.with_suffix(".csv"), write_csv))[: 1 + with_csv]:
        draft = goal.with_name(f".{goal.name}")
        write(history, draft)
        patiently(draft, goal)


def no_previous() -> Previous:
    quota = empty(declared.QUOTA, stamped=True)
    return Previous(quota, empty(declared.WARD_STATUS, stamped=True), quota, {})


def read_previous(out: Path) -> Previous:
    """A run killed just after it became `latest` is not yet in the history, and is added here."""
    manifest = read_manifest(out)
    quota, status = no_previous().quota, no_previous().ward_status
    if manifest.get("command") == "run":
        quota, status = (_read(out / "latest" / f"{name}.parquet") for name in ("quota", "ward_status"))
    return Previous(quota, status, _extended_history(out, quota), manifest)
