"""The error that the readers share for a file that cannot be unpacked."""

from pathlib import Path

from data_contracts.errors import PassingError


def damaged(path: Path) -> PassingError:
    """It is worth a retry, since a file that is still being written looks the same."""
    return PassingError(f"{path.name} is cut short or damaged. Wait until it is written, or export it again.")
