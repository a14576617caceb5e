"""Step 1 of the paper for a whole site: each ward's background load and target, as a planning problem."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from analysis.arrays import Floats
from analysis.demand import Demand, ward_loads
from data_contracts.errors import InputError
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from data_contracts.settings.values import among_days, on_days
from pipelines.planning.limits import find_limits
from pipelines.values import WardHistory
from quota.problem import PlannedType, Problem, Ward
from quota.targets import weekend_target

_NOTABLE_BEDS = 0.5
_NOTABLE_SHARE = 0.05
"""A typed-in target that is this near the mean load, by either measure, has just been rounded."""


class WardError(InputError):
    """These wards cannot be planned. Others may be."""

    def __init__(self, message: str, wards: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.wards = set(wards)


def _target(ward: str, mean_load: float, settings: Settings) -> Floats:
    given = settings.ward(ward)
    cycle_days = settings.plan.cycle_days
    if given.target is not None:
        return np.array(on_days(given.target, cycle_days, 0.0))
    target = weekend_target(mean_load, np.array(among_days(settings.plan.weekend, cycle_days)), given.weekend_reduction)
    if target.min() < 0:
        raise WardError(
            f"wards.{ward}.weekend_reduction: {given.weekend_reduction:g} beds is more than a mean load of "
            f"{mean_load:.1f} can give up. Lower it.",
            [ward],
        )
    return target


def _mismatch(ward: str, target: Floats, mean_load: float) -> Iterator[Caution]:
    if abs(target.mean() - mean_load) > max(_NOTABLE_BEDS, _NOTABLE_SHARE * mean_load):
        message = f"Its target averages {target.mean():.1f} beds, but its volumes fill {mean_load:.1f}."
        yield Caution("target_mismatch", message, ward)


def _as_now(demand: Demand, cycle_days: int) -> Floats:
    """The planned volume, spread as admissions are now, or else evenly."""
    pattern = demand.admissions if demand.admissions is not None and demand.admissions.any() else np.ones(cycle_days)
    return (demand.volume or 0) * pattern / pattern.sum()


def build_problem(
    demands: list[Demand],
    settings: Settings,
    histories: Mapping[str, WardHistory],
    untargeted: Collection[str],
) -> tuple[Problem, list[Caution]]:
    """The `untargeted` wards get a flat target, whatever the settings say."""
    cycle_days = settings.plan.cycle_days
    names = sorted({*histories, *(ward for demand in demands for ward in demand.footprint.wards)})
    planned = [demand for demand in demands if demand.volume is not None]
    given = [demand for demand in demands if demand.volume is None]
    background = ward_loads(names, given, [demand.given for demand in given], cycle_days)
    added = ward_loads(names, planned, [_as_now(demand, cycle_days) for demand in planned], cycle_days)
    wards = []
    cautions: list[Caution] = []
    for name in names:
        mean_load = float((background[name] + added[name]).mean())
        target = np.full(cycle_days, mean_load) if name in untargeted else _target(name, mean_load, settings)
        cautions += _mismatch(name, target, mean_load)
        wards.append(Ward(name, background[name], target, settings.ward(name).weight))
    types = [
        PlannedType(
            d.key,
            d.volume or 0,
            d.footprint,
            _as_now(d, cycle_days) if d.admissions is None else d.admissions,
        )
        for d in planned
    ]
    limits = find_limits(planned, settings, histories)
    return Problem(tuple(types), tuple(wards), tuple(limits), settings.plan.objective), cautions
