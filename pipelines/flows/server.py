"""A Prefect server of our own, for a site that has none."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from data_contracts.errors import BedquotaError, InputError

_START_SECONDS = 180
"""Its first start makes its database, which can take minutes on a busy machine."""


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
