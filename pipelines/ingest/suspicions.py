"""Signs that a file does not belong with what the store holds. Each gives such files' numbers, with the reason."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from scipy.special import pdtrc

from data_contracts.settings import Settings
from pipelines.ingest.codes import ward_key
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script
from pipelines.values import Load

Suspicions = Iterator[tuple[int, str]]
Names = Mapping[tuple[str, str], Counter[str | None]]
"""Rows by value, for each kind of file (`part_of` its role) and column."""
_NAMED = ("ward", "patient_type", "urgency")
_ENOUGH_STORED = 100
"""Rows. A store with fewer does not show which names are usual."""
_ID_DIGITS = 6
"""Patient numbers and dates have so many. Few lists of wards, specialties or procedures do."""
_FEW = 3
"""Stays. One or two may be corrected in any way at all on one night."""
_CORRECTED_SHARE = 0.1
"""Of a file's known stays. Merged patients and mistyped months are far rarer."""
_MOVED_DAYS = 25
"""Swapping day and month moves a date by 27 days or more."""
_BULK_ROWS = 5
"""Fewer rows on unknown wards may be misspelt."""
_BULK_SHARE = 2 / 3
"""A ward that opens brings at most about half of a night's rows, even on a site that had one ward."""
_MANY_NEW_NAMES = 200
"""No hospital adds so many wards or types in one file."""
_BY_CHANCE = 1e-6
"""Files come every night, and a refusal stops the run, so chance must hardly ever cause one."""


def stored_names(db: Connection) -> Names:
    names: dict[tuple[str, str], Counter[str | None]] = defaultdict(Counter)
    counted = "SELECT part_of(role), count(*), ward, patient_type, urgency FROM store.records WHERE problem IS NULL"
    for part, rows, *values in db.execute(f"{counted} GROUP BY ALL").fetchall():
        for field, value in zip(_NAMED, values, strict=True):
            names[part, field][value] += rows
    return {key: rows for key, rows in names.items() if rows.total() >= _ENOUGH_STORED}


def _names_in(db: Connection, loads: Sequence[Load], field: str) -> Iterator[tuple[Load, str, Counter[str | None]]]:
    """Of a file that has several kinds of row, those that begin a stay."""
    rows: dict[tuple[int, str], Counter[str | None]] = defaultdict(Counter)
    counted = f"SELECT source, part_of(role), {field}, count(*) FROM loaded WHERE problem IS NULL GROUP BY ALL"
    for source, part, value, count in db.execute(counted).fetchall():
        rows[source, part][value] = count
    for load in loads:
        part = "stay" if load.role in ("admission", "event") else load.role
        yield load, part, rows[load.source, part]


def mark_numbers_as_ids(db: Connection, loads: Sequence[Load], stored: Names) -> None:
    """Where no stored name is a long number, a row that has one is a fault, and does not keep it."""
    long_number = rf"(\d\D*){{{_ID_DIGITS}}}"
    for (part, field), known in stored.items():
        if not any(value and re.search(long_number, value) for value in known):
            db.execute(
                f"UPDATE loaded SET problem = coalesce(problem, 'id_as_name'), {field} = NULL WHERE "
                f"list_contains(?::INTEGER[], source) AND part_of(role) = ? AND regexp_matches({field}, ?)",
                [[load.source for load in loads], part, long_number],
            )


def free_text_as_names(db: Connection, loads: Sequence[Load], stored: Names) -> Suspicions:
    """The share of stored rows whose name occurs once is the chance that a new row has a new name (Good-Turing)."""
    for field in ("ward", "patient_type"):
        for load, part, rows in _names_in(db, loads, field):
            if known := stored.get((part, field)):
                unseen = set(rows) - set(known)
                new = len(unseen)
                expected = rows.total() * (1 + list(known.values()).count(1)) / known.total()
                is_many = new >= min(max(_FEW, rows.total() / 3), _MANY_NEW_NAMES) and new > 3 * expected
                is_most = 2 * sum(rows[name] for name in unseen) > rows.total()
                if is_many and is_most and pdtrc(new - 1, expected) < _BY_CHANCE:
                    yield (
                        load.source,
                        f"Its {field} column has {new:,} values that the store has never seen, in "
                        f"{rows.total():,} rows, so it seems to hold ids or free text.",
                    )


def unknown_wards(db: Connection, loads: Sequence[Load], stored: Names, settings: Settings) -> Suspicions:
    rules = settings.extract
    declared = [*settings.wards, *rules.wards.ignore, rules.defaults.ward]
    for load, part, rows in _names_in(db, loads, "ward"):
        if part != "discharge" and (part, "ward") in stored:
            known = {ward_key(code, rules) for code in [*stored[part, "ward"], *declared] if code}
            unknown = sum(count for code, count in rows.items() if code and ward_key(code, rules) not in known)
            if unknown >= _BULK_ROWS and unknown > _BULK_SHARE * rows.total():
                yield (
                    load.source,
                    f"{unknown:,} of its {rows.total():,} rows are on wards that the store has never seen, so it may "
                    "be another hospital's. If a ward has a new name, give it under [extract.wards] rename.",
                )


def blank_names(db: Connection, loads: Sequence[Load], stored: Names) -> Suspicions:
    """As when a column has been renamed at source, and is no longer found."""
    for field in ("ward", "patient_type"):
        for load, part, rows in _names_in(db, loads, field):
            known = stored.get((part, field))
            if part == "stay" and known and 2 * known[None] < known.total() and rows[None] == rows.total() >= _FEW:
                yield load.source, f"It gives no {field}, as the other files do. Check [extract.columns] {field}."


def _swapped(day: date) -> date:
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day


def _looks_swapped(db: Connection, load: Load, expected: date) -> bool:
    """Many of its dates are months from the `expected` day, and would be within a week of it the other way round."""
    days = db.execute(
        "SELECT coalesce(discharged, admitted)::DATE AS day, count(*) FROM loaded WHERE source = ? AND day IS NOT NULL "
        "GROUP BY day",
        [load.source],
    ).fetchall()
    far = [(day, rows) for day, rows in days if abs(day - expected).days >= _MOVED_DAYS]
    mended = sum(rows for day, rows in far if abs(_swapped(day) - expected).days <= 7)
    return mended >= _FEW and 2 * mended > load.n


def changed_stays(db: Connection, loads: Sequence[Load], newest: date | None, adds: bool) -> Suspicions:
    """Only the first such file, since those after it were set against it. `newest` is the store's last day."""
    found = db.execute(script(__package__, "changes"), {"adds": adds, "days": _MOVED_DAYS}).fetchall()
    changes = {source: counts for source, *counts in found}
    for load in sorted(loads, key=lambda load: load.source):
        known, other_patient, moved = changes.get(load.source, (0, 0, 0))
        too_many = max(_FEW - 1, _CORRECTED_SHARE * known)
        expected = load.named_day or (newest if known < _FEW else None)
        if other_patient > too_many:
            reason = (
                f"It gives {other_patient:,} of the {known:,} stays that were already known to another patient, so "
                "it may be another hospital's, or its ids may be written in another way."
            )
        elif moved > too_many:
            reason = (
                f"It moves the admission of {moved:,} of the {known:,} stays that were already known by a month or "
                "more, so its days and months may be swapped, or it may be another hospital's."
            )
        elif expected and _looks_swapped(db, load, expected):
            reason = f"Its dates are months from {expected}, and would fit with their days and months swapped."
        else:
            newest = max(filter(None, [newest, load.sure_day]), default=None)
            continue
        yield load.source, reason
        return
