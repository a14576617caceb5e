"""How many of each recorded elective type to plan a cycle."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.demand import Demand
from data_contracts.errors import InputError
from data_contracts.findings import Caution
from data_contracts.names import Group
from data_contracts.settings import Settings
from pipelines.planning.in_force import QuotaInForce
from quota.holding import volumes_moved
from quota.practice import RARE_VOLUME, whole_volumes

_NEWLY_COMMON = 1.5 * RARE_VOLUME
"""A rare type joins the plan only well above the line, so that one near it does not come and go."""
_NOTABLE_RARE_SHARE = 0.25
"""Of a ward's planned electives. With this many more unplanned, its quota levels only part of its load."""


def _set_volumes(recent: dict[Group, float], settings: Settings, in_force: QuotaInForce) -> dict[Group, int]:
    """A type's volume in the settings is shared among its wards as its admissions are."""
    volumes: dict[Group, int] = {}
    for name, kind in settings.types.items():
        if kind.volume is None or kind.route is not None:
            continue
        groups = [group for group in recent if group.patient_type == name]
        if groups:
            shares = np.array([recent[group] for group in groups]) + 1e-9
            wanted = kind.volume * shares / shares.sum()
            standing = _volumes_in_force(groups, in_force)
            keep = standing.sum() == kind.volume and not volumes_moved(wanted, standing, settings.plan.volume_margin)
            volumes |= zip(groups, (standing.astype(int) if keep else whole_volumes(wanted)).tolist(), strict=True)
        elif all(name != known for _, known in in_force.schedules):
            raise InputError(
                f"types.{name}.volume: the window has no elective stay of this type to learn from. Remove the "
                "volume, or type in its wards and stays as a route."
            )
    return volumes


def _volumes_in_force(groups: list[Group], in_force: QuotaInForce) -> Floats:
    schedules = in_force.schedules if in_force.binding else {}
    return np.array([np.sum(schedules.get(group[:2], 0.0)) for group in groups])


def _ward_volumes(recent: dict[Group, float], margin: float, in_force: QuotaInForce) -> dict[Group, int]:
    """One ward's types: the volumes in force unless they have really moved, or else the recent ones."""
    planned = [group for group in recent if group[:2] in in_force.schedules and in_force.binding]
    newly_common = any(volume >= _NEWLY_COMMON for group, volume in recent.items() if group not in planned)
    whole = _volumes_in_force(planned, in_force).astype(np.int64)
    if (
        not planned
        or newly_common
        or volumes_moved(np.array([recent[group] for group in planned]), whole.astype(float), margin)
    ):
        planned = [group for group, volume in recent.items() if volume >= RARE_VOLUME - 1e-9]
        whole = whole_volumes(np.array([recent[group] for group in planned]))
    return dict(zip(planned, whole.tolist(), strict=True))


def with_volumes(learnt: Sequence[Demand], settings: Settings, in_force: QuotaInForce) -> list[Demand]:
    recent = {
        demand.group: float(demand.admissions.sum())
        for demand in learnt
        if demand.group.urgency == "elective" and demand.admissions is not None
    }
    volumes = _set_volumes(recent, settings, in_force)
    by_ward: dict[str, dict[Group, float]] = defaultdict(dict)
    for group in recent:
        if group not in volumes:
            by_ward[group.ward][group] = recent[group]
    for own in by_ward.values():
        volumes |= _ward_volumes(own, settings.plan.volume_margin, in_force)
    quota_ca2 = settings.plan.quota_ca2 or 0.0
    return [replace(demand, volume=volumes.get(demand.group), quota_ca2=quota_ca2) for demand in learnt]


def rare_types(demands: Sequence[Demand]) -> Iterator[Caution]:
    planned: dict[str, float] = defaultdict(float)
    rare: dict[str, float] = defaultdict(float)
    for demand in demands:
        if demand.group.urgency == "elective" and demand.admissions is not None:
            weekly = rare if demand.volume is None else planned
            weekly[demand.group.ward] += 7 * demand.admissions.mean()
    for ward, a_week in rare.items():
        if a_week >= max(1, _NOTABLE_RARE_SHARE * planned[ward]):
            message = (
                f"{a_week:.1f} electives a week are of types too rare to plan, and have no quota. To plan them, "
                "merge types under [extract.types]."
            )
            yield Caution("rare_types", message, ward)
