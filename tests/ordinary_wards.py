"""Made-up wards of ordinary kinds, and the beds that each truly needs. It shares no code with the product.

A ward is a function of a random generator and some days that returns its patients' spells. Times are in days from a
Monday, and the records end at the close of day -1.
"""

import heapq
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np
import polars as pl

NOW = datetime(2024, 11, 4)
AS_OF = (NOW - timedelta(1)).date()
ANY_HOUR, AFTERNOON, MORNING, EARLY = (0, 24), (12, 19), (8, 12), (6.5, 9)


def lognormal(rng, mean, variation, size):
    sigma = np.sqrt(np.log1p(variation**2))
    return mean * rng.lognormal(-(sigma**2) / 2, sigma, size)


def spells(rng, days, counts, nights, kind="acute", variation=0.9, come=ANY_HOUR, go=AFTERNOON, slow_weekend=0.0):
    day = np.repeat(days, counts)
    last = day + np.ceil(lognormal(rng, nights, variation, len(day)) - 0.5).clip(1) if nights else day
    last = np.where((last % 7 >= 5) & (last > day) & (rng.random(len(day)) < slow_weekend), last + 7 - last % 7, last)
    start = day + rng.uniform(*come, len(day)) / 24
    end = np.maximum(last + rng.uniform(*go, len(day)) / 24, start + 0.02)
    return pl.DataFrame({"start": start, "end": end, "kind": kind, "stay": rng.integers(2**62, size=len(day))})


def by_weekday(rates, days):
    return np.array(rates, float)[days % len(rates)]


def lists(rng, days, places, filled=0.85):
    return rng.binomial(np.rint(by_weekday(places, days)).astype(int), filled)


@dataclass
class Ward:
    kind: str
    patients: object
    """Its demand, given a generator and the days."""
    settled: object = None
    """The same at today's level, where that differs."""
    beds: int | None = None
    """It refuses whoever finds them full."""
    settings: dict = field(default_factory=dict)
    dates_only: bool = False
    fed_by_transfer: bool = False


def make_ward(kind, rng):
    """One of `KINDS`, with a size and a length of stay of its own."""
    size, stay = rng.uniform(0.5, 2), rng.uniform(3, 7)
    places = size * rng.uniform(2, 7, 7) * [1, 1, 1, 1, 0.6, 0, 0]

    def acute(rng, days, level=1.0, rate=3, nights=stay, **options):
        return spells(rng, days, rng.poisson(size * rate * level * np.ones(len(days))), nights, **options)

    def planned(rng, days, nights=0.7 * stay, kind="planned", places=places, **options):
        options = {"variation": 0.6, "come": EARLY} | options
        return spells(rng, days, lists(rng, days, places), nights, kind, **options)

    def mixed(rng, days, level=1.0, **options):
        return [acute(rng, days, level, **options), planned(rng, days, **options)]

    def winter(rng, days):
        return [acute(rng, days, 1 + 0.2 * np.cos(2 * np.pi * (days - 75) / 365.25), rate=6)]

    def five_day(rng, days):
        kinds = ((3, [3, 3, 0, 0]), (2, [2, 2, 3, 0]), (1, [3, 2, 2, 6]))
        return [
            spells(
                rng,
                days,
                rng.poisson(size * by_weekday([*rates, 0, 0, 0], days)),
                n,
                f"{n} nights",
                0.01,
                EARLY,
                MORNING,
            )
            for n, rates in kinds
        ]

    def raw_codes(rng, days):
        parts = []
        for letter, nights in (("S", 1.5), ("L", 8)):
            part = spells(rng, days, rng.poisson(0.4 * by_weekday(places, days)), nights, "", 0.6, EARLY)
            parts.append(
                part.with_columns(kind=pl.Series([f"{letter}{n}" for n in rng.integers(120, size=part.height)]))
            )
        return [*parts, acute(rng, days, rate=1)]

    growth = rng.choice([-1, 1]) * rng.uniform(0.12, 0.25)
    options = {
        "textbook": {"patients": lambda rng, days: [acute(rng, days, rate=5, variation=1.0, go=ANY_HOUR)]},
        "lists and emergencies": {"patients": mixed},
        "slow weekends": {"patients": lambda rng, days: mixed(rng, days, slow_weekend=0.6)},
        "dates alone": {"patients": mixed, "dates_only": True},
        "day cases": {"patients": lambda rng, days: [*mixed(rng, days), planned(rng, days, 0, "day", 1.5 * places)]},
        "day unit": {
            "patients": lambda rng, days: [planned(rng, days, 0, "day", 4 * places, come=(7, 13), go=(11, 19))]
        },
        "five-day": {"patients": five_day},
        "full": {"patients": mixed},
        "full, beds not given": {"patients": mixed},
        "winter": {"patients": winter},
        "trend": {
            "patients": lambda rng, days: [acute(rng, days, 1 + growth * days / 365.25, rate=8)],
            "settled": lambda rng, days: [acute(rng, days, rate=8)],
        },
        "long stays": {"patients": lambda rng, days: [acute(rng, days, rate=0.4, nights=12 * stay, variation=1.6)]},
        "raw codes": {"patients": raw_codes},
        "fortnightly rota": {
            "patients": lambda rng, days: [*mixed(rng, days), planned(rng, days, 7, "major", [0, 9 * size] + [0] * 12)]
        },
        "fed by transfers": {"patients": lambda rng, days: mixed(rng, days, nights=2.5), "fed_by_transfer": True},
    }[kind]
    ward = Ward(kind, **options)
    if kind.startswith("full"):
        ward.beds = round(rng.uniform(0.7, 0.95) * beds_needed(demand(ward, rng, np.arange(700))))
        ward.settings = {"beds": ward.beds} if kind == "full" else {}
    return ward


