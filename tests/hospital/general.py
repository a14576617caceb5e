"""A made-up hospital whose wards share beds, with the truth of who was lodged and who was cancelled."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from tests.support import MONDAY, day

WEEKS = 60
AS_OF = day(7 * WEEKS - 1)
MEDICAL = ("Med A", "Med B")


@dataclass(frozen=True)
class General:
    beds: dict = field(default_factory=lambda: {"AMU": 9, "Med A": 19, "Med B": 19, "Surgery": 15, "Joints": 12})
    hosts: dict = field(
        default_factory=lambda: (
            {"AMU": [*MEDICAL, "Surgery"], "Surgery": ["Joints"]} | {ward: ["Surgery", "Joints"] for ward in MEDICAL}
        )
    )
    medical_week: tuple = (6,) * 7
    medical_days: float = 5.5
    hips: tuple = (5, 5, 5, 0, 0, 0, 0)
    """The places on each weekday's list."""
    hip_days: float = 3.2
    closed: Callable = lambda ward, day: 0
    """How many of a ward's beds are out of use on a day."""
    brings_home: bool = False
    """Whether a bed that comes free goes to the ward's earliest outlier."""

    def patients(self, weeks, seed=0):
        """Each one's type, time of admission, and the home wards and end of each step."""
        rng, found = np.random.default_rng(seed), []

        def leaves(start, mean):
            return max(int(start + rng.gamma(2, mean / 2)) + rng.uniform(0.45, 0.75), start + 0.1)

        for today in range(-42, 7 * weeks):
            winter = 1 + 0.15 * np.cos(2 * np.pi * today / 364)
            for start in today + rng.triangular(0, 0.7, 1, rng.poisson(self.medical_week[today % 7] * winter)):
                moved = start + rng.uniform(0.4, 1.4)
                found.append(("medical", start, [(("AMU",), moved), (MEDICAL, leaves(moved, self.medical_days))]))
            for start in today + rng.triangular(0, 0.7, 1, rng.poisson(2.5)):
                found.append(("abdomen", start, [(("Surgery",), leaves(start, 4))]))
            for start in today + rng.uniform(0.29, 0.35, rng.binomial(self.hips[today % 7], 0.85)):
                found.append(("hip", start, [(("Joints",), leaves(start + 0.7, self.hip_days - 0.7))]))
        return found

    def admit(self, patients):
        """The spells, and the times of the cancellations."""
        free, spells, cancelled, lying = self.beds | {"Winter": 999}, [], [], {}
        events = [(start, number, 0) for number, (_, start, _) in enumerate(patients)]
        heapq.heapify(events)

        def enter(number, ward, now, homes):
            free[ward] -= 1
            lying[number] = ward, now, homes

        def leave(number, now):
            ward, since, homes = lying.pop(number)
            free[ward] += 1
            spells.append((number, ward, patients[number][0], since, now, ward not in homes))
            return ward, homes

        while events:
            now, number, step = heapq.heappop(events)
            kind, _, steps = patients[number]
            if step:
                freed, _ = leave(number, now)
                outliers = (n for n, (on, _, homes) in lying.items() if freed in homes and on not in homes)
                if self.brings_home and (first := next(outliers, None)) is not None:
                    enter(first, freed, now, leave(first, now)[1])
            if step == len(steps):
                continue
            homes, end = steps[step]
            room = {ward: max(beds - self.closed(ward, now), 0) for ward, beds in free.items()}
            ward = max(homes, key=lambda ward: (room[ward], (number + homes.index(ward)) % 2))
            if not room[ward] and kind == "hip":
                cancelled.append(now)
                continue
            enter(number, next(filter(room.get, [ward, *self.hosts.get(ward, ()), "Winter"])), now, homes)
            heapq.heappush(events, (end, number, step + 1))
        names = ["stay_id", "ward", "patient_type", "start", "end", "lodged"]
        return pl.DataFrame(spells, names, orient="row"), np.array(cancelled)

    def truth(self, first=0, weeks=520, seed=1):
        """A year's cancellations and outlier days."""
        spells, cancelled = self.admit(self.patients(weeks, seed))
        lodged = spells.filter(pl.col("lodged"), pl.col("start") >= 7 * first)
        return (
            np.array([(cancelled >= 7 * first).sum(), (lodged["end"] - lodged["start"]).sum()]) * 52 / (weeks - first)
        )

    def last_year(self):
        return self.truth(WEEKS - 52, WEEKS, seed=0)

    def records(self, dates_only=False):
        def moment(name):
            exact = pl.lit(MONDAY) + pl.duration(minutes=(pl.col(name) * 1440).cast(pl.Int64))
            return pl.when(pl.col(name) < 7 * WEEKS).then(exact.dt.date() if dates_only else exact)

        spells = self.admit(self.patients(WEEKS))[0].filter(pl.col("start") < 7 * WEEKS)
        urgency = pl.when(patient_type="hip").then(pl.lit("elective")).otherwise(pl.lit("emergency"))
        return spells.select(
            "stay_id", "ward", "patient_type", urgency=urgency, admitted=moment("start"), discharged=moment("end")
        )

    def settings(self, **wards):
        given = {ward: {"beds": beds} for ward, beds in self.beds.items()}
        return {"wards": given | {ward: given.get(ward, {}) | more for ward, more in wards.items()}}

    def with_beds(self, **beds):
        return replace(self, beds=self.beds | beds)
