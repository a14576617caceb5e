"""`bedquota serve`: the nightly and ad-hoc deployments, on the configured Prefect server or one of our own."""

import asyncio
import os
import signal
import sys
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import prefect
from prefect.schedules import Cron, Schedule
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.flows.nightly import quota_flow, wards_flow
from pipelines.flows.server import own_server
from pipelines.outputs import terminal
from pipelines.storage.status import last_attempt

_POLL_SECONDS = 5
"""How soon an ad-hoc run from the UI is picked up."""


def _schedule(settings: Settings) -> Schedule:
    nightly = settings.nightly
    try:
        return Cron(nightly.cron, timezone=nightly.timezone or settings.extract.timezone or "UTC")
    except ValueError:
        raise InputError(
            f'nightly.cron: "{nightly.cron}" is not a cron line. For 03:30 each night, write "30 3 * * *".'
        ) from None


def is_overdue(out: Path, settings: Settings) -> bool:
    """Whether a scheduled time has passed since the last run ended, or that run was killed, or there was none."""
    from prefect.server.schemas.schedules import CronSchedule

    attempt = last_attempt(out)
    if attempt is None or attempt.state == "stopped":
        return True
    schedule = _schedule(settings)
    times = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
    due = asyncio.run(times.get_dates(n=1, start=datetime.fromisoformat(attempt.at)))
    return attempt.state != "running" and any(time <= datetime.now(UTC) for time in due)


def _deployments(config: Path, settings: Settings) -> list[Any]:
    nightly = settings.nightly
    schedule = _schedule(settings)
    shared: dict[str, Any] = {"entrypoint_type": EntrypointType.MODULE_PATH}
    where = {"extracts": list(map(str, nightly.extracts)), "out": str(nightly.out), "config": str(config)}
    return [
        quota_flow.to_deployment(
            f"{nightly.name}-nightly", schedule=schedule, parameters=where | {"retry": True}, **shared
        ),
        wards_flow.to_deployment(f"{nightly.name}-ad-hoc", parameters={"config": str(config)}, **shared),
    ]


def serve(config: Path, settings: Settings) -> None:
    nightly = settings.nightly
    if nightly.out is None or not (nightly.extracts or settings.extract.query or settings.sites.configs):
        raise InputError(f'{config} does not say what to serve. Add [nightly] with extracts = ["..."] and out = "...".')
    deployments = _deployments(config.resolve(), settings)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        if not (url := PREFECT_API_URL.value()):
            terminal.say("Starting a Prefect server")
            os.environ["PREFECT_API_URL"] = url = stack.enter_context(own_server(nightly.port))
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        terminal.say(
            f'Serving on {url.rsplit("@")[-1].removesuffix("/api")}: every "{nightly.cron}" into {nightly.out}. '
            "Ctrl+C stops it."
        )
        if is_overdue(nightly.out, settings):
            terminal.say("A run is overdue, and starts now.")
            prefect.get_client(sync_client=True).create_flow_run_from_deployment(deployments[0].apply())
        prefect.serve(*deployments, limit=1, query_seconds=_POLL_SECONDS, print_starting_message=False)
