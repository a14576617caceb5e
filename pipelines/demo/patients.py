"""The demo hospital's patients: who comes when, by which route, and on which ward they find a bed."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

START = datetime(2024, 1, 1)
DAYS = 728
"""104 whole weeks from a Monday."""
_WARM_UP = 70
"""Days before the extract begins, so that its wards are full from the first night."""
_WEEKEND_DISCHARGES = {5: 0.6, 6: 0.4}
"""The share of those ready to leave on a Saturday, and on a Sunday, who do."""
FILLED = 0.92
"""The share of the places on a list that are used."""
_SAME_DAY_STEP = 0.4
"""Days. A shorter step, such as the wait for theatre, ends when it is due and not at the usual hour for moves."""


class _Step(NamedTuple):
    ward: str
    chance: float
    """That a patient goes there."""
    mean_days: float
    spread: float
    """The standard deviation of the logarithm of the days."""


@dataclass(frozen=True)
class Pathway:
    name: str
    steps: tuple[_Step, ...]
    minutes: int = 0
    """For an elective, the mean time in theatre."""
    rate: float = 0
    """For an emergency, the mean admissions a day."""
    winter: float = 0.05
    """They are this share above their mean at the new year, and as far below it in summer."""


_ORTHO, _SURGERY, _ASSESSMENT = "Orthopaedics", "General Surgery", "Assessment Unit"
_BEDS = {_ASSESSMENT: 12, "Cardiac": 21, _SURGERY: 30, "ICU": 13, "Medicine": 40, _ORTHO: 32}
_HOSTS = {
    _ASSESSMENT: ["Medicine", _SURGERY],
    "Cardiac": ["Medicine"],
    _SURGERY: [_ORTHO],
    "Medicine": [_SURGERY, _ORTHO],
    _ORTHO: [_SURGERY],
}
"""The wards that are tried in turn when each is full. After them comes the escalation area."""
_EMERGENCY_WEEK = (1.15, 1.05, 1.0, 1.0, 1.1, 0.85, 0.85)
_EMERGENCIES = (
    Pathway("Fracture", (_Step(_ORTHO, 1, 8, 0.9),), rate=1.5),
    Pathway("Acute abdomen", (_Step(_SURGERY, 1, 3.6, 0.9), _Step("ICU", 0.06, 3, 0.8)), rate=3.2),
    Pathway("Heart attack", (_Step("Cardiac", 1, 4, 0.7),), rate=1.3),
    Pathway("Acute medicine", (_Step(_ASSESSMENT, 0.95, 0.8, 0.4), _Step("Medicine", 1, 5, 1.0)), rate=6, winter=0.25),
    Pathway("Chest pain", (_Step(_ASSESSMENT, 1, 0.8, 0.5),), rate=2),
    Pathway("Sepsis", (_Step("ICU", 1, 4, 0.8), _Step("Medicine", 0.8, 7, 0.7)), rate=0.7),
)
_HIP = Pathway("Hip replacement", (_Step(_ORTHO, 1, 3.6, 0.5),), 115)
_KNEE = Pathway("Knee replacement", (_Step(_ORTHO, 1, 3.0, 0.5),), 110)
_SHOULDER = Pathway("Shoulder repair", (_Step(_ORTHO, 1, 1.2, 0.5),), 90)
_BOWEL = Pathway(
    "Bowel resection", (_Step(_SURGERY, 1, 0.2, 0.1), _Step("ICU", 0.35, 1.6, 0.6), _Step(_SURGERY, 1, 6, 0.5)), 220
)
_GALLBLADDER = Pathway("Gallbladder", (_Step(_SURGERY, 1, 1.2, 0.6),), 90)
_BYPASS = Pathway(
    "Bypass", (_Step("Cardiac", 1, 0.2, 0.1), _Step("ICU", 1, 1.4, 0.6), _Step("Cardiac", 1, 5.5, 0.4)), 220
)
_VALVE = Pathway("Valve", (_Step("Cardiac", 1, 0.2, 0.1), _Step("ICU", 1, 2, 0.7), _Step("Cardiac", 1, 7, 0.5)), 230)
_LISTS: dict[str, dict[int, list[Pathway]]] = {
    "ORT1": {0: [_HIP] * 4, 1: [_HIP] * 4},
    "ORT2": {0: [_KNEE] * 4, 2: [_KNEE] * 4},
    "ORT3": {1: [_HIP, _HIP, _KNEE], 2: [_HIP, _HIP, _KNEE]},
    "ORT4": {3: [_SHOULDER] * 5},
    "GEN1": {day: [_BOWEL] * 2 for day in (0, 1, 2)},
    "GEN2": {day: [_GALLBLADDER] * 5 for day in (1, 2, 3)},
    "CAR1": {day: [_BYPASS] * 2 for day in (0, 1, 2)},
    "CAR2": {0: [_BYPASS, _VALVE], 1: [_VALVE] * 2, 2: [_BYPASS, _VALVE]},
}
"""Each surgeon's cases on each weekday, with Monday as 0."""


