"""The errors that a user is meant to read. Their text never holds a value from a patient's row."""

from collections.abc import Iterable
from difflib import get_close_matches


class BedquotaError(Exception):
    exit_status = 1

    def __init__(self, message: str, *, private: str = "") -> None:
        """`private` may quote an extract. It is shown on the terminal, and is kept out of `str()` and logs."""
        super().__init__(message)
        self.private = private


class InputError(BedquotaError):
    """The input or the settings are at fault. The message names the cause and the remedy."""

    exit_status = 2


class PassingError(InputError):
    """A fault that may pass by itself, such as a file still being written, and so is worth a retry."""


class ContractError(BedquotaError):
    """A stage produced a table that breaks its contract."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them where none is near."""
    by_lower = {candidate.casefold(): candidate for candidate in sorted(known)}
    if near := get_close_matches(name.casefold(), by_lower, n=1):
        return f'Did you mean "{by_lower[near[0]]}"?'
    names = list(by_lower.values())
    return f"Known: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}." if names else "There are none."
