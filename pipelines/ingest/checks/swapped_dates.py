"""Dates whose day and month have changed places, as when Excel reads 06/01 as the first of June and leaves 14/01."""

from collections.abc import Iterator
from datetime import date

from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.known_stays import FEW_STAYS, MOVED_DAYS, known_stays
from pipelines.ingest.checks.subjects import AgainstStore, File
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import Load

_FEWEST_ODD = 10
"""Fewer rows that end before they begin, or last for months, are slips of typing."""
_ODD_SHARE = 0.05
"""A share of a file's finished rows, since a long file has more slips, and some long stays."""
_MENDED = 0.8
"""If swapping day and month puts this share of the odd rows right, that is what happened to them."""


@check(Scope.FILE, Outcome.REFUSE, "Stays would make sense with some days and months swapped", turn=2)
def half_swapped_dates(file: File) -> Iterator[Found]:
    rows, odd, odd_if_swapped = one_row(file.db, script(__package__, "swapped"), file.source.number)
    if odd >= max(_FEWEST_ODD, _ODD_SHARE * rows) and odd_if_swapped <= (1 - _MENDED) * odd:
        yield Found(
            f"In {file.name}, {odd:,} rows end before they begin or last for months, and would not with "
            "day and month swapped wherever the day is 12 or less. Excel does that to dates that it reads in the "
            "wrong order. Export it again without opening it in Excel, or check [extract] date_order."
        )


def _swapped(day: date) -> date:
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


def _would_fit_swapped(db: Connection, load: Load, expected: date) -> bool:
    """Whether most of a file's dates are months from the `expected` day, and within a week the other way round."""
    days = db.execute(
        "SELECT coalesce(discharged, admitted)::DATE AS day, count(*) FROM loaded WHERE source = ? AND day IS NOT NULL "
        "GROUP BY day",
        [load.source],
    ).fetchall()
    far = [(day, rows) for day, rows in days if abs(day - expected).days >= MOVED_DAYS]
    mended = sum(rows for day, rows in far if abs(_swapped(day) - expected).days <= 7)
    return mended >= FEW_STAYS and 2 * mended > load.n


@check(Scope.AGAINST_STORE, Outcome.DOUBT, "Its dates are months from where the store or its name puts them", turn=4)
def swapped_dates(files: AgainstStore) -> Iterator[Found]:
    loads = {load.source: load for load in files.on_trial}
    newest = max((load.sure_day for load in files.stored if load.sure_day and not load.is_undone), default=None)
    for source, known in known_stays(files).items():
        expected = loads[source].named_day or (newest if known.stays < FEW_STAYS else None)
        if known.moved > known.most_corrected:
            message = (
                f"It moves the admission of {known.moved:,} of the {known.stays:,} stays that were already known by a "
                "month or more, so its days and months may be swapped, or it may be another hospital's. If the "
                "source's ids have begun again, set [extract] reused_ids = true."
            )
        elif expected and _would_fit_swapped(files.db, loads[source], expected):
            message = f"Its dates are months from {expected}, and would fit with their days and months swapped."
        else:
            newest = max(filter(None, [newest, loads[source].sure_day]), default=None)
            continue
        yield Found(message, source)
        return
