"""Records that can be read and yet can hardly be true, each with its likely cause."""

from collections.abc import Iterator
from datetime import date, timedelta

from data_contracts.findings import Caution
from data_contracts.rules import RULES
from data_contracts.settings.extract import ExtractSettings
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import Records

_ENOUGH_STAYS = 30
"""With fewer, anything may be chance."""
_AT_NIGHT_SHARE = 0.4
"""Electives come, and patients leave, by day. A few in a hundred do so at night, where deaths are counted too."""
_CROWD = 1.5
"""Times the busiest of the eight weeks' days before. All who are in, and that day's leavers, come to far more."""
_FEWEST_IN_CROWD = 8
"""Patients. On a small ward, fewer may leave together by chance."""
_FEWEST_OVERDUE = 5
"""Open stays. A few patients do wait months for a place elsewhere."""
_OVERDUE_SHARE = 0.1
"""Of those in, since a large site has more such patients."""


def extract_date(db: Connection) -> date | None:
    """The day on which every stay that had not ended seems to end, if nobody is left in after it."""
    last, still_in = one_row(db, "SELECT max(discharged)::DATE, count(*) - count(discharged) FROM stays")
    if still_in or last is None:
        return None
    by_day = "SELECT discharged::DATE AS day, count(*) FROM stays WHERE day > ? GROUP BY day"
    leaving = dict(db.execute(by_day, [last - timedelta(weeks=8)]).fetchall())
    crowd = leaving.pop(last)
    if len(leaving) < 7 or crowd < max(_FEWEST_IN_CROWD, _CROWD * max(leaving.values())):
        return None
    return last


def _at_night(db: Connection, settings: ExtractSettings) -> Iterator[Caution]:
    """Times of exactly 00:00 and 23:59 stand for no time."""
    share = "avg((hour({0}) NOT BETWEEN {1})::INTEGER) FROM stays WHERE {0}::TIME BETWEEN '00:00:01' AND '23:58:59'"
    for who, query in (
        ("electives come between 20:00 and 05:00", share.format("admitted", "5 AND 19") + " AND urgency = 'elective'"),
        ("patients leave between 22:00 and 06:00", share.format("discharged", "6 AND 21")),
    ):
        timed, at_night = one_row(db, f"SELECT count(*), {query}")
        if timed >= _ENOUGH_STAYS and at_night > _AT_NIGHT_SHARE:
            remedy = "Check" if settings.timezone else "If so, set"
            yield Caution(
                "times_at_night",
                f"{at_night:.0%} of {who}, so the times may be in UTC or another zone, which puts patients on the "
                f'wrong days. {remedy} [extract] timezone, and source_timezone = "UTC" for times with no offset.',
            )
            return


def _idle_files(db: Connection, records: Records, as_of_was_given: bool) -> Iterator[Caution]:
    idle = db.execute(
        "SELECT file, role, mode(reason) FROM set_aside JOIN sources ON source = row_id >> 36 "
        "WHERE list_contains(?, source) GROUP BY file, role, source, n HAVING count(*) = n ORDER BY source",
        [[source.number for source in records.sources]],
    ).fetchall()
    for file, role, reason in idle:
        # A file of stays that begins after the as-of date is only a later one.
        is_later = reason == "after_as_of" and (as_of_was_given or role not in ("transfer", "discharge"))
        is_counted_as_faulty = role == "stay" and RULES[reason].remedy
        if not RULES[reason].is_void and not is_later and not is_counted_as_faulty:
            yield Caution(
                "idle_file",
                f"No row of {file} is used, most as {reason}. {RULES[reason].meaning} Check that its dates, with "
                "their centuries, and its ids are written as in the other files.",
            )


def implausible(
    db: Connection, records: Records, settings: ExtractSettings, as_of: date, was_given: bool
) -> Iterator[Caution]:
    stays, overnight, lasting, across_months = one_row(
        db,
        "SELECT count(discharged), count(*) FILTER (discharged::DATE > admitted::DATE), count(*) FILTER (discharged > "
        "admitted), count(*) FILTER (discharged::DATE > last_day(admitted)) FROM stays",
    )
    if stays >= _ENOUGH_STAYS and not overnight:
        cause = (
            "the records are of day cases, or the discharge column lacks its date"
            if lasting
            else "the discharge column repeats the admission's"
        )
        yield Caution("no_nights", f"No stay has a single night, so {cause}. Check [extract.columns] discharged.")
    # About one night in thirty is the last of a month.
    if (
        overnight >= 20 * _ENOUGH_STAYS
        and not across_months
        and one_row(db, "SELECT count(DISTINCT last_day(admitted)) > 2 FROM stays")[0]
    ):
        yield Caution(
            "cut_at_month_end",
            "No stay goes on past the end of a month, so long ones seem to be cut there. To join them, map "
            "[extract.columns] stay_id or patient_id.",
        )
    if not was_given and as_of > date.today() + timedelta(365):
        yield Caution(
            "future_dates",
            f"The records end in {as_of.year}. Their years may be those of another calendar, or have been shifted to "
            "hide them, and a census of dates shifted by patient means nothing.",
        )
    still_in, overdue = one_row(db, script(__package__, "overdue"))
    if overdue >= max(_FEWEST_OVERDUE, _OVERDUE_SHARE * still_in):
        yield Caution(
            "open_for_long",
            f"{overdue:,} of the {still_in:,} stays with no end have lasted far longer than their wards' others, "
            "and each holds a bed. If they are cancelled, outpatients or interim rows, see [extract.columns] "
            "cancelled and stay_id, and [extract] drop.",
        )
    yield from _at_night(db, settings)
    yield from _idle_files(db, records, was_given)
