"""A made-up hospital's raw extract: two years of ward spells and six weeks of bookings, with real habits and faults."""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np

_START = datetime(2024, 1, 1)
_DAYS = 728
"""104 whole weeks from a Monday."""
_WARM_UP = 70
"""Days before the extract begins, so that its wards are full from the first night."""
_WEEKEND_DISCHARGES = {5: 0.6, 6: 0.4}
"""The share of those ready to leave on a Saturday, and on a Sunday, who do."""
LAST_DAY = (_START + timedelta(_DAYS - 1)).date()
_HEADER = ["Spell No", "Hospital No", "Ward", "Procedure Group", "Admission Method", "Ward In", "Ward Out"]
_HEADER += ["Surgeon", "Theatre Mins"]
_FILLED = 0.92
"""The share of the places on a list that are used."""
_WARD, _METHOD, _WARD_IN, _WARD_OUT = map(_HEADER.index, ("Ward", "Admission Method", "Ward In", "Ward Out"))
_WINTER_RISE = 0.06
"""Emergencies are this share above their mean at the new year, and as far below it in summer."""
_SAME_DAY_STEP = 0.4
"""Days. A shorter step, such as the wait for theatre, ends when it is due and not at the usual hour for moves."""
_LATEST_ROWS = 2000
"""No fault is put in these last rows, among which are the open stays."""
_CANCELLED_SHARE = 0.08
_LATE_SHARE = {1: 0.05, 14: 0.25, 42: 0.85}
"""By days ahead, the share of electives who are not yet booked. `_SETTINGS` states this and the cancelled share."""
_SETTINGS = """\
[extract]
timezone = "Europe/London"

[extract.columns]
stay_id = "Spell No"
patient_id = "Hospital No"
ward = "Ward"
patient_type = "Procedure Group"
urgency = "Admission Method"
admitted = "Ward In"
discharged = "Ward Out"
surgeon = "Surgeon"
theatre_minutes = "Theatre Mins"

[bookings]
files = "bookings.csv"
planned_date = "TCI Date"
cancelled_share = 0.08
late_share = { 1 = 0.05, 14 = 0.25, 42 = 0.85 }

[wards.Cardiac]
beds = 20

[wards."General Surgery"]
beds = 30
weekend_reduction = 2

[wards.ICU]
beds = 10
weight = 3

[wards.Orthopaedics]
beds = 32
weekend_reduction = 2
standby = true

[surgeons]
ORT1.days = ["Mon", "Tue", "Wed", "Thu", "Fri"]
ORT2.days = ["Mon", "Tue", "Wed", "Thu", "Fri"]
ORT3.days = ["Tue", "Wed", "Thu", "Fri"]
GEN1.days = ["Mon", "Tue", "Wed", "Thu", "Fri"]
CAR1.days = ["Mon", "Tue", "Wed", "Thu", "Fri"]
CAR2.days = ["Mon", "Tue", "Wed", "Thu", "Fri"]

[types."Knee replacement"]
waiting = 150
referrals = 9
target_waiting = 70
clear_by = 2026-06-28
"""


class _Step(NamedTuple):
    ward: str
    chance: float
    """That a patient goes there."""
    mean_days: float
    spread: float
    """The standard deviation of the logarithm of the days."""


@dataclass(frozen=True)
class _Pathway:
    name: str
    steps: tuple[_Step, ...]
    minutes: int = 0
    """For an elective, the mean time in theatre."""
    rate: float = 0
    """For an emergency, the mean admissions a day."""


