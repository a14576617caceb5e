"""Signs, in one file's loaded rows, that something has spoilt it on its way here."""

from datetime import time

from data_contracts.errors import InputError
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script
from pipelines.values import Source

_LONG_ID = 5
"""Characters. A shorter id may equal a ward's or a specialty's number by chance."""
_FEWEST_ODD = 10
"""Rows that end before they begin, or last for months. Fewer are slips of typing."""
_ODD_SHARE = 0.05
"""Of a file's finished rows, since a long file has more slips, and some long stays."""
_MENDED = 0.8
"""Of the odd rows. If swapping day and month puts so many right, that is what happened to them."""
_USUAL_TIME_SHARE = 0.05
"""Of a file's other discharges. Times that are really recorded do not fall so often on one second of the day."""
_FEWEST_STAMPED = 5
"""Patients. So many do not leave in the file's very last second, unless a whole ward is discharged at once."""


def refuse_rounded_ids(db: Connection, source: Source) -> None:
    rounded = r"({0} LIKE '%+%' AND regexp_full_match({0}, '\d([.,]\d+)?[Ee]\+\d+'))"
    where = " OR ".join(rounded.format(column) for column in ("stay_id", "patient_id"))
    (first,) = one_row(db, f"SELECT min(line) FROM loaded WHERE source = ? AND ({where})", source.number)
    if first:
        raise InputError(
            f"Line {first} of {source.fingerprint.file} has an id like 1.23E+11: a spreadsheet has rounded the ids, "
            "and different patients now share one. Export it again with ids as text."
        )


def keep_ids_out_of_names(db: Connection, source: Source, rows: int) -> None:
    """A row whose ward, type or urgency repeats one of its own ids is a fault, and loses that value."""
    fields = source.layout.fields
    for name in ("ward", "patient_type", "urgency", "discharge_ward"):
        # Where the settings take both from one column, they may map its prefixes to a few names.
        ids = ", ".join(each for each in ("stay_id", "patient_id") if fields.get(each) not in (None, fields.get(name)))
        if name not in fields or not ids:
            continue
        echoing = f"source = {source.number} AND {name} IN ({ids})"
        is_long = f"strlen({name}) >= {_LONG_ID}"
        echoes, long_ones = one_row(db, f"SELECT count(*), count(*) FILTER ({is_long}) FROM loaded WHERE {echoing}")
        if 2 * echoes > rows and (long_ones or echoes > 2):
            raise InputError(
                f"The {name} column of {source.fingerprint.file} repeats the ids of its rows, so it seems to hold ids. "
                f"Check that no column has slipped, and check [extract.columns] {name}."
            )
        if long_ones:
            db.execute(f"UPDATE loaded SET problem = 'id_as_name', {name} = NULL WHERE {echoing} AND {is_long}")


def refuse_swapped_dates(db: Connection, source: Source) -> None:
    """Excel reads 06/01 as the first of June where it expects the month first, and leaves 14/01 as it is."""
    rows, odd, odd_if_swapped = one_row(db, script(__package__, "swapped"), source.number)
    if odd >= max(_FEWEST_ODD, _ODD_SHARE * rows) and odd_if_swapped <= (1 - _MENDED) * odd:
        raise InputError(
            f"In {source.fingerprint.file}, {odd:,} rows end before they begin or last for months, and would not with "
            "day and month swapped wherever the day is 12 or less. Excel does that to dates that it reads in the "
            "wrong order. Export it again without opening it in Excel, or check [extract] date_order."
        )


def reopen_stamped_stays(db: Connection, source: Source) -> int:
    """Where nobody is still in, and a crowd ends at the file's last moment, that is its own date. Returns how many."""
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
