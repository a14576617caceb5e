"""The Prefect flows.

Prefect stores a flow's parameters and the text of its errors, so the parameters are paths and names, data
passes between tasks in memory, and an unexpected error is stripped of its text.
"""

from pipelines.offline import prepare_prefect

prepare_prefect()

import re
import time
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE

from data_contracts.errors import BedquotaError, PassingError
from pipelines import terminal
from pipelines.failures import without_values
from pipelines.ingest.paths import find_files
from pipelines.nightly.status import record
from pipelines.settings_file import read_settings

if TYPE_CHECKING:
    from pipelines.run import Run

_MOST_LISTED = 200


def _as_task(name: str, work: Callable[[], Any], **options: Any) -> Any:
    results = []

    @task(name=name, cache_policy=NO_CACHE, persist_result=False, **options)
    def stage() -> None:
        with without_values():
            results.append(work())

    stage()
    return results[-1]


def _may_pass(_task: Any, _task_run: Any, state: Any) -> bool:
    return isinstance(state.data, PassingError)


def _wait_until_written(extracts: list[str], seconds: float) -> None:
    def newest() -> tuple[float, str]:
        return max(((path.stat().st_mtime, path.name) for path in find_files(extracts)), default=(0, ""))

    before = newest()
    time.sleep(min(seconds, max(0, before[0] + seconds - time.time())))
    if (after := newest()) != before:
        raise PassingError(f"{after[1]} is still being written. Wait until its export has ended.")


def _escaped(text: object) -> str:
    return re.sub(r"[^\w .,:;%-]", lambda found: f"&#{ord(found[0])};", str(text))


def _summary(run: "Run") -> str:
    from pipelines.wards import ward_views

    lines = [
        _escaped(run.note),
        "",
        "| Ward | Electives | Swing now | With quota | Status |",
        "|---|--:|--:|--:|---|",
    ]
    for ward in ward_views(run.tables)[:_MOST_LISTED]:
        swings = (
            f"{swing:.1f}" if swing is not None else "" for swing in map(ward.swing, ("current_beds", "quota_beds"))
        )
        cells = [ward.name, sum(ward.totals("quota")), *swings, ward.status.get("status", "")]
        lines.append(f"| {' | '.join(map(_escaped, cells))} |")
    warnings = [f"- {_escaped(w['ward'] or 'Site')}: {_escaped(w['message'])}" for w in run.findings.warnings]
    return "\n".join([*lines, "", *warnings[:_MOST_LISTED]])


@flow(name="bedquota", persist_result=False, log_prints=False)
def quota_flow(
    extracts: list[str],
    out: str,
    config: str | None = None,
    as_of: date | None = None,
    wards: list[str] | None = None,
    simulate: bool = False,
    patient: bool = False,
) -> str:
    """From extracts to published tables; returns their folder. A `patient` run retries passing faults."""

    def attempt() -> "Run":
        from pipelines.run import Run
        from pipelines.stages import Runner, run_records

        if patient:
            _wait_until_written(extracts, settings.nightly.settle_seconds)
        run = Run("run", settings, Path(out), tuple(wards or ()))
        run_records(run, Runner(_as_task, terminal.say), extracts, as_of, simulate)
        return run

    try:
        settings = read_settings(config)
        retries = {
            "retries": settings.nightly.retries * patient,
            "retry_delay_seconds": settings.nightly.retry_seconds,
        }
        run = _as_task("attempt", attempt, retry_condition_fn=_may_pass, **retries)
    except BedquotaError as error:
        if not wards:
            record(Path(out), "failed", str(error))
        create_markdown_artifact(f"Failed, and published nothing. {_escaped(error)}", key="bedquota-summary")
        raise
    create_markdown_artifact(_summary(run), key="bedquota-summary")
    terminal.show_run(run)
    return str(run.folder)


@flow(name="bedquota-wards", persist_result=False, log_prints=False)
def wards_flow(wards: list[str], config: str, as_of: date | None = None) -> str:
    """Plan the named wards into a run folder of their own, from the extracts in the settings."""
    nightly = read_settings(config).nightly
    if not wards:
        raise BedquotaError("Name at least one ward.")
    return quota_flow.fn(list(map(str, nightly.extracts)), str(nightly.out), config, as_of, wards, patient=True)
