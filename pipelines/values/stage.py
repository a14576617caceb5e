"""What the result of every stage has."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import polars as pl

from data_contracts.findings import Finding


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class StageResult:
    findings: tuple[Finding, ...] = ()
    """What this stage alone has found."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """The tables that this stage gives for publication."""
    seconds: float = 0.0

    @property
    def summary(self) -> str:
        """A few words for the terminal and the log."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.summary}>"
