"""The cleaned spells for the analyst, in the standard columns, so that they are an extract that needs no settings."""

from pathlib import Path

import polars as pl

from pipelines.runtime.sql import literal
from pipelines.storage.private import create_private
from pipelines.values import Spells

_STANDARD = (
    "SELECT CASE WHEN stay_id LIKE 'row %' AND stay_id = 'row ' || row_id "
    "THEN 'row ' || dense_rank() OVER (ORDER BY stay) ELSE replace(stay_id, chr(9), ' ') END AS stay_id, "
    "patient_id, ward, patient_type, urgency, admitted, discharged FROM spells ORDER BY stay, step"
)


def spells_frame(spells: Spells) -> pl.DataFrame:
    """The spells in memory. They are patient data."""
    with spells.schema.connect() as db:
        return db.sql(_STANDARD).pl()


def write_spells(spells: Spells, path: Path) -> None:
    """Write the spells to a file that only its owner can read."""
    create_private(path)
    with spells.schema.connect() as db:
        db.execute(f"COPY ({_STANDARD}) TO {literal(path)} (FORMAT csv, HEADER, USE_TMP_FILE false)")
