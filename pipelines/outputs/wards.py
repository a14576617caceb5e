"""The published tables, regrouped ward by ward as the terminal, the workbook and the report show them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

Row = dict[str, Any]
_IN_USE_BEDS = 0.5
"""A ward that is empty on most nights, and has no quota, is left to the tables."""
OVERVIEW = (
    "Ward",
    "Electives a cycle",
    "Swing now",
    "Swing with quota",
    "Beds",
    "Needed now",
    "Needed with quota",
    "Status",
)


@dataclass(frozen=True)
class WardView:
    name: str
    types: dict[str, list[Row]]
    """Each planned type's rows of `quota`."""
    load: list[Row]
    now: Row
    """Its row of `capacity` under current admissions; empty for a ward that has left the records."""
    planned: Row
    status: Row

    @property
    def days(self) -> list[Row]:
        return self.load or next(iter(self.types.values()))

    def totals(self, column: str) -> list[Any]:
        """A column of `quota` summed over the types; empty where it does not apply."""
        cells = [[row[column] for row in rows] for rows in self.types.values()]
        return [] if any(None in values for values in cells) else [sum(day) for day in zip(*cells, strict=True)]

    def beds(self, column: str) -> list[float]:
        """A column of `load`; empty where it does not apply."""
        values = [row[column] for row in self.load]
        return [] if None in values else values

    def swing(self, column: str) -> float | None:
        values = self.beds(column)
        return max(values) - min(values) if values else None

    def overview(self) -> tuple[Any, ...]:
        """Its figures under the headings `OVERVIEW`; None where one does not apply."""
        return (
            self.name,
            sum(self.totals("quota")),
            self.swing("current_beds"),
            self.swing("quota_beds"),
            self.planned.get("beds"),
            self.now.get("beds_needed"),
            self.planned.get("beds_needed"),
            self.status.get("status"),
        )

    def overview_text(self) -> list[str]:
        return [
            "" if cell is None else f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in self.overview()
        ]

    def grid(self) -> list[list[tuple[str, list[Any]]]]:
        """The week grid: labelled rows in up to three blocks, of types, of their totals, and of beds."""
        blocks = (
            [(name, [row["quota"] for row in rows]) for name, rows in self.types.items()],
            [("Quota", self.totals("quota")), ("Admitted now", self.totals("current_admissions"))],
            [("Beds now", self.beds("current_beds")), ("Beds with quota", self.beds("quota_beds"))],
        )
        return [[row for row in block if row[1]] for block in blocks]


def rows_by_ward(tables: Mapping[str, pl.DataFrame], name: str) -> dict[str, list[Row]]:
    grouped: dict[str, list[Row]] = defaultdict(list)
    for row in tables[name].iter_rows(named=True) if name in tables else ():
        grouped[row["ward"]].append(row)
    return grouped


def ward_views(tables: Mapping[str, pl.DataFrame]) -> list[WardView]:
    """By name: the wards that have a quota, or at least half a bed in use."""
    quota, load, capacity, status = (
        rows_by_ward(tables, name) for name in ("quota", "load", "capacity", "ward_status")
    )
    views = []
    in_use = {ward for ward, rows in load.items() if max(row["quota_beds"] for row in rows) >= _IN_USE_BEDS}
    for ward in sorted({*quota, *in_use}):
        types = defaultdict(list)
        for row in quota[ward]:
            types[row["patient_type"]].append(row)
        now, planned = capacity[ward] or ({}, {})
        views.append(WardView(ward, dict(types), load[ward], now, planned, next(iter(status[ward]), {})))
    return views
