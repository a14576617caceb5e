"""`bedquota serve`: the nightly and ad-hoc deployments, on the configured Prefect server or one of our own."""

import os
import signal
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import prefect
from prefect.schedules import Cron
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.types.entrypoint import EntrypointType

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.flows.nightly import quota_flow, wards_flow
from pipelines.flows.server import own_server
from pipelines.outputs import terminal

_POLL_SECONDS = 5
"""How soon an ad-hoc run from the UI is picked up."""


def _deployments(config: Path, settings: Settings) -> list[Any]:
    nightly = settings.nightly
    try:
        schedule = Cron(nightly.cron, timezone=nightly.timezone or settings.extract.timezone or "UTC")
    except ValueError:
        raise InputError(
            f'nightly.cron: "{nightly.cron}" is not a cron line. For 03:30 each night, write "30 3 * * *".'
        ) from None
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
        prefect.serve(*deployments, limit=1, query_seconds=_POLL_SECONDS, print_starting_message=False)
