"""The limits on a schedule: those in the settings, and those assumed from current practice."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from analysis.demand import Demand, by_days_since_admission
from analysis.operations import mean_by_day, operation_days
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days, on_days
from pipelines.planning.weekly.theatre_limits import theatre_limits
from pipelines.values import WardHistory
from quota.practice import busy_day, open_weekdays, usual_days, whole_volumes
from quota.problem import Limit, TypeKey

_FEW_LEFT_IN = 0.05
"""A share of a type's patients. So few may overrun into a closed night, as some do now and are moved."""


def given_days(demand: Demand, settings: Settings) -> list[bool] | None:
    """The days that the settings give its type, or else its ward."""
    for days in (settings.patient_type(demand.recorded_type).days, settings.ward(demand.group.ward).days):
        if days is not None:
            return among_days(days, settings.plan.cycle_days)
    return None


def surgeons_days(demand: Demand, settings: Settings) -> list[bool] | None:
    """The days on which the settings let its surgeon operate, if they say."""
    days = settings.surgeon(demand.surgeon).days
    return None if days is None else among_days(days, settings.plan.cycle_days)


def _open_days(demand: Demand, settings: Settings, history: WardHistory | None) -> tuple[list[bool], bool]:
    """The days on which a type may come, and whether they are assumed."""
    cycle_days = settings.plan.cycle_days
    operated = operation_days(demand.lead_days, cycle_days)
    given = [] if (days := given_days(demand, settings)) is None else [days]
    if (days := surgeons_days(demand, settings)) is not None:
        given.append([days[day] for day in operated])
    if given:
        return np.all(given, axis=0).tolist(), False
    if demand.pinned is not None:
        return [True] * cycle_days, True
    if history is None or not np.nansum(history.electives) > 0:
        return [not day for day in among_days(settings.plan.weekend, cycle_days)], True
    is_open = np.resize(open_weekdays(np.nanmean(history.electives, axis=0)), cycle_days)
    if (admissions := demand.admissions) is not None:
        if 2 * admissions[is_open].sum() < admissions.sum():
            is_open |= usual_days(admissions)  # A small list on a day when the ward does little else.
        if demand.surgeon:  # Its other lists would have no room for the patients of a regular one.
            is_open |= usual_days(admissions) & (admissions >= 0.5)
        elif demand.operations and any(demand.lead_days):  # Nobody comes in for a day on which there is no theatre.
            is_open &= usual_days(mean_by_day(demand.operations.own.patients))[operated] | usual_days(admissions)
    return is_open.tolist(), True


def _pins(demand: Demand) -> Iterator[Limit]:
    """The schedule that the settings give it, as daily maxima. They add up to its volume, so each is met exactly."""
    if demand.pinned is None:
        return
    for day, most in enumerate(whole_volumes(demand.pinned).tolist()):
        yield Limit("schedule", f"{demand.key[1]} on {demand.key[0]}", day, {demand.key: 1.0}, most)


def _type_limits(name: str, is_open: dict[TypeKey, list[bool]], settings: Settings) -> Iterator[Limit]:
    kind = settings.patient_type(name)
    cycle_days = settings.plan.cycle_days
    use = dict.fromkeys(is_open, 1.0)
    if kind.max_per_day is not None:
        for day, most in enumerate(on_days(kind.max_per_day, cycle_days, math.inf)):
            if most < math.inf and any(days[day] for days in is_open.values()):
                yield Limit("type_max", name, day, use, math.floor(most))
    if kind.min_per_day is not None:
        for day, least in enumerate(on_days(kind.min_per_day, cycle_days, 0.0)):
            applies = any(days[day] for days in is_open.values()) or not isinstance(kind.min_per_day, float)
            if least and applies:
                yield Limit("type_min", name, day, use, math.ceil(least))


