"""`bedquota serve`: the nightly and ad-hoc deployments, on the configured Prefect server or one of our own."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from data_contracts.errors import BedquotaError, InputError
from data_contracts.settings import Settings
from pipelines import terminal
from pipelines.offline import prepare_prefect

_START_SECONDS = 180
_POLL_SECONDS = 5


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def own_server(port: int) -> Iterator[str]:
    """A Prefect server on loopback, since it has no authentication. Yields its API's URL."""
    if _is_listening(port):
        raise InputError(
            f"Port {port} is in use. Set [nightly] port, or set PREFECT_API_URL if that is a Prefect server."
        )
    url = f"http://127.0.0.1:{port}/api"
    command = [sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port)]
    # In a session of its own, Ctrl+C leaves it up until the schedule has been paused.
    server = subprocess.Popen(
        command,
        env=os.environ | {"PREFECT_API_URL": url},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        deadline = time.monotonic() + _START_SECONDS
        while not _is_listening(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise BedquotaError("The Prefect server did not start. `prefect server start` will say why.")
            time.sleep(0.3)
        yield url
    finally:
        server.terminate()
        try:
            server.wait(20)
        except subprocess.TimeoutExpired:
            server.kill()


def _deployments(config: Path, settings: Settings) -> list[Any]:
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from pipelines.nightly.flows import quota_flow, wards_flow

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
            f"{nightly.name}-nightly", schedule=schedule, parameters=where | {"patient": True}, **shared
        ),
        wards_flow.to_deployment(f"{nightly.name}-ad-hoc", parameters={"config": str(config)}, **shared),
    ]


def serve(config: Path, settings: Settings) -> None:
    nightly = settings.nightly
    if nightly.out is None or not (nightly.extracts or settings.extract.query or settings.sites.configs):
        raise InputError(f'{config} does not say what to serve. Add [nightly] with extracts = ["..."] and out = "...".')
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "INFO")
    prepare_prefect()
    import prefect
    from prefect.settings import PREFECT_API_URL, temporary_settings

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
