"""A small process that outlives a run which is killed, to end what that run started and to say that it was killed.

It waits on a pipe that only the run holds open. So it learns of any death, even by `kill -9` or for want of memory.
"""

import json
import os
import secrets
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

_MARK = "BEDQUOTA_RUN"
"""The variable that every process of one run inherits, by which they are found."""
_ENDED = b"."
"""What a run writes to the pipe when it ends by itself."""
_SHUTDOWN_SECONDS = 10
"""The processes that a killed run left have this long to finish their requests."""
_NEW_PROCESS_GROUP = 0x200
"""Windows's CREATE_NEW_PROCESS_GROUP, which `subprocess` has on Windows alone."""


def apart() -> dict[str, Any]:
    """Arguments of `Popen` for a process that a signal to our own group, as of Ctrl+C, does not reach."""
    return {"creationflags": _NEW_PROCESS_GROUP} if sys.platform == "win32" else {"start_new_session": True}


@contextmanager
def watched_over(out: Path, config: str | None, is_told: bool) -> Iterator[None]:
    """If this process dies in the body, its children end too. If it `is_told`, the night is reported as failed."""
    run = {
        "mark": secrets.token_hex(8),
        "began": datetime.now(UTC).isoformat(timespec="seconds"),
        "out": str(out) if is_told else None,
        "config": config and str(config),
    }
    command = [sys.executable, "-P", "-m", __name__, json.dumps(run)]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, stdin=subprocess.PIPE, **quiet, **apart()) as watchdog:
        os.environ[_MARK] = str(run["mark"])
        try:
            yield
        finally:
            del os.environ[_MARK]
            with suppress(OSError):
                watchdog.communicate(_ENDED)


def _end_processes(mark: str) -> None:
    import psutil

    left = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):  # It is another user's, or has just ended.
            if process.environ().get(_MARK) == mark:
                process.terminate()
                left.append(process)
    for process in psutil.wait_procs(left, _SHUTDOWN_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()


def _after_a_kill(mark: str, began: str, out: str | None, config: str | None) -> None:
    _end_processes(mark)
    if out:
        from pipelines.interface.telling import tell_of_kill

        tell_of_kill(Path(out), config, began)


if __name__ == "__main__" and sys.stdin.buffer.read(1) != _ENDED:
    _after_a_kill(**json.loads(sys.argv[1]))
