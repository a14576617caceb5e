"""Fitted groups as demand: with those whom a full ward turned away, and with their own days to replay."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.demand import Demand
from data_contracts.names import Group
from data_contracts.settings import Settings
from fitting.groups import GroupModel
from fitting.levels import recorded_history
from pipelines.values import Counts, Window


def turned_away(counts: Counts, model: GroupModel) -> Floats:
    """By weekday, for each patient admitted."""
    fullness = counts.wards[model.group.ward].fullness
    return fullness.demand.get(model.group.urgency, np.ones(7)) - 1 if fullness else np.zeros(7)


def _days_to_replay(window: Window, settings: Settings) -> Ints:
    """The window's last whole cycles' worth of days, turned round so as to begin where a cycle does."""
    cycle_days = settings.plan.cycle_days
    cycles = max(window.days // cycle_days, 1)
    order = np.arange(window.days - cycles * cycle_days, window.days) % window.days
    return np.roll(order, (settings.plan.days_from_cycle_start(window.first) + order[0]) % cycle_days)


def learnt_demands(
    counts: Counts, models: list[GroupModel], settings: Settings, doubts: dict[tuple[str, str], float] | None = None
) -> list[Demand]:
    """With no volumes yet. `doubts` are standard errors of the level now, by ward and urgency."""
    doubt = defaultdict(float, doubts or {})
    cycle_days = settings.plan.cycle_days
    lists = {
        Group(ward, label, "elective"): {"part_of": name, "surgeon": surgeon}
        for ward, name, surgeon, label in counts.labels.lists.rows()
    }
    replayed = _days_to_replay(counts.window, settings)
    demands = []
    for model in models:
        admitted = model.cycle_rates(cycle_days)
        offered = admitted * (1 + np.resize(turned_away(counts, model), cycle_days))
        more = float(offered.sum() / admitted.sum() - 1) if admitted.any() else 0.0
        recorded = recorded_history(model, replayed, more, doubt[model.group.ward, model.group.urgency])
        demand = replace(
            model.demand(cycle_days),
            admissions=offered,
            recorded=recorded,
            has_case_mix=model.has_case_mix,
            operations=counts.operations.get(model.group),
        )
        demands.append(replace(demand, **lists.get(model.group, {})))
    return demands
