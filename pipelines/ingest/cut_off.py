"""Whether records in which every stay has ended were cut off at a date, and so lack those who were still in."""

from datetime import date

from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script

_READABLE = "records WHERE problem IS NULL AND role <> 'transfer'"
_WEEKS_COMPARED = 13
_TOO_MANY_MISSING = 5
"""Where five stays are expected, none at all happens by chance once in 150 times."""


def closed_ends(db: Connection) -> tuple[date, date] | None:
    """The days of the last admission and the last discharge, if no stay is open."""
    blank, apart = one_row(db, f"SELECT count(*) - count(discharged), bool_or(role = 'discharge') FROM {_READABLE}")
    if apart:  # Then no row has both dates.
        (blank,) = one_row(db, "SELECT count(*) - count(discharged) FROM stays")
    if blank:
        return None
    last_in, last_out = one_row(
        db, f"SELECT max(admitted)::DATE, max(discharged)::DATE FROM ({script(__package__, 'stay_dates')})"
    )
    return (last_in, last_out) if last_in and last_out else None


def cut_off_day(db: Connection) -> date | None:
    """That of the last discharge, if some who came by the last admission would usually have stayed beyond it.

    How many is shown by the same two weekdays in each of the weeks before.
    """
    if not (ends := closed_ends(db)):
        return None
    (spanning,) = one_row(
        db,
        "SELECT coalesce(sum(greatest(0, least($3, ($1 - admitted::DATE) // 7) - ($2 - discharged::DATE) // 7)), 0) "
        f"FROM {_READABLE} AND admitted <= discharged",
        *ends,
        _WEEKS_COMPARED,
    )
    return ends[1] if spanning >= _TOO_MANY_MISSING * _WEEKS_COMPARED else None
