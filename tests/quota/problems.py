"""Small planning problems, and every schedule of one."""

import itertools

import numpy as np

from analysis import stays
from analysis.routes import Route, route_footprint
from quota.problem import Limit, PlannedType, Problem, Ward
from quota.targets import weekend_target

WEEKEND = np.arange(7) >= 5


def planned(name, volume, *steps, current=None):
    footprint = route_footprint(Route.tandem(*((ward, stays.exponential(mean)) for ward, mean in steps)), 7)
    current = np.where(WEEKEND, 0, volume / 5) if current is None else np.array(current, float)
    return PlannedType((steps[0][0], name), volume, footprint, current)


def problem_of(types, reduction=0, limits=(), objective="squared", weights=None):
    loads = {}
    for kind in types:
        for ward, load in zip(kind.footprint.wards, kind.footprint.beds.mean(axis=(0, 2)), strict=True):
            loads[ward] = loads.get(ward, 12) + kind.volume * load
    wards = [
        Ward(name, np.full(7, 12.0), weekend_target(load, WEEKEND, reduction), (weights or {}).get(name, 1))
        for name, load in loads.items()
    ]
    closed = [Limit("closed", kind.key[1], day, {kind.key: 1}, 0) for kind in types for day in (5, 6)]
    return Problem(tuple(types), tuple(wards), (*closed, *limits), objective)


def every_schedule(problem):
    """Every weekday schedule that keeps the limits, and its cost, without the problem's own matrices."""
    options = []
    for kind in problem.types:
        picks = itertools.combinations_with_replacement(range(5), kind.volume)
        options.append(np.array([np.bincount(np.array(pick, int), minlength=7) for pick in picks], np.int8))
    chosen = np.indices([len(rows) for rows in options]).reshape(len(options), -1)
    schedules = np.stack([rows[index] for rows, index in zip(options, chosen, strict=True)], axis=1)
    keys = [kind.key for kind in problem.types]
    for limit in problem.limits:
        used = sum(float(use) * schedules[:, keys.index(key), limit.day] for key, use in limit.use.items())
        schedules = schedules[used >= limit.bound if limit.kind == "type_min" else used <= limit.bound]
    costs = np.zeros(len(schedules))
    for ward in problem.wards:
        away = ward.background - ward.target
        for index, kind in enumerate(problem.types):
            if ward.name in kind.footprint.wards:
                away = away + schedules[:, index] @ kind.footprint.beds[:, kind.footprint.wards.index(ward.name)]
        costs += ward.weight * (away**2 if problem.objective == "squared" else np.abs(away)).sum(axis=-1)
    return schedules, costs


def random_problem(seed):
    rng = np.random.default_rng(seed)
    types = [
        planned(str(n), int(rng.integers(1, 6)), ("A", rng.uniform(1, 8)), *[("B", rng.uniform(1, 3))] * (n % 2))
        for n in range(rng.integers(2, 4))
    ]
    minutes, first, last = (
        {kind.key: rng.choice([60, 90, 150]) for kind in types},
        types[0].key,
        types[-1].key,
    )
    limits = [
        Limit("closed", "0", int(rng.integers(5)), {first: 1}, 0),
        Limit("type_min", "n", int(rng.integers(5)), {last: 1}, 1),
    ]
    for day in range(5):
        limits += [
            Limit("theatre", "t", day, minutes, rng.choice([120, 200, 300, 400])),
            Limit("ward_max", "A", day, dict.fromkeys(minutes, 1), rng.integers(2, 5)),
            Limit("type_max", "0", day, {first: 1}, rng.integers(1, 4)),
        ]
    return problem_of(types, rng.integers(4), limits, ["squared", "absolute"][seed % 2], {"B": rng.uniform(0.5, 4)})
