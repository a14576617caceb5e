"""The modelling stage."""

import polars as pl

from analysis.demand import Demand
from data_contracts.findings import Caution
from data_contracts.frames import Tables, empty
from data_contracts.settings import Settings
from data_contracts.tables import FORECAST
from fitting.groups import GroupModel
from pipelines.modelling.cautions import model_cautions
from pipelines.modelling.forecast import outlooks
from pipelines.modelling.groups import fit_groups
from pipelines.modelling.history import ward_histories
from pipelines.modelling.scenario import scenario_demands, typed_demands, typed_tables
from pipelines.modelling.tables import footprint_table, forecast_table, model_tables
from pipelines.values import Counts, Models


def _described(fitted: list[GroupModel], learnt: list[Demand], typed: list[Demand], settings: Settings) -> Tables:
    """Typed-in groups follow the fitted ones in each table."""
    tables = model_tables(fitted, settings.plan.cycle_days)
    for name, rows in typed_tables(typed, settings).items():
        tables[name] = pl.concat([tables[name], rows])
    return tables | footprint_table(learnt + typed)


def model_counts(counts: Counts, settings: Settings) -> Models:
    """A type that the settings give a route replaces what was learnt of it."""
    fitted = fit_groups(counts, settings)
    histories = ward_histories(counts, fitted, settings.extract.selected_by == "discharge")
    typed = typed_demands(settings, histories)
    typed_groups = [demand.group for demand in typed]
    findings = list(model_cautions(counts, fitted, settings))
    for group in typed_groups:
        findings.append(Caution("typed_in", f"The stays of {group.patient_type} are typed in, not learnt.", group.ward))
    forecast = forecast_table(outlooks(counts, fitted, settings), counts.window.as_of)
    in_use = [model for model in fitted if model.group not in typed_groups]
    learnt = [model.demand(settings.plan.cycle_days) for model in in_use]
    tables = _described(in_use, learnt, typed, settings) | forecast
    return Models(tuple(learnt), tuple(typed), histories, counts.window.as_of, findings=tuple(findings), tables=tables)


def model_scenario(settings: Settings) -> Models:
    typed = scenario_demands(settings)
    unused = sorted(set(settings.wards).difference(*(demand.footprint.wards for demand in typed)))
    message = "No route passes through it, so it is not in the tables."
    findings = tuple(Caution("unused_ward", message, ward) for ward in unused)
    tables = _described([], [], typed, settings) | {FORECAST.name: empty(FORECAST)}
    return Models((), tuple(typed), findings=findings, tables=tables)
