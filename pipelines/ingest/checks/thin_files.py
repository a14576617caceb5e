"""Warnings that a new file brings far less than it should."""

from collections.abc import Iterator

from data_contracts.rules import RULES
from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.subjects import CleanedSpells
from pipelines.runtime.sql import script

_MOST_NAMED = 5
"""Only so many of the latest small files get a warning, since a first load may bring years of them."""


def small_files(spells: CleanedSpells) -> list[tuple[str, int, float]]:
    """The name, the rows and the usual rows of each new file that is much shorter than those before it."""
    return spells.db.execute(script(__package__, "small_files"), [list(spells.new_sources)]).fetchall()


@check(Scope.SPELLS, Outcome.WARN, "A file is much shorter than usual")
def small_file(spells: CleanedSpells) -> Iterator[Found]:
    for file, rows, usual in small_files(spells)[-_MOST_NAMED:]:
        yield Found(f"{file} has {rows:,} rows, where {usual:,.0f} is usual. Check that its export finished.")


@check(Scope.SPELLS, Outcome.WARN, "A file adds nothing to the records")
def idle_file(spells: CleanedSpells) -> Iterator[Found]:
    idle = spells.db.execute(
        "SELECT file, role, mode(reason) FROM set_aside JOIN sources ON source = row_id >> 36 "
        "WHERE list_contains(?, source) GROUP BY file, role, source, n HAVING count(*) = n ORDER BY source",
        [list(spells.new_sources)],
    ).fetchall()
    for file, role, reason in idle:
        # A file of stays that begins after the as-of date is only a later one.
        is_later = reason == "after_as_of" and (spells.is_as_of_given or role not in ("transfer", "discharge"))
        is_counted_as_faulty = role == "stay" and RULES[reason].remedy
        if not RULES[reason].is_void and not is_later and not is_counted_as_faulty:
            yield Found(
                f"No row of {file} is used, most as {reason}. {RULES[reason].meaning} Check that its dates, with "
                "their centuries, and its ids are written as in the other files."
            )
