"""What each column of an extract looks like."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from data_contracts.settings.extract import ExtractSettings
from data_contracts.settings.values import name_key
from pipelines.ingest.date_text import readings
from pipelines.ingest.records import define_text_macros
from pipelines.ingest.vocabulary import URGENCY_CODES
from pipelines.runtime.duck import Connection, Workspace
from pipelines.sources.extracts import open_file
from pipelines.sources.headers import COLUMN_NAMES, header_key
from pipelines.storage.workspace import one_row

_COMMONEST = 200
"""The values of a column that are read one by one, which are enough to tell its kind."""
_MOSTLY = 0.8
_HARDLY = 0.2
"""Shares of values that read as dates. Some dates are mistyped, and some codes look like dates."""


@dataclass(frozen=True)
class Profile:
    name: str
    rows: int
    filled: int
    distinct: int
    dates: float
    """The share of its values that read as dates."""
    urgencies: float
    """The share that are known urgency words."""
    numbers: bool

    @property
    def key(self) -> str:
        return header_key(self.name)

    @property
    def holds_dates(self) -> bool:
        return self.dates > _MOSTLY

    @property
    def holds_codes(self) -> bool:
        return self.dates < _HARDLY

    @property
    def summary(self) -> str:
        kind = "dates" if self.holds_dates else f"{self.distinct:,} different values"
        return f"{kind}, filled in {self.filled:,} of {self.rows:,} rows"


def _profile(db: Connection, table: str, at: int, name: str) -> Profile:
    values = f"(SELECT tidy(c{at}) AS text FROM {table})"
    rows, filled, distinct = one_row(db, f"SELECT count(*), count(text), count(DISTINCT text) FROM {values}")
    common = db.execute(
        f"SELECT text, day_part(text), count(*) FROM {values} WHERE text IS NOT NULL "
        f"GROUP BY text ORDER BY count(*) DESC, hash(text) LIMIT {_COMMONEST}"
    ).fetchall()
    total = max(1, sum(count for _, _, count in common))
    dates = sum(count for _, day, count in common if len(day) > 4 and any(readings(day).values()))
    known = sum(count for text, _, count in common if name_key(text) in URGENCY_CODES and not text.isdecimal())
    numbers = all(text.replace(".", "").isdecimal() for text, _, _ in common)
    return Profile(name, rows, filled, distinct, dates / total, known / total, numbers)


def _is_transfers(header: Sequence[str]) -> bool:
    keys = set(map(header_key, header))
    has = {field: bool(keys & set(map(header_key, COLUMN_NAMES[field].split()))) for field in ("admitted", "entered")}
    return has["entered"] and not has["admitted"]


def profile_columns(space: Workspace, files: Sequence[Path]) -> list[Profile]:
    """Each named column once. A table of transfers under the usual names needs no settings, and is passed over."""
    settings = ExtractSettings()
    profiles: dict[str, Profile] = {}
    define_text_macros(space.db)
    for number, path in enumerate(files):
        grid = open_file(path, settings, space.folder / "text")
        new = [at for at, name in enumerate(grid.header) if header_key(name) and header_key(name) not in profiles]
        if new and not (len(files) > 1 and _is_transfers(grid.header)):
            grid.load(space.db, f"raw_{number}", new)
            profiles |= {
                header_key(grid.header[at]): _profile(space.db, f"raw_{number}", at, grid.header[at]) for at in new
            }
    return list(profiles.values())
