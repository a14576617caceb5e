"""Prefect's server, in a process that ends when its input is closed. However `serve` dies, it then frees its port."""

import os
import runpy
import signal
import sys
import threading
import time

from pipelines.runtime.garbage import collect_seldom

_SHUTDOWN_SECONDS = 20
"""The server has this long to finish its requests."""


def _end_with_input() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGTERM)
    time.sleep(_SHUTDOWN_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    collect_seldom()
    threading.Thread(target=_end_with_input, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")
