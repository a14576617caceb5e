"""Stays as a Python caller gives them."""

import os
from pathlib import Path
from typing import Any

from data_contracts.errors import InputError
from pipelines.sources.frame import as_frame
from pipelines.values import Extract, Frame


def as_extracts(stays: Any, what: str = "Stays") -> list[Extract]:
    """From a path, a polars or pandas frame, a list of those, or None."""
    if not isinstance(stays, list | tuple):
        stays = [] if stays is None else [stays]
    extracts: list[Extract] = []
    for number, given in enumerate(stays, 1):
        if isinstance(given, Frame):
            extracts.append(given)
        elif isinstance(given, str | os.PathLike):
            extracts.append(Path(given))
        elif frame := as_frame(given, "the frame" if len(stays) == 1 else f"frame {number}"):
            extracts.append(frame)
        else:
            raise InputError(
                f"{what} cannot be given as {type(given).__name__}. Give a path, a polars or pandas frame, or a list "
                "of those."
            )
    return extracts
