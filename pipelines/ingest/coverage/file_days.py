"""Which days a site's files stand for."""

from collections.abc import Sequence
from datetime import date
from statistics import mode

from pipelines.runtime.duck import Connection
from pipelines.values import Load


def kept_loads(db: Connection, *roles: str) -> list[Load]:
    """The loads of these `roles` that have not been undone, oldest first."""
    listing = "FROM sources WHERE NOT is_undone AND list_contains(?, role) ORDER BY place"
    return [Load(*row) for row in db.execute(listing, [list(roles)]).fetchall()]


def _advancing(loads: Sequence[Load]) -> list[Load]:
    """The loads that end later than all before them, unlike a file of corrections or yesterday's sent again."""
    advancing: list[Load] = []
    for load in loads:
        if load.last_day and all(load.last_day > (newest.last_day or date.min) for newest in advancing[-1:]):
            advancing.append(load)
    return advancing


def days_with_rows(loads: Sequence[Load]) -> set[date]:
    """The days that have a file with rows. An export made at 03:00 does not stand for the day on which it is made."""
    advancing = _advancing(loads)
    days = [load.sure_day for load in advancing]
    running_over = sum(load.last_day != load.sure_day for load in advancing)
    if 3 * running_over < len(advancing):  # So few are not the export's habit: their last days were merely quiet.
        days += [load.last_day for load in advancing]
    return set(filter(None, days))


def days_with_empty_files(loads: Sequence[Load]) -> set[date]:
    """The days whose file had no rows. Only its name dates such a file, as the others' names date them."""
    lags = [load.named_day - load.sure_day for load in _advancing(loads) if load.named_day and load.sure_day]
    return {load.named_day - mode(lags) for load in loads if lags and load.named_day and not load.n}
