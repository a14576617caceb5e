"""The output folder: `runs/<run_id>`, and `latest`, which only ever holds one whole run.

A run is written under a hidden name and then renamed. No symbolic links are used.
"""

import ctypes
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from data_contracts.errors import BedquotaError, InputError, PassingError

_RETRY_SECONDS = (0.5, 1, 2, 4, 8, 15)
_WAIT_FOR_RUN_SECONDS = 3600
_NEXT, _PREVIOUS = ".latest-next", ".latest-previous"


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    paths = os.fsencode(one), os.fsencode(other)
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "renameat2"):
        return bool(libc.renameat2(-100, paths[0], -100, paths[1], 2) == 0)  # AT_FDCWD, RENAME_EXCHANGE
    if sys.platform == "darwin":
        return bool(ctypes.CDLL(None).renamex_np(*paths, 2) == 0)  # RENAME_SWAP
    return False


def _rename(source: Path, goal: Path) -> None:
    """Windows refuses to rename a folder while a file in it is open."""
    for pause in _RETRY_SECONDS:
        try:
            source.rename(goal)
            return
        except PermissionError:
            time.sleep(pause)
    raise PassingError(
        f"Cannot replace {goal if goal.name == 'latest' else source}: another program holds a file in it open. Close "
        "it in Excel or the BI tool. The old run is still there, whole, and the new one is under runs."
    )


def _flush(folder: Path) -> None:
    for path in folder.iterdir():
        with path.open("r+b") as file:
            os.fsync(file.fileno())


def _tidy(out: Path) -> None:
    """Finish or undo what an interrupted run left."""
    if (out / _PREVIOUS).exists() and not (out / "latest").exists():
        _rename(out / _PREVIOUS, out / "latest")
    for leftover in (out / _NEXT, out / _PREVIOUS, *out.glob("runs/.writing-*")):
        shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def held(out: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Keep other runs out of the folder. The system frees the lock if this one is killed."""
    lock = FileLock(out / ".lock")
    try:
        out.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            waiting()
            lock.acquire(timeout=_WAIT_FOR_RUN_SECONDS)
    except Timeout:
        raise BedquotaError(
            f"Another run has held {out} for an hour. Stop it, or wait for it to end."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write in {out}: {error.strerror}. Give --out a folder of your own."
        ) from None
    try:
        _tidy(out)
        yield
    finally:
        lock.release()


@contextmanager
def new_run_folder(out: Path, run_id: str) -> Iterator[Path]:
    """A folder to fill, which becomes `runs/<run_id>` only if that succeeds."""
    folder = out / "runs" / f".writing-{run_id}"
    try:
        folder.mkdir(parents=True)
        yield folder
        _flush(folder)
        _rename(folder, out / "runs" / run_id)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def make_latest(out: Path, run_id: str) -> None:
    latest, coming = out / "latest", out / _NEXT
    try:
        shutil.copytree(out / "runs" / run_id, coming)
        _flush(coming)
        if not latest.exists():
            _rename(coming, latest)
        elif not _exchange(coming, latest):
            _rename(latest, out / _PREVIOUS)
            _rename(coming, latest)
    finally:
        _tidy(out)
