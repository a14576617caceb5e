"""Fitted groups as demand, with the volume to plan for each elective type."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.modelling.groups import GroupModel
from pipelines.planning.demand import Demand, Group
from quota.practice import RARE_VOLUME, whole_volumes


def _volumes(recent: dict[Group, float], settings: Settings) -> dict[Group, int]:
    """A type's set volume is shared among its wards as its admissions are. Others keep their ward's total."""
    volumes: dict[Group, int] = {}
    for name, kind in settings.types.items():
        if kind.volume is None or kind.route is not None:
            continue
        groups = [group for group in recent if group.patient_type == name]
        if not groups:
            raise InputError(
                f"types.{name}.volume: the window has no elective stay of this type to learn from. Remove the "
                "volume, or type in its wards and stays as a route."
            )
        shares = np.array([recent[group] for group in groups]) + 1e-9
        volumes |= zip(groups, whole_volumes(kind.volume * shares / shares.sum()).tolist(), strict=True)
    by_ward: dict[str, list[Group]] = defaultdict(list)
    for group, volume in recent.items():
        if group not in volumes and volume >= RARE_VOLUME - 1e-9:
            by_ward[group.ward].append(group)
    for groups in by_ward.values():
        volumes |= zip(
            groups, whole_volumes(np.array([recent[group] for group in groups])).tolist(), strict=True
        )
    return volumes


def recorded_demands(models: list[GroupModel], settings: Settings) -> list[Demand]:
    cycle_days = settings.plan.cycle_days
    demands = [
        Demand(
            model.group,
            model.route.footprint(cycle_days, model.summary.gini.value),
            model.route.journeys,
            np.tile(model.arrivals.rates, cycle_days // 7),
            model.ca2.value,
            quota_ca2=settings.plan.quota_ca2 or 0.0,
        )
        for model in models
    ]
    electives = {
        m.group: m.arrivals.rates.sum() * cycle_days / 7 for m in models if m.group.urgency == "elective"
    }
    volumes = _volumes(electives, settings)
    return [replace(demand, volume=volumes.get(demand.group)) for demand in demands]
