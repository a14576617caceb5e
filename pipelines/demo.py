"""A made-up hospital's raw extract: two years of ward spells and six weeks of bookings, with real habits and faults."""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

_START = datetime(2024, 1, 1)
_DAYS = 728
_WARM_UP = 70
"""Days before the extract begins, so that its wards are full from the first night."""
_WEEKEND_DISCHARGES = {5: 0.6, 6: 0.4}
"""The share of those ready to leave on a Saturday, and on a Sunday, who do."""
LAST_DAY = (_START + timedelta(_DAYS - 1)).date()
_HEADER = ["Spell No", "Hospital No", "Ward", "Procedure Group", "Admission Method", "Ward In", "Ward Out"]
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
"""


@dataclass(frozen=True)
class _Pathway:
    name: str
    elective: bool
    rates: tuple[float, ...]
    """Monday first."""
    steps: tuple[tuple[str, float, float, float], ...]
    """The ward, the chance of going there, the mean days, and the spread of their logarithm."""


def _emergency(rate: float) -> tuple[float, ...]:
    return tuple(rate * share for share in (1.15, 1.05, 1.0, 1.0, 1.1, 0.85, 0.85))


_ORTHO, _SURGERY = "Orthopaedics", "General Surgery"
_PATHWAYS = (
    _Pathway("Hip replacement", True, (3.6, 3.2, 2.6, 1.2, 0.4, 0, 0), ((_ORTHO, 1, 3.6, 0.5),)),
    _Pathway("Knee replacement", True, (2.4, 3.0, 2.2, 1.0, 0.4, 0, 0), ((_ORTHO, 1, 3.0, 0.5),)),
    _Pathway("Shoulder repair", True, (0.4, 0.6, 1.2, 1.6, 1.2, 0, 0), ((_ORTHO, 1, 1.2, 0.5),)),
    _Pathway("Joint revision", True, (0.1, 0.2, 0.1, 0.1, 0, 0, 0), ((_ORTHO, 1, 9, 0.7),)),
    _Pathway("Fracture", False, _emergency(1.5), ((_ORTHO, 1, 8, 0.9),)),
    _Pathway(
        "Bowel resection",
        True,
        (2.2, 2.0, 1.2, 0.6, 0, 0, 0),
        ((_SURGERY, 1, 0.2, 0.1), ("ICU", 0.35, 1.6, 0.6), (_SURGERY, 1, 6, 0.5)),
    ),
    _Pathway("Gallbladder", True, (1.2, 3.0, 3.2, 3.0, 1.6, 0, 0), ((_SURGERY, 1, 1.2, 0.6),)),
    _Pathway("Acute abdomen", False, _emergency(3.2), ((_SURGERY, 1, 3.6, 0.9), ("ICU", 0.06, 3, 0.8))),
    _Pathway(
        "Bypass",
        True,
        (2.4, 2.2, 1.6, 0.6, 0.2, 0, 0),
        (("Cardiac", 1, 0.2, 0.1), ("ICU", 1, 1.4, 0.6), ("Cardiac", 1, 5.5, 0.4)),
    ),
    _Pathway(
        "Valve",
        True,
        (1.2, 1.4, 0.8, 0.6, 0, 0, 0),
        (("Cardiac", 1, 0.2, 0.1), ("ICU", 1, 2, 0.7), ("Cardiac", 1, 7, 0.5)),
    ),
    _Pathway("Heart attack", False, _emergency(1.3), (("Cardiac", 1, 4, 0.7),)),
    _Pathway("Acute medicine", False, _emergency(6), (("Medicine", 1, 5.5, 1.0),)),
    _Pathway("Sepsis", False, _emergency(0.7), (("ICU", 1, 4, 0.8), ("Medicine", 0.8, 7, 0.7))),
)


def _leaving(rng: np.random.Generator, entered: datetime, days: float, last: bool) -> datetime:
    """Patients move by day, and at the weekend many wait for Monday to go home."""
    due = entered + timedelta(days)
    if days < 0.4:
        return due
    due = due.replace(hour=0, minute=0) + timedelta(hours=float(np.clip(rng.normal(13, 2.5), 8, 20)))
    while last and rng.random() > _WEEKEND_DISCHARGES.get(due.weekday(), 1):
        due += timedelta(1)
    return max(due, entered + timedelta(hours=3))


def _spells(rng: np.random.Generator) -> list[list[str]]:
    rows = []
    end = _START + timedelta(_DAYS)
    stay = 400_000
    for day in range(-_WARM_UP, _DAYS):
        for pathway in _PATHWAYS:
            winter = 1 if pathway.elective else 1 + 0.06 * np.cos(2 * np.pi * day / 364)
            for _ in range(rng.poisson(pathway.rates[day % 7] * winter)):
                hour = rng.uniform(7, 10) if pathway.elective else rng.triangular(0, 16, 24)
                now = _START + timedelta(day, hours=hour)
                stay += 1
                spells = []
                method = rng.choice(["11", "12"] if pathway.elective else ["21", "21", "22"])
                steps = [step for step in pathway.steps if rng.random() < step[1]]
                for number, (ward, _, mean, spread) in enumerate(steps, 1):
                    until = _leaving(
                        rng, now, rng.lognormal(np.log(mean) - spread**2 / 2, spread), number == len(steps)
                    )
                    if now < end:
                        times = [f"{moment:%d/%m/%Y %H:%M}" if moment < end else "" for moment in (now, until)]
                        spells.append(
                            [
                                f"{stay:08d}",
                                f"H{stay * 7919 % 9_999_991:07d}",
                                ward,
                                pathway.name,
                                str(method),
                                *times,
                            ]
                        )
                    now = until
                if now >= _START:
                    rows += spells
    return rows


def _bookings(rng: np.random.Generator) -> list[list[str]]:
    """On today's days, as the settings' shares would have them, and with a misspelt ward and a date that has passed."""
    rows = []
    for ahead in range(1, 43):
        day = LAST_DAY + timedelta(ahead)
        on_books = (1 - np.interp(ahead, (1, 14, 42), (0.05, 0.25, 0.85))) / (1 - 0.08)
        for pathway in (pathway for pathway in _PATHWAYS if pathway.elective):
            usual = pathway.rates[day.weekday()] * on_books
            rows += [[pathway.steps[0][0], pathway.name, f"{day:%d/%m/%Y}"]] * int(usual + rng.random())
    rows += [
        ["Orthopedics", "Hip replacement", rows[40][2]],
        [_SURGERY, "Gallbladder", f"{LAST_DAY - timedelta(2):%d/%m/%Y}"],
    ]
    return [[f"{500_000 + number:08d}", *row] for number, row in enumerate(rows)]


def write_demo(folder: Path, seed: int = 2011) -> tuple[Path, Path]:
    """Returns the extract and its settings file, which names the bookings."""
    rng = np.random.default_rng(seed)
    rows = _spells(rng)
    chosen = [rows[index] for index in rng.choice(len(rows) - 2000, 60, replace=False)]
    for row in chosen[:5]:
        row[5], row[6] = row[6], row[5]
    for row in chosen[5:8]:
        row[5] = "31/02/2024 08:00"
    for row in chosen[8:12]:
        row[4] = "99"
    for row in chosen[12:50]:
        row[2] = f"{row[2].upper()} "
    folder.mkdir(parents=True, exist_ok=True)
    extract, settings = folder / "ward_spells.csv", folder / "bedquota.toml"
    with extract.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([_HEADER, *rows, *chosen[50:]])
    with (folder / "bookings.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["Spell No", "Ward", "Procedure Group", "TCI Date"], *_bookings(rng)])
    settings.write_text(_SETTINGS, encoding="utf-8")
    return extract, settings
