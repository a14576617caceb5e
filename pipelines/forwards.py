"""Keeps some modules importable under the names that they had in a release.

Only a module that the manual documents needs a line here when it moves.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

FORWARDS: dict[str, tuple[str, ...]] = {
    "pipelines.ad_hoc": ("pipelines.planning.weekly.some_wards",),
    "pipelines.backtest.command": ("pipelines.cli.backtest", "pipelines.backtest.held_out"),
    "pipelines.check": ("pipelines.cli.check",),
    "pipelines.counting.stage": ("pipelines.released.stages", "pipelines.values"),
    "pipelines.failures": ("pipelines.runtime.failures", "pipelines.flows.startup"),
    "pipelines.findings": ("pipelines.released.findings", "data_contracts.findings"),
    "pipelines.following": (),
    "pipelines.following.calendar": ("pipelines.planning.in_force.calendar",),
    "pipelines.following.changes": ("pipelines.planning.in_force.ward_status",),
    "pipelines.frames": ("data_contracts.frames",),
    "pipelines.ingest.decoding": ("pipelines.sources.decoding",),
    "pipelines.ingest.delimited": ("pipelines.sources.delimited",),
    "pipelines.ingest.grid": ("pipelines.sources.grid",),
    "pipelines.ingest.limits": ("pipelines.sources.limits",),
    "pipelines.ingest.parquet": ("pipelines.sources.parquet",),
    "pipelines.ingest.paths": ("pipelines.sources.paths",),
    "pipelines.ingest.query": ("pipelines.sources.query",),
    "pipelines.ingest.sources": ("pipelines.sources.extracts",),
    "pipelines.ingest.stage": ("pipelines.released.stages",),
    "pipelines.ingest.store": ("pipelines.storage.store",),
    "pipelines.ingest.workbook": ("pipelines.sources.workbook",),
    "pipelines.modelling.borrowing": ("fitting.borrowing",),
    "pipelines.nightly": (),
    "pipelines.nightly.flows": ("pipelines.flows.nightly", "pipelines.flows.startup"),
    "pipelines.nightly.serve": ("pipelines.flows.server", "pipelines.flows.serve"),
    "pipelines.nightly.status": ("pipelines.storage.status", "pipelines.cli.status"),
    "pipelines.offline": ("pipelines.runtime.offline",),
    "pipelines.parallel": ("pipelines.runtime.parallel",),
    "pipelines.planning.capacity": ("pipelines.released.stages", "pipelines.planning.beds.capacity"),
    "pipelines.planning.demand": ("analysis.demand", "pipelines.values"),
    "pipelines.planning.limits": ("pipelines.planning.weekly.limits",),
    "pipelines.planning.part": ("pipelines.planning.weekly.solving",),
    "pipelines.planning.scenario": ("pipelines.modelling.scenario",),
    "pipelines.postgres": ("pipelines.storage.postgres",),
    "pipelines.publishing": (),
    "pipelines.publishing.database": ("pipelines.storage.database",),
    "pipelines.publishing.files": ("pipelines.storage.files",),
    "pipelines.publishing.folders": ("pipelines.storage.folders",),
    "pipelines.publishing.previous": ("pipelines.storage.previous",),
    "pipelines.publishing.workbook": ("pipelines.outputs.workbook",),
    "pipelines.report": (),
    "pipelines.report.page": ("pipelines.outputs.report",),
    "pipelines.run": ("pipelines.released.run",),
    "pipelines.settings_file": ("data_contracts.settings.file",),
    "pipelines.sites": (),
    "pipelines.sites.flow": ("pipelines.flows.sites",),
    "pipelines.sites.jobs": ("pipelines.storage.sites", "pipelines.interface.site_settings"),
    "pipelines.sites.split": ("pipelines.ingest.reading.site_split",),
    "pipelines.stages": ("pipelines.released.run",),
    "pipelines.terminal": ("pipelines.outputs.terminal",),
    "pipelines.validation.contracts": ("pipelines.released.stages",),
    "pipelines.wards": ("pipelines.outputs.wards",),
    "pipelines.workspace": ("pipelines.storage.workspace", "pipelines.storage.private", "pipelines.runtime.sql"),
}
"""Where each module's contents are now, in the order in which they are searched. A package has none."""


class _Forwarder:
    """A finder and a loader, as `sys.meta_path` takes them."""

    def find_spec(self, name: str, _path: Sequence[str] | None, _target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in FORWARDS:
            return None
        return ModuleSpec(name, self, is_package=not FORWARDS[name])  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = FORWARDS[module.__name__]
        if len(homes) == 1:  # It moved whole, so the two names are one module.
            sys.modules[module.__name__] = import_module(homes[0])
            return

        def look_up(name: str) -> Any:
            if name == "__all__":
                return [found for home in homes for found in vars(import_module(home)) if not found.startswith("_")]
            for home in () if name.startswith("__") else homes:
                if hasattr(import_module(home), name):
                    return getattr(import_module(home), name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install_forwards() -> None:
    # First, so that a folder which an upgrade left behind, empty but for its caches, is not taken for the package.
    sys.meta_path.insert(0, _Forwarder())
