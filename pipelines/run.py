"""One run of `run` or `plan`, filled in stage by stage."""

import secrets
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from data_contracts.settings import Settings
from pipelines.findings import Findings
from pipelines.frames import Tables


def new_run_id() -> str:
    """Ids sort by time."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}"[:-3] + f"Z-{secrets.token_hex(2)}"


@dataclass
class Run:
    command: str
    settings: Settings
    out: Path
    wards: tuple[str, ...] = ()
    """The wards of an ad-hoc run, which leaves `latest`, the history, the store and the database alone."""
    site: str | None = None
    shares_settings: bool = False
    """Its settings serve other sites too, and may name wards and types that it lacks."""
    run_id: str = field(default_factory=new_run_id)
    as_of: date | None = None
    inputs: list[dict[str, Any]] = field(default_factory=list)
    tables: Tables = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    timings: dict[str, float] = field(default_factory=dict)
    set_aside_list: Path | None = None

    @property
    def is_regular(self) -> bool:
        """From records and for every ward: such runs follow on from one another."""
        return self.command == "run" and not self.wards

    @property
    def folder(self) -> Path:
        return self.out / "runs" / self.run_id if self.wards else self.out / "latest"

    @property
    def note(self) -> str:
        source = (
            f"From records up to {self.as_of:%A} {self.as_of.day} {self.as_of:%B %Y}"
            if self.as_of
            else "A what-if from typed-in parameters"
        )
        parts = [self.site, source, self.wards and "An ad-hoc run for some wards only", f"Run {self.run_id}"]
        return " ".join(f"{part}." for part in parts if part)