KINDS = (
    "textbook",
    "lists and emergencies",
    "slow weekends",
    "dates alone",
    "day cases",
    "day unit",
    "five-day",
    "full",
    "full, beds not given",
    "winter",
    "trend",
    "long stays",
    "raw codes",
    "fortnightly rota",
    "fed by transfers",
)


def demand(ward, rng, days, settled=False):
    return pl.concat(((settled and ward.settled) or ward.patients)(rng, days)).sort("start")


def finds_a_bed(patients, beds):
    """`beds` may differ from patient to patient."""
    in_bed, found = [], []
    beds = np.broadcast_to(beds, patients.height).tolist()
    for start, end, staffed in zip(patients["start"].to_list(), patients["end"].to_list(), beds, strict=True):
        while in_bed and in_bed[0] <= start:
            heapq.heappop(in_bed)
        found.append(len(in_bed) < staffed)
        if found[-1]:
            heapq.heappush(in_bed, end)
    return np.array(found)


def beds_needed(patients, since=60, max_refused=0.05):
    counted = patients["start"].to_numpy() >= since
    too_few, enough = 0, 512
    while enough - too_few > 1:
        beds = (too_few + enough) // 2
        too_few, enough = (
            (beds, enough) if 1 - finds_a_bed(patients, beds)[counted].mean() > max_refused else (too_few, beds)
        )
    return enough


def true_beds(ward, rng, patients=100_000):
    """By simulating so many. With dates alone, the truth is the midnight count that the records stand for."""
    a_day = demand(ward, rng, np.arange(364), settled=True).height / 364
    days = np.arange(-1400, 1461 * max(1, round(patients / a_day / 1461)))
    coming = demand(ward, rng, days, settled=True)
    if ward.dates_only:
        coming = coming.with_columns(pl.col("start", "end").floor()).filter(pl.col("end") > pl.col("start"))
    return beds_needed(coming, since=0)


def as_extract(patients, name, weeks, dates_only=False):
    """Everyone who was in a bed in the last `weeks`, in the standard columns."""

    def moment(column):
        exact = pl.lit(NOW) + pl.duration(minutes=(1440 * pl.col(column)).floor().cast(pl.Int64))
        return exact.dt.truncate("1d") if dates_only else exact

    return patients.filter(pl.col("start") < 0, pl.col("end") >= -7 * weeks).select(
        stay_id=pl.col("stay").cast(pl.String),
        ward=pl.lit(name),
        patient_type="kind",
        urgency=pl.when(kind="acute").then(pl.lit("emergency")).otherwise(pl.lit("elective")),
        admitted=moment("start"),
        discharged=pl.when(pl.col("end") < 0).then(moment("end")),
    )


def records(ward, rng, name, weeks):
    """The ward's extract. One that is fed by transfers comes with the ward that its patients come from."""
    patients = demand(ward, rng, np.arange(-7 * weeks - (1400 if ward.kind == "long stays" else 140), 0))
    if ward.beds:
        patients = patients.filter(finds_a_bed(patients, ward.beds))
    own = as_extract(patients, name, weeks, ward.dates_only)
    if not ward.fed_by_transfer:
        return own
    # Emergencies come after a night or two elsewhere, and electives after the morning of their admission.
    before = np.where(patients["kind"] == "acute", rng.integers(1, 3, patients.height), 0.05)
    earlier = patients.with_columns(start=pl.col("start") - before, end="start")
    return pl.concat([as_extract(earlier, f"before {name}", weeks + 1), own])


def days_before(weeks):
    """Those of so many weeks of records, with time before them for a ward to fill."""
    return np.arange(-7 * weeks - 140, 0)


def date_of(day):
    return (NOW + timedelta(int(day))).date()
