"""Fitted groups as demand: with those whom a full ward turned away, and with their own days to replay."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.demand import Demand, Recorded
from analysis.hours import TimedRoute
from data_contracts.names import Group
from data_contracts.settings import Settings
from fitting.groups import GroupModel
from fitting.usable_days import settling_days
from pipelines.values import Counts

_TURNED_AWAY_ERROR = {"emergency": 0.15, "elective": 0.35}
"""The error in the number turned away, as a share of it, on simulated wards. Electives have more, since the
estimate takes their lists for Poisson arrivals.
"""
_CUT_OFF = 1.03
"""Demand over admissions. Below it, the odd refusal leaves the ups and downs of the records much as they were."""
_WHOLLY_RECORDED = 0.9
"""Of a day's admissions. Where rows were selected by discharge, the last days have fewer, and are not replayed."""


def turned_away(counts: Counts, model: GroupModel) -> Floats:
    """By weekday, for each patient admitted."""
    fullness = counts.wards[model.group.ward].fullness
    return fullness.demand.get(model.group.urgency, np.ones(7)) - 1 if fullness else np.zeros(7)


def _recorded(counts: Counts, model: GroupModel, settings: Settings, more: float, doubt: float) -> Recorded:
    """`more` is the share turned away, and `doubt` the standard error of any unexplained change in its level."""
    days = counts.window.days
    cycle_days = settings.plan.cycle_days
    cycles = max(days // cycle_days, 1)
    # The last whole cycles' worth of days, turned round so as to begin where a cycle does.
    order = np.arange(days - cycles * cycle_days, days) % days
    order = np.roll(order, (settings.plan.days_from_cycle_start(counts.window.first) + order[0]) % cycle_days)
    rhythm, arrivals = model.rhythm, model.arrivals
    shared = [
        rhythm.of_admissions.level_error,
        rhythm.of_stays.level_error,
        _TURNED_AWAY_ERROR[model.group.urgency] * more / (1 + more),
        doubt,
    ]
    return Recorded(
        journeys=TimedRoute(model.route, model.times).journeys,
        admissions=np.where(arrivals.exposure >= _WHOLLY_RECORDED, arrivals.counts, np.nan)[order],
        level=rhythm.level[order],
        season=rhythm.season[order],
        stay_season=rhythm.stay_season[order],
        level_now=float(rhythm.level[days - 1]),
        stay_level_now=float(rhythm.stay_level[days - 1]),
        days_to_fill=2 * settling_days(model.choice.survival),
        own_error=model.load_error,
        shared_error=float(np.linalg.norm(shared)),
        is_cut_off=model.group.urgency == "emergency" and 1 + more > _CUT_OFF,
    )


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
    demands = []
    for model in models:
        admitted = model.cycle_rates(cycle_days)
        offered = admitted * (1 + np.resize(turned_away(counts, model), cycle_days))
        more = float(offered.sum() / admitted.sum() - 1) if admitted.any() else 0.0
        recorded = _recorded(counts, model, settings, more, doubt[model.group.ward, model.group.urgency])
        demand = replace(
            model.demand(cycle_days), admissions=offered, recorded=recorded, has_case_mix=model.has_case_mix
        )
        demands.append(replace(demand, **lists.get(model.group, {})))
    return demands
