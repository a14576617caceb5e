"""One site's run: its settings, its folder, and an outcome that never stops the others."""

import glob
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from data_contracts.errors import BedquotaError, InputError
from data_contracts.settings import Settings
from data_contracts.settings.operation import SiteSettings
from data_contracts.settings.values import name_key
from pipelines.failures import without_values
from pipelines.nightly.status import record
from pipelines.run import Run
from pipelines.settings_file import read_settings
from pipelines.stages import Runner, run_records


@dataclass(frozen=True)
class SiteJob:
    """Paths and settings only, so that it can go to another machine that shares the file system."""

    name: str
    shared: Settings
    out: Path
    as_of: date | None
    extracts: list[str] = field(default_factory=list)
    config: Path | None = None

    @property
    def folder(self) -> Path:
        return self.out / "sites" / folder_name(self.name)


@dataclass(frozen=True)
class SiteOutcome:
    name: str
    folder: Path
    exit_status: int
    message: str


def folder_name(site: str) -> str:
    """Safe as a folder and a schema, and the same for every spelling of the site."""
    key = name_key(site)
    plain = re.sub(r"[^a-z0-9]+", "_", key).strip("_")[:30]
    return (
        plain
        if plain == key.replace(" ", "_") and "_" not in key
        else f"{plain}-{hashlib.sha256(key.encode()).hexdigest()[:6]}"
    )


def site_configs(patterns: Sequence[Path]) -> dict[str, Path]:
    """By the key of the site that each file is named after."""
    configs: dict[str, Path] = {}
    for pattern in patterns:
        found = [pattern] if pattern.is_file() else sorted(map(Path, glob.glob(str(pattern))))  # noqa: PTH207
        if not found:
            raise InputError(f"sites.configs: no file matches {pattern}. Check the path.")
        for path in found:
            if configs.setdefault(name_key(path.stem), path) != path:
                raise InputError(f'sites.configs: two files are named "{path.stem}". Rename one.')
    return configs


def _own_settings(job: SiteJob) -> Settings:
    """Each site has a store and a database schema of its own, named after it."""
    settings, suffix = read_settings(job.config) if job.config else job.shared, folder_name(job.name)
    store, publish = settings.store, settings.publish
    if store.path:
        store = store.model_copy(update={"path": store.path.with_stem(f"{store.path.stem}-{suffix}")})
    publish = publish.model_copy(update={"database_schema": f"{publish.database_schema}_{suffix}"})
    changes = {"store": store, "publish": publish, "sites": SiteSettings()}
    if job.shared.sites.column:  # The split has already run the query.
        changes["extract"] = settings.extract.model_copy(update={"query": None})
    return settings.model_copy(update=changes)


def run_site(job: SiteJob) -> SiteOutcome:
    folder = job.folder
    try:
        with without_values():
            settings = _own_settings(job)
            extracts = job.extracts if job.shared.sites.column else list(map(str, settings.nightly.extracts))
            run = Run("run", settings, folder, site=job.name, shares_settings=job.config is None)
            run_records(run, Runner(), extracts, job.as_of)
    except BedquotaError as error:
        folder.mkdir(parents=True, exist_ok=True)
        record(folder, "failed", str(error))
        return SiteOutcome(job.name, folder, error.exit_status, str(error))
    electives, warnings = run.tables["quota"]["quota"].sum(), len(run.findings.warnings)
    return SiteOutcome(
        job.name, folder, 0, f"{electives:,} electives a cycle, from records up to {run.as_of}; {warnings} warnings"
    )
