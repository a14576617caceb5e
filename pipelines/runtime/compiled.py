"""Compiles an inner loop with numba, which is slow to import and so is left until one is needed."""

from collections.abc import Callable
from functools import cache
from pathlib import Path


@cache
def compiled(function: Callable[..., None], folder: Path) -> Callable[..., None]:
    """The machine code is kept in `folder`, since the place where bedquota is installed is often read-only."""
    import numba

    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(cache=True)(function)
    except RuntimeError:  # No folder can be written to, so each run compiles it.
        return numba.njit(function)
    finally:
        numba.config.CACHE_DIR = usual
