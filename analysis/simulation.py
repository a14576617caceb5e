"""A simulation of wards with finite or unlimited beds, as the check on the approximations.

A patient who finds a ward full is refused there and leaves the hospital. A bed freed at the instant of an
arrival is free for that arrival.
"""

import heapq
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from analysis.arrays import Bools, Floats, Ints
from analysis.routes import Route

_INSTANT = 1e-9
"""In days. Times that are nearer than this differ only by rounding."""


@dataclass(frozen=True)
class Visits:
    """Time spent on one ward, one entry a visit."""

    ward: str
    patient: Ints
    start: Floats
    end: Floats


Journeys = Callable[[np.random.Generator, Floats], list[Visits]]
"""Draws the visits of patients admitted at the given times; patients are numbered by position."""


@dataclass(frozen=True)
class Stream:
    admissions: Floats
    """Expected admissions on each day of the cycle."""
    ca2: float
    journeys: Journeys


@dataclass(frozen=True)
class Interval:
    """A mean over replications and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Sequence[float] | Floats) -> "Interval":
        mean = float(np.mean(values))
        half = float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values)))
        return cls(mean, max(0.0, mean - half), mean + half)


@dataclass(frozen=True)
class SimulatedWard:
    mean_beds: Interval
    """Over continuous time with unlimited beds, as is `sd_beds`."""
    sd_beds: Interval
    midnight_beds: Floats
    """The mean at the end of each day of the cycle, with unlimited beds."""
    refused_fraction: Interval | None


def arrival_times(rng: np.random.Generator, admissions: Floats, ca2: float, cycles: int) -> Floats:
    """Regular at c_a² = 0, Poisson at 1, a mix of the two between, and gamma gaps above 1.

    The process runs at rate 1 on a clock that counts expected admissions, which gives it the weekly pattern.
    """
    clock = np.concatenate([[0], np.cumsum(np.tile(admissions, cycles))])
    total = clock[-1]
    if ca2 > 1:
        ticks = np.cumsum(rng.gamma(1 / ca2, ca2, int(total + 8 * math.sqrt(ca2 * total) + 8 * ca2)))
    else:
        regular = (np.arange(math.ceil(total * (1 - ca2))) + rng.random()) / max(1 - ca2, _INSTANT)
        ticks = np.sort(np.concatenate([regular, rng.uniform(0, total, rng.poisson(ca2 * total))]))
    ticks = ticks[ticks < total]
    day = np.searchsorted(clock, ticks, side="right") - 1
    return day + (ticks - clock[day]) / admissions[day % len(admissions)]


def route_journeys(route: Route) -> Journeys:
    def draw(rng: np.random.Generator, admitted: Floats) -> list[Visits]:
        now = admitted.copy()
        visits = []
        at = np.searchsorted(np.cumsum(route.entry), rng.random(len(now)), side="right")
        for step, (ward, stay) in enumerate(zip(route.wards, route.stays, strict=True)):
            here = np.flatnonzero(at == step)
            start = now[here]
            now[here] += stay.sample(rng, len(here))
            visits.append(Visits(ward, here, start, now[here]))
            at[here] = np.searchsorted(np.cumsum(route.onward[step]), rng.random(len(here)), side="right")
        return visits

    return draw


def _occupancy(start: Floats, end: Floats, first: int, last: int, cycle: int) -> tuple[float, float, Floats]:
    times = np.concatenate([[0], start, end])
    order = np.argsort(times, kind="stable")
    times = times[order]
    beds = np.cumsum(np.concatenate([[0], np.ones(len(start)), -np.ones(len(end))])[order])
    share = np.diff(np.clip(times, first, last), append=last) / (last - first)
    mean = float(share @ beds)
    midnights = beds[np.searchsorted(times, np.arange(first + 1, last + 1)) - 1]
    return mean, math.sqrt(share @ (beds - mean) ** 2), midnights.reshape(-1, cycle).mean(axis=0)


def _refusals(ward: Ints, patient: Ints, start: Floats, end: Floats, beds: list[float]) -> tuple[Bools, Bools]:
    """Which visits were asked for (the patient had not been refused before), and which were refused."""
    order = np.argsort(start, kind="stable")
    asked, refused = np.ones(len(start), bool), np.zeros(len(start), bool)
    occupied: list[list[float]] = [[] for _ in beds]
    gone: set[int] = set()
    columns = (values.tolist() for values in (order, ward[order], patient[order], start[order], end[order]))
    for visit, where, who, arrives, leaves in zip(*columns, strict=True):
        if who in gone:
            asked[visit] = False
            continue
        ends = occupied[where]
        while ends and ends[0] <= arrives + _INSTANT:
            heapq.heappop(ends)
        if len(ends) < beds[where]:
            heapq.heappush(ends, leaves)
        else:
            refused[visit] = True
            gone.add(who)
    return asked, refused


def _draw_visits(
    rng: np.random.Generator, streams: Sequence[Stream], wards: list[str], cycles: int
) -> tuple[Ints, Ints, Floats, Floats]:
    parts = []
    patients = 0
    for stream in streams:
        admitted = arrival_times(rng, stream.admissions, stream.ca2, cycles)
        for v in stream.journeys(rng, admitted):
            parts.append((np.full(len(v.start), wards.index(v.ward)), v.patient + patients, v.start, v.end))
        patients += len(admitted)
    ward, patient, start, end = (np.concatenate(column) for column in zip(*parts, strict=True))
    return ward, patient, start, end


def simulate(
    streams: Sequence[Stream],
    beds: Mapping[str, int | None],
    *,
    days: int = 7000,
    warm_up_days: int = 364,
    replications: int = 20,
    seed: int = 1,
) -> dict[str, SimulatedWard]:
    """Simulate every ward of `beds`, where None means unlimited."""
    wards = list(beds)
    cycle = len(streams[0].admissions)
    first = cycle * math.ceil(warm_up_days / cycle)
    last = first + cycle * math.ceil(days / cycle)
    capacity = [math.inf if count is None else count for count in beds.values()]
    occupancy: list[list[tuple[float, float, Floats]]] = [[] for _ in wards]
    lost = np.zeros((len(wards), replications))
    for replication, rng in enumerate(np.random.default_rng(seed).spawn(replications)):
        ward, patient, start, end = _draw_visits(rng, streams, wards, last // cycle)
        for index, runs in enumerate(occupancy):
            runs.append(_occupancy(start[ward == index], end[ward == index], first, last, cycle))
        if min(capacity) < math.inf:
            asked, refused = _refusals(ward, patient, start, end, capacity)
            counted = asked & (start >= first) & (start < last)
            requests = np.bincount(ward[counted], minlength=len(wards))
            refusals = np.bincount(ward[counted & refused], minlength=len(wards))
            lost[:, replication] = refusals / np.maximum(requests, 1)
    results = {}
    for name, runs, losses in zip(wards, occupancy, lost, strict=True):
        means, sds, midnights = zip(*runs, strict=True)
        refused_share = None if beds[name] is None else Interval.of(losses)
        results[name] = SimulatedWard(Interval.of(means), Interval.of(sds), np.mean(midnights, axis=0), refused_share)
    return results
