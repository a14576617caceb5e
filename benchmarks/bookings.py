"""What bookings do for the forecast, and what the open slots cost in time."""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from time import perf_counter
from unittest.mock import patch

import numpy as np
import polars as pl
from measure import report
from records import connected_hospital
from runs import BRISTOL

import bedquota
from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.planning import advice
from pipelines.storage.previous import no_previous

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.booking_office import Office, on


def _forecast(stays, settings, as_of: date, bookings, history: pl.DataFrame | None = None) -> pl.DataFrame:
    previous = no_previous() if history is None else replace(no_previous(), bookings=history)
    with api.ingest(stays, settings) as records:
        spells = api.clean(records, settings, as_of)
        counts, booked = api.count(spells, settings), api.book(bookings, records, spells, settings)
    forecast = api.estimate(counts, settings, booked, previous).tables["forecast"]
    return forecast.with_columns(ahead=(pl.col("date") - as_of).dt.total_days())


def _scores(rows: pl.DataFrame) -> tuple[float, float, float]:
    error = rows["expected_beds"] - rows["observed"]
    covered = rows["observed"].is_between(rows["low_80"], rows["high_80"])
    return error.abs().mean(), error.sum() / rows["observed"].sum(), covered.mean()


def first_night(_folder: Path) -> None:
    """Bristol's real coming admissions as bookings, which is a best case, in runs that have no past to learn from."""
    if not BRISTOL.is_dir():
        return report("A first night at Bristol", "skipped", "../shared/data is absent", "")
    stays, settings = pl.read_csv(BRISTOL / "hip_knee.csv"), bedquota.read_settings(BRISTOL / "bedquota.toml")
    census = bedquota.run(stays, settings, date(2020, 1, 26)).tables["census"].select("date", observed="beds")
    found: dict[bool, list[pl.DataFrame]] = {True: [], False: []}
    for week in range(102):
        as_of = date(2018, 2, 11) + timedelta(7 * week)
        coming = stays.filter(pl.col("admission_date") > str(as_of))
        for has_bookings, rows in found.items():
            rows.append(_forecast(stays, settings, as_of, coming if has_bookings else None).join(census, on="date"))
    (error, _, covered), (without, _, _) = (
        _scores(pl.concat(rows).filter(pl.col("ahead") <= 7)) for rows in found.values()
    )
    outcome = f"{error / without:.2f} of it; {covered:.0%} within the 80% interval"
    report("Week-ahead error on a first night at Bristol", f"{error:.2f}", f"without bookings {without:.2f}", outcome)


def late_bookings(_folder: Path) -> None:
    """On 400 made-up wards, whose patients are booked three weeks ahead on average, with 12% cancelled."""
    settings, found = parse_settings({}), {"learnt": [], "first night": [], "no bookings": []}
    for seed in range(10):
        night = 370 + seed
        office = Office.simulate(seed, night + 43, [f"W{number}" for number in range(40)])
        beds = [(w, on(day), n) for day in range(night + 1, night + 43) for w, n in office.census(day).items()]
        census = pl.DataFrame(beds, ["ward", "date", "observed"], orient="row")
        given = (
            (office.bookings(night), office.history(range(night - 112, night))),
            (office.bookings(night), None),
            (None, None),
        )
        for rows, (bookings, history) in zip(found.values(), given, strict=True):
            forecast = _forecast(office.records(night), settings, on(night), bookings, history)
            rows.append(forecast.join(census, on=["ward", "date"]))
    for name, rows in found.items():
        for first, last in ((1, 7), (8, 14), (15, 42))[: 2 if name == "no bookings" else 3]:
            error, bias, covered = _scores(pl.concat(rows).filter(pl.col("ahead").is_between(first, last)))
            report(
                f"Late bookings, {name}, days {first} to {last}",
                f"error {error:.2f}",
                f"bias {bias:+.1%}",
                f"{covered:.0%} within",
            )


def steady_slots(folder: Path) -> None:
    """Ten weeks of nights on one ward, with holidays. A change is a date whose quota differs from the night before."""
    office, settings = Office.simulate(1, 560), {"fit": {"holidays": "GB-ENG"}, "wards": {"A": {"beds": 32}}}
    nights = []
    for night in range(440, 510):
        follows = folder / "out" if nights else None
        results = bedquota.run(office.records(night), settings, on(night), office.bookings(night), follows=follows)
        nights.append(results.publish(folder / "out").tables["slots"])
    slots = pl.concat(nights).sort("as_of_date").with_columns(extra=pl.col("quota") - pl.col("calendar_quota"))
    steps = slots.with_columns(step=pl.col("extra").diff().over("patient_type", "date")).filter(pl.col("step") != 0)
    dates = slots.filter(pl.col("quota") > 0).select("patient_type", "date").n_unique()
    both_ways = steps.group_by("patient_type", "date").agg(n=pl.col("step").sign().n_unique()).filter(n=2).height
    changes = f"{(steps['step'] > 0).sum()} rises and {(steps['step'] < 0).sum()} falls"
    report("70 nights of slots", changes, f"{dates} dates and types", f"{both_ways} went both ways")


def connected_slots(_folder: Path) -> None:
    """With a holiday and a closure in the six weeks, so that the programme must be solved."""
    stays, as_of = connected_hospital(40)
    ahead = stays.filter(pl.col("admitted").dt.date() > as_of, urgency="elective").unique("stay_id", keep="first")
    keen = (
        np.random.default_rng(0).random(ahead.height) * 45
        > (ahead["admitted"].dt.date() - as_of).dt.total_days().to_numpy()
    )
    closure = {"first": as_of + timedelta(15), "last": as_of + timedelta(16)}
    settings = {"plan": {"closures": [closure]}, "wards": {f"Ward {n}": {"standby": True} for n in range(0, 40, 2)}}
    seconds = {}

    def timed(name: str):
        function = getattr(advice, name)

        def timing(*arguments):
            began = perf_counter()
            result = function(*arguments)
            seconds[name] = perf_counter() - began
            return result

        return patch.object(advice, name, timing)

    with timed("make_plan"), timed("slot_tables"):
        tables = bedquota.run(stays, settings, as_of, ahead.filter(keen)).tables
    slots, quota = seconds["slot_tables"], seconds["make_plan"]
    types = f"{tables['slot_volumes'].height} types, {tables['optimality']['problem'].n_unique()} problem"
    report(
        f"Slots for 40 connected wards ({types})",
        f"{slots:.1f} s",
        f"their quota {quota:.1f} s",
        f"{slots / quota:.2f} of it",
    )
