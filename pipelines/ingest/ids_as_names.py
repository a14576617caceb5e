"""Notices a column of ids or free text that is mapped as the ward or the type."""

from data_contracts.errors import InputError
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row

_FEW_NAMES = 200
"""A large hospital has this many wards, so fewer names are never suspect, however short the file."""
_MOSTLY_DISTINCT = 0.6
"""Names a stay. Patient ids come to more, though some patients return; procedure codes come to far fewer."""


def ids_as_names(db: Connection, source: int | None = None) -> InputError | None:
    """Wards and types are published, so a column of ids or free text must not pass for one. In all files, or one."""
    rows = "FROM records WHERE source = coalesce(?, source)"
    for field in ("ward", "patient_type"):
        counted = f"SELECT count(DISTINCT name) FROM {field}_names"
        if one_row(db, counted)[0] <= _FEW_NAMES:
            continue
        (names,) = one_row(db, f"{counted} WHERE code IN (SELECT {field} {rows})", source)
        (stays,) = one_row(db, f"SELECT count(DISTINCT hash(stay_id)) + count(*) - count(stay_id) {rows}", source)
        if names > max(_FEW_NAMES, _MOSTLY_DISTINCT * stays):
            return InputError(
                f"The {field} column has {names:,} different values in {stays:,} stays, so it seems to hold ids or "
                f"free text. Correct [extract.columns] {field}, or map its codes to fewer names."
            )
    return None
