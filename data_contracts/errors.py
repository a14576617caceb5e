"""The errors that a user is meant to read. Their text never holds a value from a patient's row."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from difflib import get_close_matches

_MOST_KNOWN = 20
"""Names that a message lists. More would bury its remedy."""


class BedquotaError(Exception):
    exit_status = 1
    is_told = False
    """It has been recorded and sent to whoever is to hear of it."""

    def __init__(self, message: str, *, private: str = "") -> None:
        """`private` may quote an extract. It is shown on the terminal, and is kept out of `str()` and logs."""
        super().__init__(message)
        self.private = private

    def __reduce__(self) -> tuple[type["BedquotaError"], tuple[object, ...], dict[str, object]]:
        """Prefect pickles a failed flow's error to disk whatever its settings, so a copy has no `private` text."""
        return type(self), self.args, vars(self) | {"private": ""}

    def _render_traceback_(self) -> list[str]:
        """What a notebook shows in place of a traceback: the same as the terminal."""
        return f"{type(self).__name__}: {self}\n{self.private}".splitlines()


class InputError(BedquotaError):
    """The input or the settings are at fault. The message names the cause and the remedy."""

    exit_status = 2


class PassingError(InputError):
    """A fault that may pass by itself, such as a file still being written, and so is worth a retry."""


@dataclass(frozen=True)
class Breach:
    """One way in which a table breaks its contract."""

    table: str
    problem: str
    """In plain words, with the bound."""
    column: str | None = None
    expectation: str | None = None
    """Great Expectations' name for it."""
    rows: int | None = None
    wards: tuple[str, ...] = ()
    days: tuple[str, ...] = ()
    suite_file: str | None = None
    """The site's own file that holds the expectation; None for one of bedquota's."""


class ContractError(BedquotaError):
    """A stage produced a table that breaks its contract."""

    def __init__(self, message: str, *, private: str = "", breaches: Iterable[Breach] = ()) -> None:
        super().__init__(message, private=private)
        self.breaches = tuple(breaches)


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """A question that offers the nearest known name, if any is near."""
    by_lower = {candidate.casefold(): candidate for candidate in sorted(known)}
    near = get_close_matches(name.casefold(), by_lower, n=1)
    return f'Did you mean "{by_lower[near[0]]}"?' if near else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them where none is near."""
    names = list({candidate.casefold(): candidate for candidate in sorted(known)}.values())
    return did_you_mean(name, names) or (f"Known: {first_few(names, _MOST_KNOWN)}." if names else "There are none.")


def first_few(names: Sequence[str], most: int) -> str:
    """A list for a message, as in "A, B and 3 more"."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed


def date_spans(days: Sequence[date], most: int = 6) -> str:
    """Days in order for a message, as in "2025-03-01 to 2025-03-04, 2025-03-09". Of many spans, the last."""
    periods: list[list[date]] = []
    for day in days:
        if periods and day == periods[-1][-1] + timedelta(1):
            periods[-1].append(day)
        else:
            periods.append([day])
    spans = [str(period[0]) if len(period) == 1 else f"{period[0]} to {period[-1]}" for period in periods]
    earlier = f"{len(spans) - most:,} earlier periods, " if len(spans) > most else ""
    return earlier + ", ".join(spans[-most:])
