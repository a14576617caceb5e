"""A list of findings that calls add to."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field

from data_contracts.findings import Caution, Finding, RowCount, counted


@dataclass
class Findings:
    """The rows of the tables `quality` and `warnings`."""

    quality: list[dict[str, object]] = field(default_factory=list)
    warnings: list[dict[str, str | None]] = field(default_factory=list)

    def add(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            (self.warnings if isinstance(finding, Caution) else self.quality).append(asdict(finding))

    def count(self, stage: str, rows_by_rule: Mapping[str, int]) -> None:
        self.add(counted(stage, rows_by_rule))

    def record(self, stage: str, check: str, rows: int, action: str, detail: str) -> None:
        self.add([RowCount(stage, check, rows, action, detail)])

    def warn(self, warning: str, message: str, ward: str | None = None) -> None:
        self.add([Caution(warning, message, ward)])
