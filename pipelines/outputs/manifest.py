"""`manifest.json`: what a run read, under which settings, and what it wrote. It travels with the tables."""

import platform
from collections.abc import Collection
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from pipelines.storage.folders import MANIFEST_FORMAT
from pipelines.values import Publication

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
"""Those whose versions are recorded, since a new one could change a figure or a check."""
_NAMING = ("extract", "wards", "types", "theatres")
"""The sections of the settings that can name a ward or a type."""


def _with_file_names(value: Any) -> Any:
    """A path would show the server's folders, and perhaps a user's name."""
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={name: _with_file_names(getattr(value, name)) for name in value.model_fields_set}
        )
    if isinstance(value, list):
        return list(map(_with_file_names, value))
    return Path(value.name) if isinstance(value, Path) else value


def _without(hidden: set[str], value: Any) -> Any:
    def is_hidden(each: Any) -> bool:
        return isinstance(each, str) and name_key(each) in hidden

    if isinstance(value, dict):
        return {key: _without(hidden, own) for key, own in value.items() if not (is_hidden(key) or is_hidden(own))}
    return [_without(hidden, own) for own in value if not is_hidden(own)] if isinstance(value, list) else value


def settings_entries(settings: Settings, hidden: Collection[str] = ()) -> dict[str, Any]:
    """Without their folders, or the `hidden` names of wards and types."""
    shown = _with_file_names(settings)
    hidden_keys = set(map(name_key, hidden))

    def dumped(exclude_defaults: bool) -> dict[str, Any]:
        sections = shown.dumped(exclude_defaults)
        return {name: _without(hidden_keys, own) if name in _NAMING else own for name, own in sections.items()}

    return {"settings": dumped(exclude_defaults=False), "settings_given": dumped(exclude_defaults=True)}


def manifest_of(run: Publication, publishing_seconds: float) -> dict[str, Any]:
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
        **settings_entries(run.advice.settings, run.spells.pooling.hidden if run.spells else ()),
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "timings_seconds": {stage: round(seconds, 3) for stage, seconds in timings.items()},
        "rows": {name: table.height for name, table in run.tables.items()},
        "warnings": list(map(asdict, run.warnings)),
        "unsettled_warnings": list(map(asdict, run.unsettled)),
    }
