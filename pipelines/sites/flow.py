"""Runs the sites as Prefect tasks: one after another, or side by side on Dask."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import polars as pl
from prefect import get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.settings import PREFECT_API_URL, temporary_settings

from data_contracts import tables
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from pipelines import terminal
from pipelines.frames import frame
from pipelines.publishing.files import write_csv
from pipelines.publishing.folders import held, patiently
from pipelines.sites.jobs import SiteJob, SiteOutcome, run_site, site_configs
from pipelines.sites.split import split_by_site
from pipelines.workspace import open_workspace


@task(name="site", cache_policy=NO_CACHE, persist_result=False)
def site_task(job: SiteJob) -> SiteOutcome:
    return run_site(job)


@contextmanager
def _dask_runner(settings: Settings) -> Iterator[Any]:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError('sites.dask needs an extra. Install it with: pip install ".[dask]"') from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    sites = settings.sites
    if sites.dask != "local":
        runner = DaskTaskRunner(address=sites.dask)
    else:  # On loopback, and in processes: Dask's in-process mode probes a public address.
        local = {"host": "127.0.0.1", "dashboard_address": None, "processes": True, "silence_logs": logging.CRITICAL}
        runner = DaskTaskRunner(
            cluster_kwargs=local | {"n_workers": sites.dask_workers, "threads_per_worker": 1, "memory_limit": 0}
        )
    with runner:
        try:
            runner.client.scheduler_info()
        except OSError:
            raise InputError("sites.dask: the scheduler cannot be reached. Start it, or correct its address.") from None
        yield runner


def _outcomes(jobs: list[SiteJob], settings: Settings) -> Iterator[SiteOutcome]:
    if not settings.sites.dask:
        yield from (site_task(job) for job in jobs)
        return
    with _dask_runner(settings) as runner:
        # Workers on this machine report to its Prefect server, even a temporary one, and so start none.
        here = settings.sites.dask == "local" or urlsplit(settings.sites.dask).hostname in ("127.0.0.1", "localhost")
        with temporary_settings({PREFECT_API_URL: str(get_client(sync_client=True).api_url)} if here else {}):
            futures = [runner.submit(site_task, {"job": job}) for job in jobs]
        for job, future in zip(jobs, futures, strict=True):
            try:
                yield future.result()
            except Exception as error:
                yield SiteOutcome(job.name, job.folder, 1, f"Its Dask worker failed with {type(error).__name__}.")


def _known_sites(out: Path) -> list[str]:
    path = out / f"{tables.SITES.name}.csv"
    return pl.read_csv(path, infer_schema=False)["site"].to_list() if path.exists() else []


def _write_summary(out: Path, outcomes: list[SiteOutcome]) -> None:
    rows = (
        {
            "site": o.name,
            "outcome": "failed" if o.exit_status else "published",
            "folder": f"sites/{o.folder.name}",
            "message": o.message,
        }
        for o in outcomes
    )
    draft = out / f".{tables.SITES.name}.csv"
    write_csv(frame(tables.SITES, rows)[tables.SITES.name], draft)
    patiently(draft, out / draft.name.removeprefix("."))


def run_sites(settings: Settings, extracts: list[str], out: Path, as_of: date | None) -> list[SiteOutcome]:
    configs = site_configs(settings.sites.configs)
    with held(out, terminal.say), open_workspace(settings) as space:
        if settings.sites.column:
            split = split_by_site(space, extracts, settings)
            if split.rows_without_site:
                terminal.say(f"Warning: {split.rows_without_site:,} rows have no site and are not counted.", "yellow")
            # A site with no rows tonight runs from its store, or is reported as failed.
            absent = [name for name in _known_sites(out) if name_key(name) not in set(map(name_key, split.files))]
            files = {name: list(map(str, split.files.get(name, []))) for name in sorted([*split.files, *absent])}
        elif extracts:
            raise InputError("With [sites] configs alone, each file's [nightly] extracts are read. Name no EXTRACT.")
        else:
            files = {path.stem: [] for path in configs.values()}
        jobs = [SiteJob(name, settings, out, as_of, own, configs.get(name_key(name))) for name, own in files.items()]
        outcomes = []
        for outcome in _outcomes(jobs, settings):
            terminal.say(f"{outcome.name}: {'failed. ' * bool(outcome.exit_status)}{outcome.message}")
            outcomes.append(outcome)
        _write_summary(out, outcomes)
    return outcomes
