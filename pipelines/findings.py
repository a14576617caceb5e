"""What a run has to tell its readers: rows counted by rule, and warnings."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from data_contracts.rules import RULES

GRAVE = ("stale_quota", "not_planned", "stale_extract")
"""The warnings that make `status` fail."""


@dataclass
class Findings:
    """The rows of the tables `quality` and `warnings`, gathered stage by stage."""

    quality: list[dict[str, object]] = field(default_factory=list)
    warnings: list[dict[str, str | None]] = field(default_factory=list)

    def count(self, stage: str, rows_by_rule: Mapping[str, int]) -> None:
        for name, rows in rows_by_rule.items():
            if rows or name in ("rows_read", "rows_used"):
                self.record(stage, name, rows, RULES[name].action, RULES[name].meaning)

    def record(self, stage: str, check: str, rows: int, action: str, detail: str) -> None:
        self.quality.append({"stage": stage, "check": check, "rows": rows, "action": action, "detail": detail})

    def warn(self, warning: str, message: str, ward: str | None = None) -> None:
        self.warnings.append({"warning": warning, "ward": ward, "message": message})
