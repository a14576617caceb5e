"""A made-up surgical ward whose lists are known."""

import numpy as np
import polars as pl

from tests.support import arrivals, day, stays

WEEKS = 30
AS_OF = day(7 * WEEKS - 1)
"""A Sunday."""
WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri"]
MINUTES = {"hip": 110, "revision": 220, "scope": 40}
NIGHTS = {"hip": 3, "revision": 6, "scope": 1}
LISTS = (("S1", 0, {"hip": 4}), ("S1", 2, {"hip": 4}), ("S2", 1, {"hip": 2, "revision": 1}), ("S2", 2, {"hip": 4}))
"""Each list's surgeon, weekday and cases. All take 440 minutes."""


def department(lists=LISTS, seed=0, weeks=WEEKS, filled=0.9, lead=0):
    """Its records, with dates alone. Patients come in `lead` days before their operations."""
    rng, rows = np.random.default_rng(seed), []
    for week in range(weeks + 1):
        for surgeon, weekday, cases in lists:
            for name in (name for name, count in cases.items() for _ in range(count) if rng.random() < filled):
                nights = lead + max(1, round(NIGHTS[name] * rng.lognormal(-0.05, 0.3)))
                rows.append(
                    (7 * week + weekday - lead, nights, name, surgeon, round(MINUTES[name] * rng.normal(1, 0.1)))
                )
    came, nights, names, surgeons, minutes = map(
        np.array, zip(*(row for row in rows if 0 <= row[0] < 7 * weeks), strict=True)
    )
    planned = stays(came.astype(float), nights, urgency="elective", dates_only=True, end=7 * weeks).with_columns(
        patient_type=names,
        surgeon=surgeons,
        theatre_minutes=minutes,
        operated=pl.col("admitted").dt.offset_by(f"{lead}d"),
    )
    times = arrivals(rng, [2] * 7, 7 * weeks)
    acute = stays(times, rng.gamma(2, 2, len(times)), patient_type="acute", dates_only=True, end=7 * weeks)
    return pl.concat([planned, acute], how="diagonal").sort("admitted", "stay_id")


def reading(*columns, **settings):
    """Settings that name these optional columns."""
    return {"extract": {"columns": {name: name for name in columns}}, **settings}


def list_minutes(tables, column="quota", table="quota", by="cycle_day"):
    """The true minutes of each surgeon's day, from a table's patients."""
    kind = pl.col("patient_type").str.extract(r"^(\w+)").replace_strict(MINUTES)
    rows = tables[table].with_columns(surgeon=pl.col("patient_type").str.extract(r"\((.*)\)"))
    lists = rows.group_by("surgeon", by).agg(minutes=(pl.col(column) * kind).sum()).filter(pl.col("minutes") > 0)
    return {(surgeon, when): minutes for surgeon, when, minutes in lists.drop_nulls().rows()}
