"""The settings that `init` proposes, as they are put together: each line under its evidence."""

import json
from dataclasses import dataclass, field

_TABLES = (
    "extract",
    *(f"extract.{name}" for name in ("columns", "transfer_columns", "defaults", "urgency", "wards", "wards.rename")),
)


def quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


@dataclass
class Draft:
    lines: dict[str, list[str]] = field(default_factory=lambda: {table: [] for table in _TABLES})
    questions: list[str] = field(default_factory=list)
    has_transfers: bool = False
    no_beds: list[str] = field(default_factory=list)
    """Wards that a known layout says hold none."""

    def add(self, table: str, evidence: str, line: str | None = None) -> None:
        self.lines[table] += [*(f"# {part}" for part in evidence.splitlines()), *filter(None, [line])]

    def ask(self, table: str, question: str, line: str | None = None) -> None:
        self.questions.append(question)
        self.add(table, f"TO DECIDE: {question}", line and f"# {line}")

    def text(self) -> str:
        return "\n".join("\n".join([f"[{table}]", *lines, ""]) for table, lines in self.lines.items() if lines)
