"""The limits on operations: surgeons' lists, the busy day of a type that has no surgeon, and `[theatres]`.

They go by the day of the operation, which may be after that of admission.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.demand import Demand
from analysis.operations import operation_days
from data_contracts.settings import Settings
from data_contracts.settings.values import on_days
from fitting.list_sizes import busy_day_of, like_lists, list_length, mix_limits, room_for_planned
from pipelines.planning.weekly.ward_error import WardError
from quota.problem import Limit, TypeKey

_LENGTH_SLACK = 0.03
"""A share of a list's length. Its estimate, and those of the cases' minutes, move by less from month to month."""

OpenDays = Mapping[TypeKey, Sequence[bool]]
"""The days of the cycle on which each type may be admitted."""


class ListMinutes(NamedTuple):
    """One surgeon's lists, on each day of the cycle."""

    length: Floats
    room: Floats
    """The part of the length that the planned types may fill. The rest is kept for the surgeon's other cases."""
    is_given: Bools
    """Whether the settings give the length."""


def case_minutes(demand: Demand, settings: Settings) -> float | None:
    """The minutes of one case: those in the settings, or else in the records."""
    given = settings.patient_type(demand.recorded_type).minutes
    return given or (demand.operations.minutes if demand.operations else None)


def list_minutes(demands: Sequence[Demand], settings: Settings) -> ListMinutes | None:
    """The lists that hold these types of one surgeon. None unless each type is in theatre and has its minutes."""
    surgeon, cycle_days = demands[0].surgeon, settings.plan.cycle_days
    operations = [demand.operations for demand in demands if demand.operations]
    every_case, given = operations[0].of_surgeon, settings.surgeon(surgeon).minutes
    if every_case is None:
        return None
    if untimed := [demand for demand in demands if case_minutes(demand, settings) is None]:
        if given is None:
            return None
        name = untimed[0].recorded_type
        raise WardError(
            f"surgeons.{surgeon}.minutes: the records give no minutes for {name}, so that list cannot be filled by "
            f"the minute. Give types.{name}.minutes.",
            [demand.group.ward for demand in demands],
        )
    if not (every_case.minutes > 0).any():
        return None
    lengths = np.array(on_days(math.nan if given is None else given, cycle_days, math.nan))
    minutes = ListMinutes(lengths, np.zeros(cycle_days), ~np.isnan(lengths))
    planned = np.sum([each.own.booked_minutes for each in operations], axis=0)
    for day in range(cycle_days):
        lists = like_lists(every_case.minutes, day % 7)
        longest_case = 0.0
        if not minutes.is_given[day]:
            longest_case = max((each.minutes or 0 for each in operations if each.own.patients[lists].any()), default=0)
            lengths[day] = max(list_length(every_case, lists), longest_case)
        others = (every_case.booked_minutes - planned)[lists]
        minutes.room[day] = max(room_for_planned(lengths[day], planned[lists], others), longest_case)
    return minutes


def _by_list(planned: Sequence[Demand]) -> dict[tuple[str, bool], list[Demand]]:
    """Each surgeon's types. Those whose patients need no theatre are a list apart."""
    lists = defaultdict(list)
    for demand in planned:
        if demand.surgeon and demand.operations:
            lists[demand.surgeon, demand.operations.in_theatre].append(demand)
    return lists


def _by_operation(limit: Limit, demands: Sequence[Demand], is_open: OpenDays) -> Iterator[Limit]:
    """The `limit`, with its day as that of the operation. There is none if nobody can be admitted for that day.

    A list's limit is kept even then, for the list to take with it to another day.
    """
    leads, is_reached = {}, limit.kind == "list"
    for demand in (demand for demand in demands if demand.key in limit.use):
        days = is_open[demand.key]
        admitted = np.flatnonzero(operation_days(demand.lead_days, len(days)) == limit.day).tolist()
        is_reached |= any(days[day] for day in admitted)
        if admitted != [limit.day]:
            leads[demand.key] = tuple((limit.day - day) % len(days) for day in admitted)
    if is_reached:
        yield replace(limit, leads=leads)


def _list_limits(surgeon: str, demands: Sequence[Demand], settings: Settings) -> Iterator[Limit]:
    """A list is filled by the minute where that can be done, and else held to the number and mix of those on record."""
    days = range(settings.plan.cycle_days)
    if minutes := list_minutes(demands, settings):
        use = {demand.key: case_minutes(demand, settings) or 0.0 for demand in demands}
        for day in days:
            room, assumed = float(math.ceil(minutes.room[day] - 1e-9)), not minutes.is_given[day]
            slack, reserved = _LENGTH_SLACK * room * assumed, max(minutes.length[day] - room, 0)
            yield Limit("list", surgeon, day, use, room, assumed, slack=slack, in_minutes=True, reserved=reserved)
        return
    cases = np.stack([demand.operations.own.patients for demand in demands if demand.operations], axis=-1)
    by_weekday = [mix_limits(cases[like_lists(cases.sum(axis=-1), weekday)]) for weekday in range(7)]
    for day in days:
        for weights, most in by_weekday[day % 7]:
            use = {demand.key: float(weight) for demand, weight in zip(demands, weights, strict=True) if weight > 0}
            yield Limit("list", surgeon, day, use, most, assumed=True, slack=0)


def _busy_days(demand: Demand, settings: Settings) -> Iterator[Limit]:
    """A type with no surgeon is held to its own busy day, unless the settings say what it can do."""
    kind, operations = settings.patient_type(demand.recorded_type), demand.operations
    if operations and demand.pinned is None and kind.max_per_day is None and kind.specialty is None:
        most = round(busy_day_of(np.nan_to_num(operations.own.patients)) / operations.operated_share)
        subject = f"{demand.key[1]} on {demand.key[0]}"
        for day in range(settings.plan.cycle_days):
            yield Limit("type_max", subject, day, {demand.key: 1.0}, most, assumed=True, slack=1)


def _specialty_limits(planned: Sequence[Demand], settings: Settings) -> Iterator[Limit]:
    for specialty, theatre in settings.theatres.items():
        use = {}
        for demand in (d for d in planned if settings.patient_type(d.recorded_type).specialty == specialty):
            if (minutes := case_minutes(demand, settings)) is None:
                name = demand.recorded_type
                message = f"types.{name}.specialty: the records give no minutes for it. Give types.{name}.minutes."
                raise WardError(message, [demand.group.ward])
            use[demand.key] = minutes
        for day, most in enumerate(on_days(theatre.minutes, settings.plan.cycle_days, 0.0)):
            yield Limit("theatre", specialty, day, use, most, in_minutes=True)


def theatre_limits(planned: Sequence[Demand], is_open: OpenDays, settings: Settings) -> Iterator[Limit]:
    """Every limit on the `planned` types' operations."""
    limited: list[tuple[Sequence[Demand], Iterator[Limit]]] = [(planned, _specialty_limits(planned, settings))]
    limited += [([demand], _busy_days(demand, settings)) for demand in planned if not demand.surgeon]
    limited += [(own, _list_limits(surgeon, own, settings)) for (surgeon, _), own in _by_list(planned).items()]
    for demands, limits in limited:
        for limit in limits:
            yield from _by_operation(limit, demands, is_open)
