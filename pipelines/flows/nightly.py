"""The flows that `run` calls and `serve` schedules."""

from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact

from data_contracts.errors import BedquotaError, InputError
from data_contracts.settings.file import read_settings, salvaged_settings
from data_contracts.settings.what_if import read_what_if
from pipelines.api import as_day
from pipelines.flows import tasks
from pipelines.flows.quiet import log_failures_once
from pipelines.flows.sites import conclude_sites, run_sites
from pipelines.interface.publishing import folder_job
from pipelines.interface.telling import is_watched, tell_of_kill, telling
from pipelines.outputs import overview, terminal
from pipelines.outputs.run_on_terminal import show_run
from pipelines.storage.sites import SiteOutcome
from pipelines.values import Publication

_SUMMARY = "bedquota-summary"

log_failures_once()


def _run(
    extracts: list[str],
    out: Path,
    config: str | None,
    as_of: date | None,
    wards: list[str],
    simulate: bool,
    retry: bool,
    confirm: bool,
    what_if: str | None,
    bookings: list[str],
) -> Publication | list[SiteOutcome]:
    settings = read_settings(config).with_bookings(bookings)
    tried = read_what_if(what_if, settings) if what_if else None
    if retry:  # Before the output folder is locked, so that a late export keeps no other run waiting.
        files = [*extracts, *map(str, settings.bookings.files)]
        tasks.retrying(tasks.wait_until_written, settings.nightly, retry)(files, settings.nightly.settle_seconds)
    if not settings.sites.are_split:
        job = replace(folder_job(extracts, settings, out, as_of, wards, tried), simulate=simulate, confirm=confirm)
        return tasks.run_as_tasks(out, job, retry, terminal.say)
    if wards or simulate or what_if:
        raise InputError(
            "--ward, --what-if and --simulate apply to one site. Give that site's own settings and extracts."
        )
    return run_sites(settings, extracts, out, as_of, retry, confirm)


def _tell_of_crash(_flow: Any, flow_run: Any, _state: Any) -> None:
    """Under `serve` or a worker, Prefect calls this from another process when the run's own has died."""
    given = flow_run.parameters
    out, as_of = Path(given["out"]), as_day(given.get("as_of"))
    if is_watched(out, as_of, bool(given.get("wards") or given.get("what_if")), bool(given.get("confirm"))):
        began = flow_run.start_time or flow_run.expected_start_time or datetime.now(UTC)
        tell_of_kill(out, given.get("config"), began.astimezone(UTC).isoformat(timespec="seconds"))


@flow(name="bedquota", persist_result=False, log_prints=False, on_crashed=[_tell_of_crash])
def quota_flow(
    extracts: list[str],
    out: str,
    config: str | None = None,
    as_of: date | None = None,
    wards: list[str] | None = None,
    simulate: bool = False,
    patient: bool = False,
    retry: bool = False,
    confirm: bool = False,
    what_if: str | None = None,
    bookings: list[str] | None = None,
) -> str:
    """From extracts to published tables; returns their folder.

    With `retry`, each task waits out passing faults as the settings say. `patient` is another name for it.
    With `confirm`, it publishes even if the store is new, the records have collapsed, or they end earlier than before.
    `what_if` is a file of settings to try, in a run that changes nothing in force.
    `bookings` are files of booked electives, in place of those that the settings name.
    """
    is_ad_hoc = bool(wards or what_if)
    try:
        with telling(Path(out), salvaged_settings(config), is_watched(Path(out), as_of, is_ad_hoc, confirm)):
            result = _run(
                extracts,
                Path(out),
                config,
                as_of,
                wards or [],
                simulate,
                retry or patient,
                confirm,
                what_if,
                bookings or [],
            )
    except BedquotaError as error:
        create_markdown_artifact(overview.failure_as_markdown(error), key=_SUMMARY)
        raise
    if isinstance(result, list):
        create_markdown_artifact(overview.sites_as_markdown(result), key=_SUMMARY)
        conclude_sites(result, Path(out), read_settings(config))
        return out
    create_markdown_artifact(overview.as_markdown(result), key=_SUMMARY)
    show_run(result)
    return str(result.folder)


@flow(name="bedquota-wards", persist_result=False, log_prints=False)
def wards_flow(wards: list[str], config: str, as_of: date | None = None) -> str:
    """Plan the named wards into a run folder of their own, from the extracts in the settings."""
    nightly = read_settings(config).nightly
    if not wards:
        raise BedquotaError("Name at least one ward.")
    return quota_flow.fn(list(map(str, nightly.extracts)), str(nightly.out), config, as_of, wards, retry=True)
