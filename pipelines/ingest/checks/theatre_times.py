"""A warning that many minutes in theatre, or dates of operations, could not be used."""

from collections.abc import Iterator

from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.subjects import CleanedSpells
from pipelines.runtime.sql import one_row

_FEW_STAYS, _NOTABLE_SHARE = 5, 0.02
"""Fewer stays than the first, or than that share of those with a usable value, are slips. `quality` counts them."""
_SHORTEST_LONG_CASE = 13
"""No theatre's longer cases take fewer minutes than this, and none take as many hours."""
_FAULTS = {
    "blank_theatre_minutes": ("theatre_minutes", "have no theatre minutes, though others of their type do"),
    "impossible_theatre_minutes": ("theatre_minutes", "have theatre minutes that are unreadable, or not within a day"),
    "operation_outside_stay": ("operated", "have a date of operation that is unreadable, or outside the stay"),
}
"""Each rule's column, and what is wrong in words."""


@check(Scope.SPELLS, Outcome.WARN, "Some theatre times cannot be used, so the lists are less sure")
def theatre_times(spells: CleanedSpells) -> Iterator[Found]:
    for rule, (column, wrong) in _FAULTS.items():
        stays = spells.cleaned.rows.get(rule, 0)
        if (
            stays >= _FEW_STAYS
            and stays >= _NOTABLE_SHARE * one_row(spells.db, f"SELECT count({column}) FROM details")[0]
        ):
            yield Found(f"{stays:,} stays {wrong}. They are kept without the value. Check [extract.columns] {column}.")
    (usual,) = one_row(spells.db, "SELECT quantile_cont(theatre_minutes, 0.9) FROM details")
    if usual is not None and usual < _SHORTEST_LONG_CASE:
        yield Found(
            f"Nine cases in ten take under {_SHORTEST_LONG_CASE} minutes, so [extract.columns] theatre_minutes seems "
            "to hold hours or days. Export minutes, or hours as in 1:35."
        )
