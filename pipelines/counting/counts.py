"""The counting stage."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from data_contracts.findings import counted
from data_contracts.names import Group
from data_contracts.settings import Settings
from fitting.nights import FOLDS
from pipelines.counting.window import find_window, window_findings
from pipelines.storage.workspace import new_schema, one_row, script, set_variables, working_in
from pipelines.values import LATELY_DAYS, Connection, Counts, Spells, Window

_MOST_ORIGINS = 52
"""The forecast is calibrated on a year of its own past errors, so that every season is among them."""


def _admissions(db: Connection, first: date) -> pl.DataFrame:
    return db.sql(
        "SELECT ward, patient_type, urgency, admitted::DATE AS date, count(discharged) AS finished, "
        "count(*) AS admissions FROM stays WHERE admitted >= ? GROUP BY ALL ORDER BY ALL",
        params=[first],
    ).pl()


def _choose_cohort(db: Connection, window: Window, by_discharge: bool, origins: int) -> None:
    """Make the relations, and set the variables, that the other scripts read."""
    empty_on = None
    if by_discharge and window.begins_empty:
        (empty_on,) = one_row(db, "SELECT min(admitted)::DATE FROM stays")
    set_variables(
        db,
        as_of=window.as_of,
        start=max(window.first, window.records_start),
        by_discharge=by_discharge,
        empty_on=empty_on,
        excluded=[window.first + timedelta(day) for day in np.flatnonzero(window.excluded).tolist()],
        folds=FOLDS,
        lately_days=LATELY_DAYS,
        origins=origins,
    )
    db.execute(script(__package__, "cohort"))


def count_spells(spells: Spells, settings: Settings) -> Counts:
    with working_in(new_schema(spells.schema.space, "counts"), spells.schema) as db:
        admissions = _admissions(db, spells.as_of - timedelta(7 * settings.fit.window_weeks - 1))
        window = find_window(db, admissions, settings, spells.as_of)
        origins = min(_MOST_ORIGINS, window.days // 7)
        _choose_cohort(db, window, settings.extract.selected_by == "discharge", origins)
        groups = tuple(Group(*row) for row in db.execute("SELECT * EXCLUDE (g) FROM groups ORDER BY g").fetchall())
        census, nights, durations, stints, present = (
            db.sql(script(__package__, name)).pl() for name in ("census", "nights", "durations", "stints", "present")
        )
        (stays,) = one_row(db, "SELECT count(*) FROM stays")
    findings = (
        *window_findings(window, admissions, settings),
        *counted("counts", {"before_window": stays - int(nights["stays"].sum())}),
    )
    return Counts(
        window,
        groups,
        admissions,
        census,
        nights,
        durations,
        stints,
        present,
        origins,
        findings=findings,
        tables={"census": census},
    )
