"""Step 1 of the paper for a whole site: each ward's background load and target, as a planning problem."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.demand import Demand, ward_loads, ward_loads_by_hour
from analysis.footprint import HOURS
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days, on_days
from pipelines.planning.weekly.limits import find_limits, given_days, surgeons_days
from pipelines.planning.weekly.ward_error import WardError
from pipelines.values import WardHistory
from quota.busiest import at_busiest_hours, hours_that_count
from quota.problem import Habit, PlannedType, Problem, Ward
from quota.targets import working_target

_WORKING_SHARE = 0.2
"""A share of the beds filled on a ward's busiest day. A day that fills fewer sees only the odd patient."""
_NOTABLE_BEDS, _NOTABLE_SHARE = 0.5, 0.05
"""A typed-in target that is this near the mean load, by either measure, has just been rounded."""


def _target(ward: str, mean_load: float, working: Bools, settings: Settings) -> Floats:
    given = settings.ward(ward)
    cycle_days = settings.plan.cycle_days
    if given.target is not None:
        return np.array(on_days(given.target, cycle_days, 0.0))
    weekend = np.array(among_days(settings.plan.weekend, cycle_days))
    target = working_target(mean_load, working, weekend, given.weekend_reduction)
    if target.min() < 0:
        raise WardError(
            f"wards.{ward}.weekend_reduction: {given.weekend_reduction:g} beds is more than a mean load of "
            f"{mean_load:.1f} can give up. Lower it.",
            [ward],
        )
    return target


def working_days(ward: str, history: WardHistory | None, load_by_hour: Floats | None, settings: Settings) -> Bools:
    """The days whose night is open; and where there are hours, also those on which its beds are filled by day."""
    cycle_days = settings.plan.cycle_days
    working = ~history.closed_nights(cycle_days) if history else np.ones(cycle_days, bool)
    if load_by_hour is not None:
        filled = np.diff(load_by_hour, axis=1).clip(0).sum(axis=1)
        working |= (filled > _WORKING_SHARE * filled.max()) | among_days(settings.ward(ward).days or [], cycle_days)
    return working if working.any() else ~working


def busiest_loads(load_by_hour: Floats) -> Floats:
    """Each day's load at its busiest hour, from the load by (day, hour)."""
    return load_by_hour[:, hours_that_count(load_by_hour)].max(axis=1)


def _mismatch(ward: str, target: Floats, mean_load: float) -> Iterator[Caution]:
    if abs(target.mean() - mean_load) > max(_NOTABLE_BEDS, _NOTABLE_SHARE * mean_load):
        message = f"Its target averages {target.mean():.1f} beds, but its volumes fill {mean_load:.1f}."
        yield Caution("target_mismatch", message, ward)


def as_now(demand: Demand, volume: float) -> Floats:
    """So many admissions, spread as they are now, or else evenly."""
    pattern = demand.admissions
    if pattern is None or not pattern.any():
        pattern = np.ones(len(demand.footprint.beds))
    return volume * pattern / pattern.sum()


def beside_the_quota(demand: Demand) -> Floats | None:
    """The admissions that the optimiser does not place: background load, or the fraction of a volume."""
    if demand.volume is None:
        return demand.given
    return as_now(demand, 0 if demand.mean_volume is None else demand.mean_volume - demand.volume)


def _habit(demand: Demand, settings: Settings) -> Habit | None:
    if demand.admissions is None or not demand.admissions.any():
        return None
    if demand.pinned is not None:
        return Habit(may_take_new_days=True)
    if demand.surgeon:  # A surgeon's patients reach a new day only with the whole list.
        available = tuple(surgeons_days(demand, settings) or ())
        is_raised = settings.patient_type(demand.recorded_type).clear_by is not None
        return Habit(False, demand.has_case_mix, demand.surgeon, available, demand.lead_days, is_raised)
    return Habit(given_days(demand, settings) is not None, demand.has_case_mix)


def build_problem(
    demands: list[Demand], settings: Settings, histories: Mapping[str, WardHistory], untargeted: Collection[str]
) -> tuple[Problem, list[Caution]]:
    """The whole site's problem, and warnings about its targets. The `untargeted` wards get a flat one."""
    cycle_days = settings.plan.cycle_days
    names = sorted({*histories, *(ward for demand in demands for ward in demand.footprint.wards)})
    timed = [name for name, history in histories.items() if history.has_hours]
    planned = [demand for demand in demands if demand.volume is not None]
    given = list(map(beside_the_quota, demands))
    today = [as_now(demand, demand.volume or 0) for demand in planned]
    background = ward_loads(names, demands, given, cycle_days)
    added = ward_loads(names, planned, today, cycle_days)
    background_by_hour = ward_loads_by_hour(timed, demands, given, cycle_days)
    added_by_hour = ward_loads_by_hour(timed, planned, today, cycle_days)
    wards = []
    cautions: list[Caution] = []
    for name in names:
        load_by_hour = background_by_hour[name] + added_by_hour[name] if name in timed else None
        working = working_days(name, histories.get(name), load_by_hour, settings)
        load = background[name] + added[name]
        by_hour = None
        if load_by_hour is not None:
            load = np.where(working, busiest_loads(load_by_hour), load)
            counts = (working[:, None] & hours_that_count(load_by_hour)) | (HOURS == 24)
            by_hour = np.where(counts, background_by_hour[name], np.nan)
        mean_load = float(load[working].mean())
        target = np.where(working, mean_load, 0) if name in untargeted else _target(name, mean_load, working, settings)
        error = histories[name].shape_error if name in histories else 0.0
        cautions += _mismatch(name, target[working], mean_load)
        wards.append(Ward(name, background[name], target, settings.ward(name).weight, by_hour, error))
    types = [
        PlannedType(
            d.key,
            d.volume or 0,
            d.footprint,
            own if d.recorded or d.admissions is None else d.admissions,
            _habit(d, settings),
        )
        for d, own in zip(planned, today, strict=True)
    ]
    problem = Problem(
        tuple(types), tuple(wards), tuple(find_limits(planned, settings, histories)), settings.plan.objective
    )
    return at_busiest_hours(problem, np.array(today)), cautions
