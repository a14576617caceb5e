"""The Prefect flows.

Prefect stores a flow's parameters and the text of its errors, so the parameters are paths and names, data
passes between tasks in memory, and an unexpected error is stripped of its text.
"""

from pipelines.offline import prepare_prefect

prepare_prefect()

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from prefect import flow, get_client, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL

from data_contracts.errors import BedquotaError, InputError, PassingError
from pipelines import terminal
from pipelines.failures import without_values
from pipelines.ingest.paths import find_files
from pipelines.nightly.status import record
from pipelines.nightly.summary import failure_summary, run_summary, sites_summary
from pipelines.settings_file import read_settings

if TYPE_CHECKING:
    from pipelines.run import Run
    from pipelines.sites.jobs import SiteOutcome

_SUMMARY = "bedquota-summary"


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


def _conclude_sites(outcomes: list["SiteOutcome"], out: Path) -> None:
    record(out, "published")
    failed = [outcome for outcome in outcomes if outcome.exit_status]
    if failed:
        kind = InputError if all(outcome.exit_status == InputError.exit_status for outcome in failed) else BedquotaError
        raise kind(
            f"{len(failed)} of {len(outcomes)} sites failed, and keep their last quotas. See {out / 'sites.csv'}."
        )
    terminal.say(f"Each site's report and tables are under {out / 'sites'}.")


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

    def attempt() -> tuple[str, "Run | list[SiteOutcome]"]:
        from pipelines.run import Run
        from pipelines.sites.flow import run_sites
        from pipelines.stages import Runner, run_records

        if patient:
            _wait_until_written(extracts, settings.nightly.settle_seconds)
        if not settings.sites.are_split:
            run = Run("run", settings, Path(out), tuple(wards or ()))
            run_records(run, Runner(_as_task, terminal.say), extracts, as_of, simulate)
            return run_summary(run), run
        if wards or simulate:
            raise InputError("--ward and --simulate apply to one site. Give that site's own settings and extracts.")
        outcomes = run_sites(settings, extracts, Path(out), as_of)
        return sites_summary(outcomes), outcomes

    try:
        settings = read_settings(config)
        retries = {"retries": settings.nightly.retries * patient, "retry_delay_seconds": settings.nightly.retry_seconds}
        summary, result = _as_task("attempt", attempt, retry_condition_fn=_may_pass, **retries)
    except BedquotaError as error:
        if not wards:
            record(Path(out), "failed", str(error))
        create_markdown_artifact(failure_summary(error), key=_SUMMARY)
        raise
    create_markdown_artifact(summary, key=_SUMMARY)
    if isinstance(result, list):
        _conclude_sites(result, Path(out))
        return out
    terminal.show_run(result)
    return str(result.folder)


@flow(name="bedquota-wards", persist_result=False, log_prints=False)
def wards_flow(wards: list[str], config: str, as_of: date | None = None) -> str:
    """Plan the named wards into a run folder of their own, from the extracts in the settings."""
    nightly = read_settings(config).nightly
    if not wards:
        raise BedquotaError("Name at least one ward.")
    return quota_flow.fn(list(map(str, nightly.extracts)), str(nightly.out), config, as_of, wards, patient=True)


def warm_up() -> None:
    """Import the stages' libraries while Prefect's temporary server, which is another process, starts."""
    if PREFECT_API_URL.value():
        return
    import_module("prefect.server.api.server")  # Here, so that the two threads never import one module.
    with ThreadPoolExecutor(1) as background:
        starting = background.submit(get_client, sync_client=True)
        for name in ("pipelines.stages", "lifelines", "great_expectations"):
            import_module(name)
        starting.result()
