"""Several sites in one run, each a subflow with a folder of its own: one after another, or side by side on Dask."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from pydantic import SecretStr

from data_contracts.errors import BedquotaError, InputError
from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from pipelines.flows import tasks
from pipelines.flows.dask import dask_runner
from pipelines.ingest.reading.site_split import Split
from pipelines.interface.publishing import folder_job, silence
from pipelines.interface.site_settings import own_settings, site_configs
from pipelines.interface.telling import is_watched, load_status, tell_of_failure, telling
from pipelines.outputs import terminal
from pipelines.runtime.failures import without_values
from pipelines.storage.folders import locked
from pipelines.storage.sites import SiteOutcome, known_sites, site_folder, write_outcomes
from pipelines.storage.status import record


@flow(name="bedquota-site", flow_run_name="{site}", persist_result=False, log_prints=False)
def site_flow(
    site: str,
    extracts: list[str],
    out: Path,
    shared_settings: SecretStr,
    config: Path | None,
    as_of: date | None,
    retry: bool,
    confirm: bool = False,
    others: list[str] | None = None,
) -> str:
    """Returns a line on what it published. The settings come as a secret, since a filter in them may hold ids."""
    with without_values():
        shared = Settings.model_validate_json(shared_settings.get_secret_value())
    out.mkdir(parents=True, exist_ok=True)
    with telling(out, Settings(notify=shared.notify), is_watched(out, as_of, False, confirm), site):
        settings = own_settings(site, shared, config, others or ())
        own_extracts = extracts if shared.sites.column else list(map(str, settings.nightly.extracts))
        job = replace(
            folder_job(own_extracts, settings, out, as_of), site=site, shares_settings=config is None, confirm=confirm
        )
        run = tasks.run_as_tasks(out, job, retry, silence)
    electives = run.tables["quota"]["quota"].sum()
    return f"{electives:,} electives a cycle, from records up to {run.as_of}; {len(run.warnings)} warnings"


def _run_site(parameters: dict[str, Any]) -> SiteOutcome:
    """A site that fails stops no other."""
    try:
        return SiteOutcome(parameters["site"], 0, site_flow(**parameters))
    except BedquotaError as error:
        return SiteOutcome(parameters["site"], error.exit_status, str(error))


@task(name="site", task_run_name="{parameters[site]}", cache_policy=NO_CACHE, persist_result=False)
def site_task(parameters: dict[str, Any]) -> SiteOutcome:
    """Dask takes tasks, so on a worker this starts the site's subflow."""
    return _run_site(parameters)


def _outcomes(sites: list[dict[str, Any]], settings: Settings) -> Iterator[SiteOutcome]:
    if not settings.sites.dask:
        yield from map(_run_site, sites)
        return
    with dask_runner(settings.sites) as runner:
        futures = [runner.submit(site_task, {"parameters": parameters}) for parameters in sites]
        for parameters, future in zip(sites, futures, strict=True):
            try:
                yield future.result()
            except Exception as error:
                reason = f"Its Dask worker failed with {type(error).__name__}."
                tell_of_failure(parameters["out"], Settings(notify=settings.notify), reason, parameters["site"])
                yield SiteOutcome(parameters["site"], 1, reason)


def _files_by_site(split: Split, out: Path) -> dict[str, list[str]]:
    """A site with no rows tonight runs from its store, or is reported as failed."""
    if split.rows_without_site:
        terminal.say(f"Warning: {split.rows_without_site:,} rows have no site and are not counted.", "yellow")
    absent = [name for name in known_sites(out) if name_key(name) not in set(map(name_key, split.files))]
    return {name: list(map(str, split.files.get(name, []))) for name in sorted([*split.files, *absent])}


def run_sites(
    settings: Settings, extracts: list[str], out: Path, as_of: date | None, retry: bool, confirm: bool
) -> list[SiteOutcome]:
    configs = site_configs(settings.sites.configs)
    with locked(out, terminal.say), ExitStack() as stack:
        if settings.sites.column:
            split = tasks.retrying(tasks.split_by_site, settings.nightly, retry)(extracts, settings)
            stack.enter_context(split.space)
            files = _files_by_site(split, out)
        elif extracts:
            raise InputError("With [sites] configs alone, each file's [nightly] extracts are read. Name no EXTRACT.")
        elif settings.bookings.files or settings.bookings.query:
            raise InputError("With [sites] configs alone, each site's bookings are named in its own file.")
        else:
            files = {path.stem: [] for path in configs.values()}
        shared = {
            "shared_settings": SecretStr(settings.model_dump_json(exclude_unset=True)),
            "as_of": as_of,
            "retry": retry,
            "confirm": confirm,
        }
        sites = [
            {"site": name, "extracts": own, "out": site_folder(out, name), "config": configs.get(name_key(name))}
            | {"others": [other for other in files if other != name]}
            | shared
            for name, own in files.items()
        ]
        outcomes = []
        for outcome in _outcomes(sites, settings):
            terminal.say(f"{outcome.name}: {outcome.verdict}")
            outcomes.append(outcome)
        write_outcomes(out, outcomes)
        tasks.retrying(tasks.publish_together, settings.nightly, retry)(out, settings)
        if settings.sites.column and split.unread:
            raise InputError("\n".join([*split.unread, "The sites have run on the other files. Mend or remove these."]))
    return outcomes


def conclude_sites(outcomes: list[SiteOutcome], out: Path, settings: Settings) -> None:
    """Raises if any site failed. Each has told of that itself."""
    failed = [outcome for outcome in outcomes if outcome.exit_status]
    if failed:
        kind = InputError if all(outcome.exit_status == InputError.exit_status for outcome in failed) else BedquotaError
        error = kind(
            f"{len(failed)} of {len(outcomes)} sites failed, and keep their last quotas. See {out / 'sites.csv'}."
        )
        record(out, "failed", str(error))
        load_status(out, settings)
        error.is_told = True
        raise error
    record(out, "published")
    load_status(out, settings)
    terminal.say(f"Each site's report and tables are under {out / 'sites'}, and all sites' tables in {out / 'latest'}.")