_ORTHO, _SURGERY = "Orthopaedics", "General Surgery"
_EMERGENCY_WEEK = (1.15, 1.05, 1.0, 1.0, 1.1, 0.85, 0.85)
_EMERGENCIES = (
    _Pathway("Fracture", (_Step(_ORTHO, 1, 8, 0.9),), rate=1.5),
    _Pathway("Acute abdomen", (_Step(_SURGERY, 1, 3.6, 0.9), _Step("ICU", 0.06, 3, 0.8)), rate=3.2),
    _Pathway("Heart attack", (_Step("Cardiac", 1, 4, 0.7),), rate=1.3),
    _Pathway("Acute medicine", (_Step("Medicine", 1, 5.5, 1.0),), rate=6),
    _Pathway("Sepsis", (_Step("ICU", 1, 4, 0.8), _Step("Medicine", 0.8, 7, 0.7)), rate=0.7),
)
_HIP = _Pathway("Hip replacement", (_Step(_ORTHO, 1, 3.6, 0.5),), 115)
_KNEE = _Pathway("Knee replacement", (_Step(_ORTHO, 1, 3.0, 0.5),), 110)
_SHOULDER = _Pathway("Shoulder repair", (_Step(_ORTHO, 1, 1.2, 0.5),), 90)
_BOWEL = _Pathway(
    "Bowel resection", (_Step(_SURGERY, 1, 0.2, 0.1), _Step("ICU", 0.35, 1.6, 0.6), _Step(_SURGERY, 1, 6, 0.5)), 220
)
_GALLBLADDER = _Pathway("Gallbladder", (_Step(_SURGERY, 1, 1.2, 0.6),), 90)
_BYPASS = _Pathway(
    "Bypass", (_Step("Cardiac", 1, 0.2, 0.1), _Step("ICU", 1, 1.4, 0.6), _Step("Cardiac", 1, 5.5, 0.4)), 220
)
_VALVE = _Pathway("Valve", (_Step("Cardiac", 1, 0.2, 0.1), _Step("ICU", 1, 2, 0.7), _Step("Cardiac", 1, 7, 0.5)), 230)
_LISTS: dict[str, dict[int, list[_Pathway]]] = {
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


def _cases(weekday: int) -> list[tuple[str, _Pathway]]:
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


def _stay_rows(rng: np.random.Generator, pathway: _Pathway, day: int, stay: int, surgeon: str = "") -> list[list[str]]:
    """A row for each ward spell of a stay that begins on that day. There are none if it ends before the extract."""
    end = _START + timedelta(_DAYS)
    hour = rng.uniform(7, 10) if surgeon else rng.triangular(0, 16, 24)
    entered = _START + timedelta(day, hours=hour)
    method = str(rng.choice(["11", "12"] if surgeon else ["21", "21", "22"]))  # The NHS's codes.
    patient = stay * 7919 % 9_999_991  # Scrambled, so that no two stays have the same.
    steps = [step for step in pathway.steps if rng.random() < step.chance]
    theatre = [surgeon, f"{rng.normal(1, 0.12) * pathway.minutes:.0f}" if surgeon else ""]
    rows = []
    for number, step in enumerate(steps, 1):
        days = rng.lognormal(np.log(step.mean_days) - step.spread**2 / 2, step.spread)
        left = _leaving(rng, entered, days, last=number == len(steps))
        if entered < end:
            times = [f"{moment:%d/%m/%Y %H:%M}" if moment < end else "" for moment in (entered, left)]
            rows.append([f"{stay:08d}", f"H{patient:07d}", step.ward, pathway.name, method, *times, *theatre])
        entered = left
    return rows if entered >= _START else []


def _spells(rng: np.random.Generator) -> list[list[str]]:
    rows = []
    stay_numbers = count(400_001)
    for day in range(-_WARM_UP, _DAYS):
        for surgeon, pathway in _cases(day % 7):
            if rng.random() < _FILLED:
                rows += _stay_rows(rng, pathway, day, next(stay_numbers), surgeon)
        level = _EMERGENCY_WEEK[day % 7] * (1 + _WINTER_RISE * np.cos(2 * np.pi * day / 364))
        for pathway in _EMERGENCIES:
            for _ in range(rng.poisson(pathway.rate * level)):
                rows += _stay_rows(rng, pathway, day, next(stay_numbers))
    return rows


def _add_faults(rng: np.random.Generator, rows: list[list[str]]) -> None:
    """Swapped dates, impossible dates, an unknown code, untidy ward names, and rows that are there twice."""
    chosen = [rows[index] for index in rng.choice(len(rows) - _LATEST_ROWS, 60, replace=False)]
    for row in chosen[:5]:
        row[_WARD_IN], row[_WARD_OUT] = row[_WARD_OUT], row[_WARD_IN]
    for row in chosen[5:8]:
        row[_WARD_IN] = "31/02/2024 08:00"
    for row in chosen[8:12]:
        row[_METHOD] = "99"
    for row in chosen[12:50]:
        row[_WARD] = f"{row[_WARD].upper()} "
    rows.extend(chosen[50:])


def _bookings(rng: np.random.Generator) -> list[list[str]]:
    """Electives on their usual weekdays, as far as they would be booked by now, and two faulty rows."""
    rows = []
    for ahead in range(1, max(_LATE_SHARE) + 1):
        day = LAST_DAY + timedelta(ahead)
        late_share = np.interp(ahead, list(_LATE_SHARE), list(_LATE_SHARE.values()))
        on_books = (1 - late_share) / (1 - _CANCELLED_SHARE)
        for surgeon, pathway in _cases(day.weekday()):
            if rng.random() < _FILLED * on_books:
                rows.append([pathway.steps[0].ward, pathway.name, surgeon, f"{day:%d/%m/%Y}"])
    misspelt_ward = ["Orthopedics", _HIP.name, "ORT1", rows[40][-1]]
    date_passed = [_SURGERY, _GALLBLADDER.name, "GEN2", f"{LAST_DAY - timedelta(2):%d/%m/%Y}"]
    rows += [misspelt_ward, date_passed]
    return [[f"{500_000 + number:08d}", *row] for number, row in enumerate(rows)]


def _write_csv(path: Path, header: list[str], rows: list[list[str]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def write_demo(folder: Path, seed: int = 2011) -> tuple[Path, Path]:
    """Returns the extract and its settings file, which names the bookings."""
    rng = np.random.default_rng(seed)
    rows = _spells(rng)
    _add_faults(rng, rows)
    folder.mkdir(parents=True, exist_ok=True)
    extract, settings = folder / "ward_spells.csv", folder / "bedquota.toml"
    _write_csv(extract, _HEADER, rows)
    _write_csv(folder / "bookings.csv", ["Spell No", "Ward", "Procedure Group", "Surgeon", "TCI Date"], _bookings(rng))
    settings.write_text(_SETTINGS, encoding="utf-8")
    return extract, settings