def _ward_limits(
    ward: str, is_open: dict[TypeKey, list[bool]], settings: Settings, history: WardHistory | None
) -> Iterator[Limit]:
    most = given = settings.ward(ward).max_per_day
    if most is None and history is not None and np.nansum(history.electives) > 0:
        most = float(busy_day(history.electives[~np.isnan(history.electives)]))
    if most is not None:
        for day, bound in enumerate(on_days(most, settings.plan.cycle_days, math.inf)):
            if bound < math.inf and any(days[day] for days in is_open.values()):
                yield Limit(
                    "ward_max",
                    ward,
                    day,
                    dict.fromkeys(is_open, 1.0),
                    math.floor(bound),
                    assumed=given is None,
                )


def _closed_night_limits(
    demand: Demand, is_open: list[bool], histories: Mapping[str, WardHistory], cycle_days: int
) -> Iterator[Limit]:
    """On a day from which its stays would run into a closed night, a type takes no more than it does now.

    Those who come then now are the short cases, and the records cannot say that there are more of them.
    """
    wards = demand.footprint.wards
    closed = np.array(
        [histories[w].closed_nights(cycle_days) if w in histories else [False] * cycle_days for w in wards]
    )
    if not closed.any():
        return
    now = demand.admissions if demand.recorded and demand.admissions is not None else np.zeros(cycle_days)
    usual_stay = np.average(by_days_since_admission(demand.footprint), axis=0, weights=now + 1e-9)
    routine = np.where(open_weekdays(now), now, 0)
    for day in np.flatnonzero(is_open).tolist():
        if np.roll(usual_stay, day, axis=1)[closed].max() > _FEW_LEFT_IN:
            most = math.ceil((demand.volume or 0) * routine[day] / max(routine.sum(), 1e-9) - 1e-9)
            yield Limit(
                "closed_night", f"{demand.key[1]} on {demand.key[0]}", day, {demand.key: 1.0}, most, assumed=True
            )


def find_limits(planned: list[Demand], settings: Settings, histories: Mapping[str, WardHistory]) -> list[Limit]:
    """Every limit on the `planned` types' admissions, by day of the cycle."""
    shut = among_days(settings.plan.closed_days, settings.plan.cycle_days)
    by_type: dict[str, dict[TypeKey, list[bool]]] = defaultdict(dict)
    by_ward: dict[str, dict[TypeKey, list[bool]]] = defaultdict(dict)
    everyone = {}
    limits = []
    days_of = {demand.key: _open_days(demand, settings, histories.get(demand.group.ward)) for demand in planned}
    for demand in planned:
        key = demand.key
        is_open = [day and not closed for day, closed in zip(days_of[key][0], shut, strict=True)]
        everyone[key] = by_type[demand.recorded_type][key] = by_ward[key[0]][key] = is_open
    # A ward's closed day is one limit on all the types that follow the ward's days.
    closures: dict[tuple[str, int], dict[TypeKey, float]] = defaultdict(dict)
    for demand in planned:
        ward, name = demand.key
        own = name if len(by_type[demand.recorded_type]) == 1 else f"{name} on {ward}"
        has_own_days = settings.patient_type(demand.recorded_type).days is not None or surgeons_days(demand, settings)
        subject = own if has_own_days else ward
        for day in np.flatnonzero(np.logical_not(everyone[ward, name])).tolist():
            closures[subject, day][ward, name] = 1.0
    for (subject, day), use in closures.items():
        limits.append(Limit("closed", subject, day, use, 0, assumed=not shut[day] and days_of[next(iter(use))][1]))
    for name, keys in by_type.items():
        limits += _type_limits(name, keys, settings)
    for ward, keys in by_ward.items():
        limits += _ward_limits(ward, keys, settings, histories.get(ward))
    for demand in planned:
        limits += _pins(demand)
        if demand.pinned is None:
            limits += _closed_night_limits(demand, everyone[demand.key], histories, settings.plan.cycle_days)
    return [*limits, *theatre_limits(planned, everyone, settings)]
