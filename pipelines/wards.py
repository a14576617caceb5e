"""The published tables, regrouped ward by ward as the terminal, the workbook and the report show them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from pipelines.frames import Tables

Row = dict[str, Any]
_IN_USE_BEDS = 0.5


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

    def grid(self) -> list[list[tuple[str, list[Any]]]]:
        """The week grid: labelled rows in up to three blocks, of types, of their totals, and of beds."""
        blocks = (
            [(name, [row["quota"] for row in rows]) for name, rows in self.types.items()],
            [("Quota", self.totals("quota")), ("Admitted now", self.totals("current_admissions"))],
            [("Beds now", self.beds("current_beds")), ("Beds with quota", self.beds("quota_beds"))],
        )
        return [[row for row in block if row[1]] for block in blocks]


def rows_by_ward(tables: Tables, name: str) -> dict[str, list[Row]]:
    grouped: dict[str, list[Row]] = defaultdict(list)
    for row in tables[name].iter_rows(named=True) if name in tables else ():
        grouped[row["ward"]].append(row)
    return grouped


def ward_views(tables: Tables) -> list[WardView]:
    """By name: the wards that have a quota, or at least half a bed in use."""
    quota, load, capacity, status = (
        rows_by_ward(tables, name) for name in ("quota", "load", "capacity", "ward_status")
    )
    views = []
    for ward in sorted(
        {*quota, *(w for w, rows in load.items() if max(r["quota_beds"] for r in rows) >= _IN_USE_BEDS)}
    ):
        types = defaultdict(list)
        for row in quota[ward]:
            types[row["patient_type"]].append(row)
        now, planned = capacity[ward] or ({}, {})
        views.append(WardView(ward, dict(types), load[ward], now, planned, next(iter(status[ward]), {})))
    return views
