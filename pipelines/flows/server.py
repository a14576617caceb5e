"""A Prefect server of our own, for a site that has none."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from data_contracts.errors import BedquotaError, InputError
from pipelines.flows.watchdog import apart
from pipelines.runtime.home import own_home

_START_SECONDS = 180
"""Its first start makes its database, which can take minutes on a busy machine."""
_FREE_PORT_SECONDS = 10
"""The server of a `serve` that has just been killed is gone within these."""
_PROBE_SECONDS = 0.3
"""Between looks at the port: too short to notice, and long enough to cost nothing."""


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _wait_for_port(port: int) -> None:
    deadline = time.monotonic() + _FREE_PORT_SECONDS
    while _is_listening(port):
        if time.monotonic() > deadline:
            raise InputError(
                f"Port {port} is in use. Set [nightly] port, or set PREFECT_API_URL if that is a Prefect server."
            )
        time.sleep(_PROBE_SECONDS)


def _start(port: int, url: str) -> subprocess.Popen[bytes]:
    # Prefect copies its UI before serving it, by default into its own package, which a service cannot write in.
    home = Path(os.environ.get("PREFECT_HOME") or own_home()).expanduser()
    environment = {"PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")} | os.environ
    environment |= {"PREFECT_API_URL": url, "PREFECT_CLI_PROMPT": "false"}  # Nobody would see a prompt.
    arguments = ["server", "start", "--host", "127.0.0.1", "--port", str(port)]
    return subprocess.Popen(
        [sys.executable, "-m", f"{__package__}.server_process", *arguments],
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        **apart(),  # Ctrl+C then leaves it up until the schedule has been paused.
    )


@contextmanager
def own_server(port: int) -> Iterator[str]:
    """A Prefect server on loopback, since it has no authentication. Yields its API's URL."""
    _wait_for_port(port)
    url = f"http://127.0.0.1:{port}/api"
    with _start(port, url) as server:  # Leaving closes its input, and waits for it to end.
        deadline = time.monotonic() + _START_SECONDS
        while not _is_listening(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise BedquotaError("The Prefect server did not start. `prefect server start` will say why.")
            time.sleep(_PROBE_SECONDS)
        yield url
