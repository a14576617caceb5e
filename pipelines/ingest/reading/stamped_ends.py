"""Stays that an export ends at its own moment, because their patients were still in."""

from datetime import time

from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row
from pipelines.values import Source

_USUAL_TIME_SHARE = 0.05
"""A share of a file's other discharges. Real times do not fall so often on one second of the day."""
_FEWEST_STAMPED = 5
"""So many patients do not leave in the file's very last second, unless a whole ward is discharged at once."""


def reopen_stamped_stays(db: Connection, source: Source) -> int:
    """Reopen a crowd of stays that end at a file's last moment, if nobody in it is still in. Returns how many."""
    own = f"source = {source.number} AND role IN ('stay', 'transfer')"
    last, blank = one_row(
        db, f"SELECT max(discharged), count(*) - count(discharged) FROM loaded WHERE {own} AND problem IS NULL"
    )
    if blank or last is None or last.time() == time():
        return 0
    stamped, others, at_that_time = one_row(
        db,
        "SELECT count(*) FILTER (discharged = $1), count(*) FILTER (discharged < $1), "
        f"count(*) FILTER (discharged < $1 AND discharged::TIME = $1::TIME) FROM loaded WHERE {own}",
        last,
    )
    is_a_usual_time = at_that_time > _USUAL_TIME_SHARE * others  # As where every discharge is recorded at noon.
    if stamped < _FEWEST_STAMPED or others < 2 * stamped or is_a_usual_time:
        return 0
    return int(one_row(db, f"UPDATE loaded SET discharged = NULL WHERE {own} AND discharged = ?", last)[0])
