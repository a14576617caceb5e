"""A run for some wards only: the others' load is held as it is."""

import polars as pl

from data_contracts.errors import InputError, suggestion
from data_contracts.settings.values import name_key
from pipelines.planning.demand import Demand
from pipelines.planning.plan import unplanned
from pipelines.run import Run


def only_these_planned(demands: list[Demand], wards: tuple[str, ...]) -> list[Demand]:
    """With no `wards` named, all are planned."""
    known = {ward for demand in demands for ward in demand.footprint.wards}
    for ward in wards:
        if name_key(ward) not in set(map(name_key, known)):
            raise InputError(f'--ward: no ward is called "{ward}". {suggestion(ward, known)}')
    named = set(map(name_key, wards))
    return [demand if not named or name_key(demand.group.ward) in named else unplanned(demand) for demand in demands]


def only_these_shown(run: Run, demands: list[Demand]) -> None:
    """Cut an ad-hoc run's tables to its wards, and those that their planned patients reach."""
    if not run.wards:
        return
    named = {ward for ward in run.tables["load"]["ward"] if name_key(ward) in set(map(name_key, run.wards))}
    shown = named.union(*(demand.footprint.wards for demand in demands if demand.volume is not None))
    for name, table in run.tables.items():
        if "ward" in table.columns:
            run.tables[name] = table.filter(pl.any_horizontal(pl.col("^(bed_)?ward$").is_in(shown)))
    run.findings.warnings[:] = [found for found in run.findings.warnings if found["ward"] in {None, *shown}]
