"""Turns any failure into an error whose text is safe to log."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from data_contracts.errors import BedquotaError
from pipelines.runtime.uncoded_errors import is_disk_full

DEBUG = "BEDQUOTA_DEBUG"


def _safe_text(error: Exception) -> str:
    if is_disk_full(error):
        return "A disk is full. Free some space in the output and private folders, then run again."
    if isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryException":
        return "Memory ran out. Lower [resources] memory_gb so that more is kept on disk, or use a larger machine."
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"Cannot use {error.filename}: {error.strerror}. Check its permissions."
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"Unexpected {type(error).__name__} at {Path(place.filename).name}:{place.lineno}. Its text may quote a "
        f"patient's row and is withheld; set {DEBUG}=1 to see it on the terminal, and please report it."
    )


@contextmanager
def without_values() -> Iterator[None]:
    """Libraries quote whole rows in their errors, and Prefect keeps errors in its database and its folder."""
    try:
        try:
            yield
        except BedquotaError:
            raise
        except Exception as error:
            private = traceback.format_exc() if os.environ.get(DEBUG) else ""
            raise BedquotaError(_safe_text(error), private=private) from None
    except BedquotaError as error:
        error.__context__ = None  # `from None` only hides the library's error, which Dask's pickling would carry on.
        raise
