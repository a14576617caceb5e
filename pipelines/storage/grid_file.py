"""`grid.json`: the data behind the report's editable quota, from which `approve` writes the report again."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

_NAME = "grid.json"


def write_grid(grid: Mapping[str, Any], folder: Path) -> None:
    (folder / _NAME).write_text(json.dumps(grid, separators=(",", ":")), encoding="utf-8")


def _as_version_0_2_kept_it(folder: Path) -> str:
    """That version wrote no such file, and its folders have the data only inside the report."""
    report = (folder / "report.html").read_text(encoding="utf-8")
    return report.partition('<script type="application/json" id="grid-data">')[2].partition("</script>")[0]


def read_grid(folder: Path) -> dict[str, Any]:
    """The data in a run's `folder`. If it is lost there is none, and the next report's quota cannot be edited."""
    path = folder / _NAME
    with suppress(OSError, ValueError):
        return json.loads(path.read_text(encoding="utf-8") if path.exists() else _as_version_0_2_kept_it(folder)) or {}
    return {}
