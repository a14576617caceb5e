"""Typed-in parameters as demand."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from analysis import stays
from analysis.demand import Demand
from analysis.routes import Route, route_footprint
from analysis.simulation import route_journeys
from data_contracts import tables
from data_contracts.errors import InputError, suggestion
from data_contracts.frames import Tables, day_columns, frame
from data_contracts.names import Group
from data_contracts.settings import Settings
from data_contracts.settings.routes import StaySettings, Step, branches
from data_contracts.settings.values import on_days


def _stay(given: StaySettings) -> stays.Stay:
    match given.kind:
        case "deterministic":
            return stays.deterministic(given.mean or 0.0)
        case "exponential":
            return stays.exponential(given.mean or 0.0)
        case "hyperexponential":
            return stays.hyperexponential(given.probabilities or [], given.means or [])
        case "hypoexponential":
            return stays.hypoexponential(given.means or [])
        case "phase_type":
            return stays.PhaseType(np.array(given.probabilities), np.array(given.generator))
        case "empirical":
            return stays.empirical(given.days or [], given.probabilities)


def _route(steps: list[Step]) -> Route:
    # `taken[i, j]`: the chance that a patient who reaches step i, and may skip it, next stays at step j.
    taken = np.zeros((len(steps) + 1, len(steps)))
    onward = np.zeros((len(steps), len(steps)))
    for index, step in reversed(list(enumerate(steps))):
        taken[index] = (1 - step.probability) * taken[index + 1]
        taken[index, index] = step.probability
        for later, chance in branches(steps, index).items():
            onward[index] += chance * taken[later]
    return Route(tuple(step.ward for step in steps), tuple(_stay(step.stay) for step in steps), taken[0], onward)


def typed_demands(settings: Settings, recorded_wards: Iterable[str] = ()) -> list[Demand]:
    """The types that have a route. Where any ward is declared or recorded, each of theirs must be."""
    known = {*settings.wards, *recorded_wards}
    cycle_days = settings.plan.cycle_days
    demands = []
    for name, kind in settings.types.items():
        if kind.route is None:
            continue
        for number, step in enumerate(kind.route, 1):
            if known and step.ward not in known:
                raise InputError(
                    f'types.{name}.route[{number}].ward: unknown ward "{step.ward}". {suggestion(step.ward, known)} '
                    f"To add it, write [wards.{step.ward}]."
                )
        route = _route(kind.route)
        usual_ca2 = 1.0 if kind.volume is None else 0.0  # Emergencies come at random, and planned patients regularly.
        ca2 = usual_ca2 if kind.ca2 is None else kind.ca2
        demands.append(
            Demand(
                Group(route.wards[0], name, "emergency" if kind.volume is None else "elective"),
                route_footprint(route, cycle_days),
                route_journeys(route),
                None if kind.arrivals is None else np.array(on_days(kind.arrivals, cycle_days, 0.0)),
                ca2,
                kind.volume,
                ca2 if settings.plan.quota_ca2 is None else settings.plan.quota_ca2,
            )
        )
    return demands


def scenario_demands(settings: Settings) -> list[Demand]:
    """Every type of a scenario, which has no records to fall back on."""
    if not settings.types:
        raise InputError("types: the scenario has none. Add a [types.NAME] with a route, and volume or arrivals.")
    for name, kind in settings.types.items():
        if kind.route is None:
            example = '[{ ward = "Surgery", stay = { kind = "exponential", mean = 4 } }]'
            raise InputError(f"types.{name}.route: is missing. Add one, as in route = {example}")
    return typed_demands(settings)


def typed_tables(demands: list[Demand], settings: Settings) -> Tables:
    """The typed-in parameters in the tables that records would fill."""
    fits: list[dict[str, Any]] = []
    arrivals: list[dict[str, Any]] = []
    phases: list[dict[str, Any]] = []
    for demand in demands:
        group = demand.group._asdict()
        steps = settings.types[demand.group.patient_type].route or []
        only = steps[0].stay if len(steps) == 1 and steps[0].probability == 1 else None
        mean = float(demand.footprint.beds[0].sum())
        gini = None if only is None else _stay(only).gini
        fits.append(
            group
            | {
                "mean_stay_days": mean,
                "mean_nights": mean,
                "gini": gini,
                "ca2": demand.ca2,
                "stay_model": "typed_in",
            }
        )
        for day in range(settings.plan.cycle_days):
            rate = None if demand.admissions is None else demand.admissions[day]
            arrivals.append(group | day_columns(day) | {"rate": rate, "rate_now": rate})
        if only and only.kind in ("exponential", "hyperexponential"):
            pairs = sorted(zip(only.means or [only.mean or 0.0], only.probabilities or [1.0], strict=True))
            phases += [group | {"phase": n, "probability": p, "mean_days": m} for n, (m, p) in enumerate(pairs, 1)]
    return frame(tables.FITS, fits) | frame(tables.ARRIVALS, arrivals) | frame(tables.PHASES, phases)
