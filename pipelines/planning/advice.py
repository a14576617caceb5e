"""The planning stage."""

from collections.abc import Sequence

from data_contracts.frames import Tables, empty
from data_contracts.settings import Settings
from data_contracts.tables import ADHERENCE, CALENDAR
from pipelines.planning.ad_hoc import only_these_planned, wards_concerned
from pipelines.planning.bed_cautions import bed_cautions
from pipelines.planning.beds import bed_tables
from pipelines.planning.calendar import adherence_table, calendar_table
from pipelines.planning.changes import change_tables, wards_left_unplanned
from pipelines.planning.gone import wards_gone
from pipelines.planning.in_force import quota_in_force
from pipelines.planning.plan import make_plan
from pipelines.planning.tables import plan_tables
from pipelines.planning.volumes import rare_types, volumes_set_apart, with_volumes
from pipelines.values import Advice, Counts, Models, Previous


def _dated_tables(tables: Tables, counts: Counts | None, previous: Previous, settings: Settings) -> Tables:
    if counts is None:
        return {table.name: empty(table) for table in (CALENDAR, ADHERENCE)}
    window = counts.window
    adherence = adherence_table(previous.history, counts.admissions, settings, window)
    return calendar_table(tables["quota"], settings, window.as_of) | adherence


def advise(
    models: Models,
    counts: Counts | None,
    settings: Settings,
    previous: Previous,
    wards: Sequence[str] = (),
    simulate: bool = False,
) -> Advice:
    """A scenario has no `counts`. Given `wards`, only those are planned."""
    as_of = counts.window.as_of if counts else None
    in_force = quota_in_force(previous, settings) if as_of else None
    shut = counts.window.shut if counts else {}
    learnt = with_volumes(models.learnt, settings, in_force, shut) if in_force else []
    everyone = [*learnt, *models.typed_in]
    demands = only_these_planned(everyone, wards)
    plan = make_plan(demands, settings, models.histories, in_force)
    tables = plan_tables(plan, settings) | bed_tables(plan, settings, models.histories, simulate, as_of)
    gone = wards_gone(previous, counts, settings) if counts else {}
    tables |= change_tables(
        tables["quota"], models.tables["fits"], plan, previous, as_of, gone, settings.plan.cycle_days
    )
    tables |= _dated_tables(tables, counts, previous, settings)
    findings = (
        *rare_types(everyone),
        *volumes_set_apart(learnt, settings),
        *plan.cautions,
        *bed_cautions(tables["capacity"], models.histories),
        *wards_left_unplanned(tables["ward_status"], plan),
    )
    shown = wards_concerned(demands, wards, plan.targets) if wards else None
    return Advice(settings, as_of, previous.run_id, simulate, tuple(wards), shown, findings=findings, tables=tables)
