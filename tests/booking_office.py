"""A made-up hospital whose electives are booked, some of them late, and some cancelled. It shares no product code.

Days count from a Monday. A booking is on the books from the night of `booked_on` until `cancelled_on` or its day.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

FIRST = date(2021, 1, 4)
LISTS = {"hip": ([4, 3, 3, 2, 1, 0, 0], 4), "knee": ([2, 2, 3, 2, 2, 0, 0], 2.5)}
"""Each type's admissions by weekday, and its mean nights."""


def on(day):
    return FIRST + timedelta(int(day))


def _dates(column):
    return pl.lit(FIRST) + pl.duration(days=pl.col(column))


@dataclass(frozen=True)
class Office:
    patients: pl.DataFrame

    @classmethod
    def simulate(cls, seed, days, wards=("A",), cancelled=0.12, emergencies=2.0):
        rng, parts = np.random.default_rng(seed), []
        for ward in wards:
            for name, (rates, nights) in {**LISTS, "acute": ([emergencies] * 7, 4)}.items():
                share = 0 if name == "acute" else cancelled
                day = np.repeat(np.arange(days), rng.poisson(np.resize(rates, days) / (1 - share)))
                lead = np.ceil(rng.gamma(1.5, 14, len(day))).astype(int) - 1
                withdrawn = np.where(
                    rng.random(len(day)) < share, day - (rng.random(len(day)) * lead).astype(int), 10**6
                )
                columns = {"day": day, "booked_on": day - lead, "cancelled_on": withdrawn}
                columns["left"] = day + np.ceil(rng.gamma(3, (nights - 0.5) / 3, len(day))).astype(int)
                parts.append(pl.DataFrame({"ward": ward, "patient_type": name, **columns}))
        return cls(
            pl.concat(parts).with_row_index("stay_id").with_columns(pl.format("S{}", "stay_id").alias("stay_id"))
        )

    @property
    def admitted(self):
        return self.patients.filter(pl.col("cancelled_on") > pl.col("day"))

    def records(self, night):
        return self.admitted.filter(pl.col("day") <= night).select(
            "stay_id",
            "ward",
            "patient_type",
            urgency=pl.when(patient_type="acute").then(pl.lit("emergency")).otherwise(pl.lit("elective")),
            admitted=_dates("day"),
            discharged=pl.when(pl.col("left") <= night).then(_dates("left")),
        )

    def bookings(self, night):
        live = (pl.col("booked_on") <= night) & (pl.min_horizontal("cancelled_on", "day") > night)
        booked = self.patients.filter(live, pl.col("patient_type") != "acute")
        return booked.select("stay_id", "ward", "patient_type", planned_date=_dates("day"))

    def history(self, nights):
        """As the product keeps it."""
        counts = [
            self.bookings(night)
            .filter(pl.col("planned_date") <= on(night + 42))
            .group_by(pl.lit(on(night)).alias("as_of_date"), "ward", "patient_type", date="planned_date")
            .agg(booked=pl.len().cast(pl.Int64))
            for night in nights
        ]
        return pl.concat(counts)

    def census(self, night):
        """By ward."""
        return dict(self.admitted.filter(pl.col("day") <= night, pl.col("left") > night)["ward"].value_counts().rows())
