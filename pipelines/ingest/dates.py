"""Turns the date columns of loaded files into timestamps on the site's clock.

Plain ISO values are cast by DuckDB. Any other is split into a day and a time of day, whose distinct values
are read by `date_text` and joined back. Day and month order is decided from all the dates of a file.
"""

from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from data_contracts.errors import InputError
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.date_text import ORDERS, Clock, possible_orders, read_clock, readings
from pipelines.workspace import Connection, literal


@dataclass
class WrittenDates:
    """The distinct days and times of day in one file, apart from plain ISO ones."""

    file: str
    days: dict[str, dict[str, date | None]] = field(default_factory=dict)
    clocks: dict[str, Clock | None] = field(default_factory=dict)
    unusual: set[str] = field(default_factory=set)
    """The date expressions that have any such value."""
    order: str | None = None
    """None where no date depends on it."""

    def survey(self, db: Connection, table: str, written: list[str]) -> None:
        for text in written:
            found = db.execute(
                f"SELECT list(DISTINCT day_part(text)), list(DISTINCT clock_part(text)) "
                f"FROM (SELECT tidy({text}) AS text FROM {table} WHERE plain_iso({text}) IS NULL) WHERE text IS NOT NULL"
            ).fetchall()[0]
            if found[0]:
                self.unusual.add(text)
                self.days |= {day: readings(day) for day in found[0]}
                self.clocks |= {clock: read_clock(clock) for clock in found[1]}

    def register(self, db: Connection, settings: ExtractSettings) -> None:
        """Make the look-up tables that `timestamp_sql` joins."""
        offsets = {clock.offset_minutes for clock in self.clocks.values() if clock} - {None}
        if offsets == {0} and not settings.timezone:
            raise InputError(
                f"{self.file} has times in UTC, and the census is counted at local midnight. "
                'Set [extract] timezone, as in "Europe/Amsterdam" or "UTC".'
            )
        days = pa.array([day[self.order or "dmy"] for day in self.days.values()], pa.date32())
        db.register("written_days", pa.table({"text": pa.array(list(self.days), pa.string()), "day": days}))
        clocks = [(text, clock.seconds, clock.offset_minutes) for text, clock in self.clocks.items() if clock]
        kinds = {"text": pa.string(), "seconds": pa.int64(), "offset_minutes": pa.int64()}
        columns = {
            name: pa.array([row[at] for row in clocks], kind) for at, (name, kind) in enumerate(kinds.items())
        }
        db.register("written_clocks", pa.table(columns))

    def timestamp_sql(self, text: str, alias: str, settings: ExtractSettings) -> tuple[str, str, str]:
        """SQL for the timestamp, for whether the value is unreadable, and for the joins that both need."""

        def at_site(moment: str) -> str:
            return f"timezone({literal(settings.timezone)}, {moment})"

        def naive(moment: str, timed: str) -> str:
            if not settings.source_timezone:
                return moment
            moved = at_site(f"timezone({literal(settings.source_timezone)}, {moment})")
            return f"CASE WHEN {timed} THEN {moved} ELSE {moment} END"

        plain = naive(f"plain_iso({text})", f"strlen({text}) > 10")
        if text not in self.unusual:
            return plain, "false", ""
        day, clock = f"{alias}_day", f"{alias}_clock"
        wall = f"({day}.day + to_seconds({clock}.seconds))"
        local = naive(wall, f"{clock}.text <> ''")
        if settings.timezone:
            utc = f"timezone('UTC', {wall} - to_minutes({clock}.offset_minutes))"
            local = f"CASE WHEN {clock}.offset_minutes IS NULL THEN {local} ELSE {at_site(utc)} END"
        return (
            f"coalesce({plain}, CASE WHEN {day}.day < DATE '9999-12-31' THEN {local} END)",
            f"(plain_iso({text}) IS NULL AND tidy({text}) IS NOT NULL AND {wall} IS NULL)",
            f" LEFT JOIN written_days {day} ON {day}.text = day_part(tidy({text}))"
            f" LEFT JOIN written_clocks {clock} ON {clock}.text = clock_part(tidy({text}))",
        )


def decide_orders(files: list[WrittenDates], setting: str | None, earlier: set[str]) -> None:
    """A file that cannot decide for itself follows the others, and those loaded `earlier`, if they agree."""
    possible = [[setting] if setting else possible_orders(f.file, f.days.values()) for f in files]
    decided = earlier | {orders[0] for orders in possible if len(orders) == 1}
    for written, orders in zip(files, possible, strict=True):
        if len(orders) == 2 and len(decided) == 1 and decided <= set(orders):
            orders = list(decided)
        if len(orders) == 2:
            doubt = "the year or the day" if "ymd" in orders else "the day or the month"
            raise InputError(
                f"The dates in {written.file} are ambiguous: they do not show whether {doubt} comes first. "
                'Set [extract] date_order = "dmy" (day first), "mdy" (month first) or "ymd" (year first).'
            )
        depends = any(len(set(day.values())) > 1 for day in written.days.values())
        written.order = orders[0] if depends and len(orders) < len(ORDERS) else None
