"""What a stage has to tell its readers. Each finding becomes a row of `quality` or of `warnings`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from data_contracts.rules import RULES

GRAVE = (
    "stale_quota",
    "not_planned",
    "stale_extract",
    "refused_file",
    "missing_nights",
    "too_many_faults",
    "stale_bookings",
    "bookings_fell",
    "many_bad_bookings",
)
"""The warnings that make `status` fail."""
NO_GAIN, AWAITING_APPROVAL = "no_gain", "awaiting_approval"


@dataclass(frozen=True)
class RowCount:
    """A row of `quality`."""

    stage: str
    check: str
    rows: int
    action: str
    detail: str


@dataclass(frozen=True)
class Caution:
    """A row of `warnings`."""

    warning: str
    message: str
    ward: str | None = None


Finding = RowCount | Caution


def counted(stage: str, rows_by_rule: Mapping[str, int]) -> Iterator[RowCount]:
    """A rule that met no row is left out, but for the two that open the balance."""
    for name, rows in rows_by_rule.items():
        if rows or name in ("rows_read", "rows_used"):
            yield RowCount(stage, name, rows, RULES[name].action, RULES[name].meaning)


def row_counts(findings: Iterable[Finding]) -> list[RowCount]:
    return [finding for finding in findings if isinstance(finding, RowCount)]


def cautions(findings: Iterable[Finding]) -> list[Caution]:
    return [finding for finding in findings if isinstance(finding, Caution)]
