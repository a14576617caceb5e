"""Fitted groups as demand, with the volume to plan for each elective type."""

from collections import defaultdict

import numpy as np

from analysis.arrays import Floats
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.modelling.groups import GroupModel
from pipelines.planning.demand import Demand, Group
from pipelines.planning.part import Published
from quota.holding import volumes_moved
from quota.practice import RARE_VOLUME, whole_volumes

_NEWLY_COMMON = 1.5 * RARE_VOLUME


def _set_volumes(recent: dict[Group, float], settings: Settings, published: Published) -> dict[Group, int]:
    """A type's volume in the settings is shared among its wards as its admissions are."""
    volumes: dict[Group, int] = {}
    for name, kind in settings.types.items():
        if kind.volume is None or kind.route is not None:
            continue
        groups = [group for group in recent if group.patient_type == name]
        if groups:
            shares = np.array([recent[group] for group in groups]) + 1e-9
            wanted = kind.volume * shares / shares.sum()
            held = _in_force(groups, published)
            keep = held.sum() == kind.volume and not volumes_moved(wanted, held, settings.plan.volume_margin)
            volumes |= zip(groups, (held.astype(int) if keep else whole_volumes(wanted)).tolist(), strict=True)
        elif all(name != known for _, known in published.schedules):
            raise InputError(
                f"types.{name}.volume: the window has no elective stay of this type to learn from. Remove the "
                "volume, or type in its wards and stays as a route."
            )
    return volumes


def _in_force(groups: list[Group], published: Published) -> Floats:
    schedules = published.schedules if published.binding else {}
    return np.array([np.sum(schedules.get(group[:2], 0.0)) for group in groups])


def _ward_volumes(recent: dict[Group, float], margin: float, published: Published) -> dict[Group, int]:
    """One ward's types: the volumes in force unless they have really moved, or else the recent ones."""
    planned = [group for group in recent if group[:2] in published.schedules and published.binding]
    newly_common = any(volume >= _NEWLY_COMMON for group, volume in recent.items() if group not in planned)
    whole = _in_force(planned, published).astype(np.int64)
    if (
        not planned
        or newly_common
        or volumes_moved(np.array([recent[group] for group in planned]), whole.astype(float), margin)
    ):
        planned = [group for group, volume in recent.items() if volume >= RARE_VOLUME - 1e-9]
        whole = whole_volumes(np.array([recent[group] for group in planned]))
    return dict(zip(planned, whole.tolist(), strict=True))


def recorded_demands(models: list[GroupModel], settings: Settings, published: Published) -> list[Demand]:
    cycle_days = settings.plan.cycle_days
    recent = {m.group: m.arrivals.rates.sum() * cycle_days / 7 for m in models if m.group.urgency == "elective"}
    volumes = _set_volumes(recent, settings, published)
    by_ward: dict[str, dict[Group, float]] = defaultdict(dict)
    for group in recent:
        if group not in volumes:
            by_ward[group.ward][group] = recent[group]
    for own in by_ward.values():
        volumes |= _ward_volumes(own, settings.plan.volume_margin, published)
    return [
        Demand(
            model.group,
            model.route.footprint(cycle_days, model.summary.gini.value),
            model.route.journeys,
            np.tile(model.arrivals.rates, cycle_days // 7),
            model.ca2.value,
            volumes.get(model.group),
            settings.plan.quota_ca2 or 0.0,
        )
        for model in models
    ]
