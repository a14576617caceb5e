"""The Prefect flow behind `bedquota run`.

Prefect stores a flow's parameters and the text of its errors, so the parameters are paths and names, data
passes between tasks in memory, and an unexpected error is stripped of its text.
"""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

from pipelines.offline import prepare_prefect

prepare_prefect()

from prefect import flow, task  # noqa: E402
from prefect.cache_policies import NO_CACHE  # noqa: E402

from pipelines import terminal  # noqa: E402
from pipelines.failures import without_values  # noqa: E402
from pipelines.publishing.stage import Run  # noqa: E402
from pipelines.settings_file import read_settings  # noqa: E402
from pipelines.stages import Runner, run_records  # noqa: E402


def _as_task(name: str, work: Callable[[], Any]) -> Any:
    results = []

    @task(name=name, cache_policy=NO_CACHE, persist_result=False)
    def stage() -> None:
        with without_values():
            results.append(work())

    stage()
    return results[-1]


@flow(name="bedquota", persist_result=False, log_prints=False)
def quota_flow(
    extracts: list[str],
    out: str,
    config: str | None = None,
    as_of: date | None = None,
    wards: list[str] | None = None,
    simulate: bool = False,
) -> str:
    """From extracts to published tables. Returns the folder that holds them."""
    run = Run("run", read_settings(config), Path(out), tuple(wards or ()))
    with without_values():
        run_records(run, Runner(_as_task, terminal.say), extracts, as_of, simulate)
    terminal.show_run(run)
    return str(run.folder)
