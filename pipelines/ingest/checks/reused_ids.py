"""Stays that carry the id of an earlier one. They add up from night to night, since the store keeps them all."""

from collections.abc import Iterator
from datetime import timedelta

from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.known_stays import FEW_STAYS
from pipelines.ingest.checks.subjects import CleanedSpells
from pipelines.runtime.sql import one_row


def _held_back(spells: CleanedSpells) -> tuple[int, Found]:
    """How many such stays of the window are not counted, and what to say of them."""
    if not spells.cleaned.rows.get("id_of_another_stay"):
        return 0, Found("")
    stays, file = one_row(
        spells.db,
        "SELECT count(DISTINCT stay_id), arg_min(file, place) FROM records JOIN sources USING (source) JOIN set_aside "
        "ON row_id = row_id(source, line) WHERE reason = 'id_of_another_stay' AND admitted > ?",
        spells.as_of - timedelta(weeks=spells.settings.fit.window_weeks),
    )
    how_many = "1 stay has" if stays == 1 else f"{stays:,} stays have"
    return stays, Found(
        f"{how_many} the id of another, with other dates, first in {file}. The stays that had those ids stand, and the "
        "new ones are not counted. If the source's ids begin again, set [extract] reused_ids = true to keep both. If "
        "they are corrections, give their files to `bedquota store reload --force`."
    )


@check(Scope.SPELLS, Outcome.URGENT, "Stay ids are being used again, so patients are missing")
def reused_ids(spells: CleanedSpells) -> Iterator[Found]:
    stays, found = _held_back(spells)
    if stays >= FEW_STAYS:
        yield found


@check(Scope.SPELLS, Outcome.WARN, "A stay or two has the id of another")
def id_of_another_stay(spells: CleanedSpells) -> Iterator[Found]:
    stays, found = _held_back(spells)
    if 0 < stays < FEW_STAYS:
        yield found
