"""Turns the date columns of loaded files into timestamps on the site's clock.

Plain ISO values are cast by DuckDB. Any other is split into a day and a time of day, whose distinct values
are read by `date_text` and joined back. Day and month order is decided from all the dates of a file.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import pyarrow as pa

from data_contracts.errors import InputError
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.reading.date_text import ORDERS, Clock, other_calendar, possible_orders, read_clock, readings
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import literal, one_row

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class UtcError(InputError):
    """Times are in UTC, and the settings do not give the site's zone."""


def _split(table: str, written: dict[str, str], unusual: set[str]) -> str:
    """SQL that adds each date's ISO reading, or else its two parts. A step a query keeps the macros small."""
    names = [name for name in written if name in unusual]
    for added in (
        [f"{text} AS {name}_text" for name, text in written.items()],
        [f"{'plain_iso' if name in unusual else 'iso_or_blank'}({name}_text) AS {name}_iso" for name in written],
        [
            f"CASE WHEN {name}_iso IS NULL AND {name}_text NOT ILIKE '%infinity' "  # PostgreSQL's word for no end.
            f"THEN tidy({name}_text) END AS {name}_rest"
            for name in names
        ],
        [f"day_part({name}_rest) AS {name}_day" for name in names],
        [f"clock_part({name}_rest, {name}_day) AS {name}_clock" for name in names],
    ):
        table = f"(SELECT {', '.join(['*', *added])} FROM {table})"
    return table


@dataclass
class WrittenDates:
    """The distinct days and times of day in one file, apart from plain ISO ones."""

    file: str
    section: str = "extract"
    """The table of the settings whose `date_order` applies to it."""
    days: dict[str, dict[str, date | None]] = field(default_factory=dict)
    clocks: dict[str, Clock | None] = field(default_factory=dict)
    unusual: set[str] = field(default_factory=set)
    """The columns of dates that have any value other than plain ISO."""
    possible: list[str] = field(default_factory=list)
    """The orders of day, month and year that fit the file."""
    order: str | None = None
    """The order in which it is read. None where no date depends on that."""

    def survey(self, db: Connection, table: str, written: dict[str, str], order_given: str | None) -> None:
        """Read the distinct values of the `written` dates, and find the orders that fit them."""
        for name, text in written.items():
            parts = _split(table, {name: text}, {name})
            days, clocks = one_row(
                db,
                f"SELECT list(DISTINCT {name}_day), list(DISTINCT {name}_clock) FROM {parts} "
                f"WHERE {name}_day IS NOT NULL",
            )
            if days:
                self.unusual.add(name)
                self.days |= {day: readings(day) for day in days}
                self.clocks |= {clock: read_clock(clock) for clock in clocks}
        if calendar := other_calendar(self.days):
            raise InputError(
                f"The years in {self.file} seem to be those of another calendar: {calendar}. Export it again with "
                "Gregorian dates."
            )
        self.possible = [order_given] if order_given else possible_orders(self.file, self.days.values(), self.section)

    def decide(self, usual: set[str], is_binding: bool) -> None:
        """Settle the order. A file that cannot decide for itself follows the `usual` orders, if they agree."""
        orders = self.possible
        if len(orders) == 2 and len(usual) == 1 and usual <= set(orders):
            orders = list(usual)
        if len(orders) == 2:
            doubt = "the year or the day" if "ymd" in orders else "the day or the month"
            raise InputError(
                f"The dates in {self.file} are ambiguous: they do not show whether {doubt} comes first. "
                f'Set [{self.section}] date_order = "dmy" (day first), "mdy" (month first) or "ymd" (year first).'
            )
        if is_binding and not usual & set(orders):
            raise InputError(
                f"{self.file} has its dates {ORDER_WORDS[orders[0]]}, and the other files have theirs "
                f"{ORDER_WORDS[min(usual)]}. Export it again; or, if the source has changed for good, set [extract] "
                f'date_order = "{orders[0]}".'
            )
        depends = any(len(set(day.values())) > 1 for day in self.days.values())
        self.order = orders[0] if depends and len(orders) < len(ORDERS) else None

    def register(self, db: Connection, settings: ExtractSettings) -> None:
        """Make the look-up tables that `parsed` joins."""
        offsets = {clock.offset_minutes for clock in self.clocks.values() if clock} - {None}
        if offsets == {0} and not settings.timezone:
            raise UtcError(
                f"{self.file} has times in UTC, and the census is counted at local midnight. "
                'Set [extract] timezone, as in "Europe/Amsterdam" or "UTC".'
            )
        days = pa.array([day[self.order or "dmy"] for day in self.days.values()], pa.date32())
        db.register("written_days", pa.table({"text": pa.array(list(self.days), pa.string()), "day": days}))
        clocks = [(text, clock.seconds, clock.offset_minutes) for text, clock in self.clocks.items() if clock]
        kinds = {"text": pa.string(), "seconds": pa.int64(), "offset_minutes": pa.int64()}
        columns = {name: pa.array([row[at] for row in clocks], kind) for at, (name, kind) in enumerate(kinds.items())}
        db.register("written_clocks", pa.table(columns))

    def parsed(self, table: str, written: dict[str, str], settings: ExtractSettings) -> str:
        """SQL for the table with two more columns for each date: `<name>_at`, and `<name>_unreadable`."""

        def at_site(zone: str, moment: str) -> str:
            return f"timezone({literal(settings.timezone)}, timezone({literal(zone)}, {moment}))"

        def naive(moment: str, timed: str) -> str:
            zone = settings.source_timezone
            return f"CASE WHEN {timed} THEN {at_site(zone, moment)} ELSE {moment} END" if zone else moment

        columns = ["parts.*"]
        joins = []
        for name in written:
            moment = naive(f"{name}_iso", f"strlen({name}_text) > 10")
            unreadable = "false"
            if name in self.unusual:
                day, clock = f"{name}_days", f"{name}_clocks"
                wall = f"({day}.day + to_seconds({clock}.seconds))"
                local = naive(wall, f"{clock}.text <> ''")
                if settings.timezone:
                    moved = at_site("UTC", f"{wall} - to_minutes({clock}.offset_minutes)")
                    local = f"CASE WHEN {clock}.offset_minutes IS NULL THEN {local} ELSE {moved} END"
                moment = f"coalesce({moment}, CASE WHEN {day}.day < DATE '9999-12-31' THEN {local} END)"
                unreadable = f"{name}_day IS NOT NULL AND {wall} IS NULL"
                joins.append(f"LEFT JOIN written_days {day} ON {day}.text = {name}_day")
                joins.append(f"LEFT JOIN written_clocks {clock} ON {clock}.text = {name}_clock")
            columns += [f"{moment} AS {name}_at", f"{unreadable} AS {name}_unreadable"]
        return f"(SELECT {', '.join(columns)} FROM {_split(table, written, self.unusual)} parts {' '.join(joins)})"


def usual_orders(
    role: str, earlier: Sequence[tuple[str, str]], shown: Sequence[tuple[str, str]], one_order: bool
) -> tuple[set[str], bool]:
    """The date orders that are usual beside a file of this `role`, and whether it must follow them.

    `earlier` has the role and order of each stored load, and `shown` those of the new files that show theirs. With
    `one_order`, the commonest among files of this role binds, so that one odd file never unsettles the rest.
    """
    for known in (earlier, shown) if one_order else ():
        if alike := Counter(order for kind, order in known if kind == role):
            return {alike.most_common(1)[0][0]}, True
    return {order for _, order in [*earlier, *shown]}, False
