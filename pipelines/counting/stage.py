"""The counting stage. In the frames below, `g` is a group's position in `groups`."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Floats
from data_contracts.settings import Settings
from fitting.nights import FOLDS
from pipelines.counting.window import Window, find_window
from pipelines.findings import Findings
from pipelines.planning.demand import Group
from pipelines.workspace import Connection, one_row, script, set_variables

LATELY_DAYS = 56
_MOST_ORIGINS = 52


@dataclass(frozen=True)
class Counts:
    window: Window
    groups: list[Group]
    admissions: pl.DataFrame
    """The table `counts`."""
    census: pl.DataFrame
    nights: pl.DataFrame
    durations: pl.DataFrame
    stints: pl.DataFrame
    present: pl.DataFrame
    origins: int

    def window_census(self) -> dict[str, Floats]:
        """Each ward's census on the days of the window."""
        parts = self.census.filter(pl.col("date") >= self.window.first).partition_by("ward", as_dict=True)
        beds = {ward: part["beds"].to_numpy().astype(float) for (ward,), part in parts.items()}
        return {ward: np.pad(values, (self.window.days - len(values), 0)) for ward, values in beds.items()}


def count(db: Connection, settings: Settings, as_of: date, findings: Findings) -> Counts:
    admissions = db.sql(
        "SELECT ward, patient_type, urgency, admitted::DATE AS date, count(discharged) AS finished, "
        "count(*) AS admissions FROM stays WHERE admitted >= ? GROUP BY ALL ORDER BY ALL",
        params=[as_of - timedelta(7 * settings.fit.window_weeks - 1)],
    ).pl()
    window = find_window(db, admissions, settings, as_of, findings)
    by_discharge = settings.extract.selected_by == "discharge"
    origins = min(_MOST_ORIGINS, window.days // 7)
    set_variables(
        db,
        as_of=as_of,
        start=max(window.first, window.records_start),
        by_discharge=by_discharge,
        empty_on=one_row(db, "SELECT min(admitted)::DATE FROM stays")[0]
        if by_discharge and window.begins_empty
        else None,
        excluded=[window.first + timedelta(day) for day in np.flatnonzero(window.excluded).tolist()],
        folds=FOLDS,
        lately_days=LATELY_DAYS,
        origins=origins,
    )
    db.execute(script(__package__, "cohort"))
    groups = [Group(*row) for row in db.execute("SELECT * EXCLUDE (g) FROM groups ORDER BY g").fetchall()]
    census, nights, durations, stints, present = (
        db.sql(script(__package__, name)).pl() for name in ("census", "nights", "durations", "stints", "present")
    )
    (stays,) = one_row(db, "SELECT count(*) FROM stays")
    findings.count("counts", {"before_window": stays - int(nights["stays"].sum())})
    return Counts(window, groups, admissions, census, nights, durations, stints, present, origins)
