"""Makes a type of its own of each surgeon's regular share of a type, so that their stays go with their lists."""

import polars as pl

from data_contracts.errors import InputError, suggestion
from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from pipelines.runtime.duck import Connection
from pipelines.values import LIST_COLUMNS, Previous
from quota.practice import RARE_VOLUME

_BY_SURGEON = (
    "SELECT ward, patient_type, surgeon, patient_type || ' (' || surgeon || ')' AS label, count(*) AS stays "
    "FROM stays JOIN surgeons USING (stay) WHERE urgency = 'elective' AND admitted >= getvariable('start') "
    "GROUP BY ALL ORDER BY ALL"
)
_BY_TYPE = (
    "SELECT ward, patient_type, count(*) FROM stays WHERE urgency = 'elective' AND admitted >= getvariable('start') "
    "GROUP BY ALL"
)
_FEWEST_STAYS = 10
"""However short the records. A column of patients' names, given by mistake, then publishes none."""


def _check_surgeons(db: Connection, settings: Settings) -> None:
    recorded = [name for (name,) in db.execute("SELECT DISTINCT surgeon FROM surgeons").fetchall()]
    for name in settings.surgeons:
        if name_key(name) not in set(map(name_key, recorded)):
            raise InputError(
                f"surgeons.{name}: the records have no such name. Correct or remove it.",
                private=suggestion(name, recorded),
            )


def find_lists(db: Connection, settings: Settings, weeks: float, previous: Previous | None) -> pl.DataFrame:
    """`Labels.lists`. One that has a quota keeps its label down to half the volume that earns one."""
    if not settings.extract.columns.surgeon:
        return pl.DataFrame(schema=LIST_COLUMNS)
    _check_surgeons(db, settings)
    needed = max(RARE_VOLUME * 7 * weeks / settings.plan.cycle_days, _FEWEST_STAYS)
    fewest = settings.publish.fewest_patients or 0
    planned = set(previous.quota.select("ward", "patient_type").rows()) if previous else set()
    lists = [
        (ward, name, surgeon, label, stays)
        for ward, name, surgeon, label, stays in db.execute(_BY_SURGEON).fetchall()
        if stays >= max(needed / 2 if (ward, label) in planned else needed, fewest)
        and settings.patient_type(name).route is None
    ]
    for ward, name, stays in db.execute(_BY_TYPE).fetchall() if fewest else ():
        own = [row for row in lists if row[:2] == (ward, name)]
        if own and 0 < stays - sum(row[-1] for row in own) < fewest:  # Too few would be left in the plain type.
            lists.remove(min(own, key=lambda row: row[-1]))
    return pl.DataFrame([row[:-1] for row in lists], schema=LIST_COLUMNS, orient="row")
