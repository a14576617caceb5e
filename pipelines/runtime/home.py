"""Folders of our own."""

import os
import sys
from pathlib import Path


def own_home() -> Path:
    return Path(os.environ.get("BEDQUOTA_HOME") or Path.home() / ".bedquota")


def make_private_folder(folder: Path, exist_ok: bool = True) -> None:
    """On Windows it inherits its permissions: mode 0o700 would there lock out a service account that shares it."""
    folder.mkdir(mode=0o777 if sys.platform == "win32" else 0o700, parents=True, exist_ok=exist_ok)