def cases(weekday: int) -> list[tuple[str, Pathway]]:
    """Each place on that weekday's lists, with its surgeon."""
    return [(surgeon, pathway) for surgeon, lists in _LISTS.items() for pathway in lists.get(weekday, ())]


def _leaving(rng: np.random.Generator, entered: datetime, days: float, last: bool) -> datetime:
    """Patients move by day, and at the weekend many wait for Monday to go home."""
    due = entered + timedelta(days)
    if days < _SAME_DAY_STEP:
        return due
    due = due.replace(hour=0, minute=0) + timedelta(hours=float(np.clip(rng.normal(13, 2.5), 8, 20)))
    while last and rng.random() > _WEEKEND_DISCHARGES.get(due.weekday(), 1):
        due += timedelta(1)
    return max(due, entered + timedelta(hours=3))


class Stay(NamedTuple):
    pathway: Pathway
    surgeon: str
    """Empty for an emergency."""
    homes: list[str]
    times: list[datetime]
    """When each step begins, and when the last ends."""
    wards: list[str]
    """Where each step was spent. There are none for an elective who was cancelled."""


def _stay(rng: np.random.Generator, pathway: Pathway, day: int, surgeon: str = "") -> Stay:
    times = [START + timedelta(day, hours=rng.uniform(7, 10) if surgeon else rng.triangular(0, 16, 24))]
    steps = [step for step in pathway.steps if rng.random() < step.chance]
    for number, step in enumerate(steps, 1):
        days = rng.lognormal(np.log(step.mean_days) - step.spread**2 / 2, step.spread)
        times.append(_leaving(rng, times[-1], days, last=number == len(steps)))
    return Stay(pathway, surgeon, [step.ward for step in steps], times, [])


def _due(rng: np.random.Generator) -> Iterator[Stay]:
    for day in range(-_WARM_UP, DAYS):
        yield from (_stay(rng, pathway, day, surgeon) for surgeon, pathway in cases(day % 7) if rng.random() < FILLED)
        for pathway in _EMERGENCIES:
            level = _EMERGENCY_WEEK[day % 7] * (1 + pathway.winter * np.cos(2 * np.pi * day / 364))
            yield from (_stay(rng, pathway, day) for _ in range(rng.poisson(pathway.rate * level)))


def admitted(rng: np.random.Generator) -> list[Stay]:
    """Everyone who was not cancelled, as an elective is when any ward of their route is full."""
    stays, free = list(_due(rng)), _BEDS | {"Escalation": 1000}
    events = [(stay.times[0], number) for number, stay in enumerate(stays)]
    heapq.heapify(events)
    while events:
        _, number = heapq.heappop(events)
        stay = stays[number]
        step = len(stay.wards)
        if step:
            free[stay.wards[-1]] += 1
        if step < len(stay.homes) and (step or not stay.surgeon or all(map(free.get, stay.homes))):
            home = stay.homes[step]
            stay.wards.append(next(filter(free.get, [home, *_HOSTS.get(home, ()), "Escalation"])))
            free[stay.wards[-1]] -= 1
            heapq.heappush(events, (stay.times[step + 1], number))
    return [stay for stay in stays if stay.wards]
