"""Deals out two years of correct nightly files, and counts false alarms, wrong censuses and lost nights found."""

import tomllib
import warnings
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl
from measure import report
from runs import BRISTOL

import bedquota
from data_contracts.findings import cautions
from data_contracts.settings import Settings, parse_settings
from data_contracts.warning_kinds import urgent_warnings
from pipelines import api
from pipelines.ingest.spells import make_spells

NIGHTS = 730
LOSE_EVERY = 10
"""Nights. It shares no factor with seven, so every weekday's file is lost in its turn."""
RUN_EVERY = 15
"""Nights between whole runs on dated files, which are published one after another. The others stop at the spells."""


def ward(beds: int) -> pl.DataFrame:
    """Three years, 85% full. Few leave at weekends and none on Christmas Day, and no electives come around it."""
    rng, first, rows = np.random.default_rng(beds), date(2022, 1, 3), []
    for number in range(365 + NIGHTS + 1):
        day = first + timedelta(number)
        is_shut = (day.month, day.day) >= (12, 23) or (day.month, day.day) <= (1, 2)
        planned = 0 if is_shut else (1, 1, 1, 0.8, 0.5, 0, 0)[day.weekday()]
        for urgency, rate in (("elective", planned), ("emergency", 0.4)):
            for _ in range(rng.poisson(rate * beds / 7)):
                end = day + timedelta(1 + int(rng.gamma(2, 2.5)))
                if end.weekday() > 4 and rng.random() < 0.7:
                    end += timedelta(7 - end.weekday())
                end += timedelta((end.month, end.day) == (12, 25))
                rows.append((len(rows), "Ward", urgency, urgency, day, end))
    return pl.DataFrame(rows, ["stay_id", "ward", "patient_type", "urgency", "admitted", "discharged"], orient="row")


def bristol() -> pl.DataFrame:
    """Its last two years take in the spring of 2020, when its lists stopped."""
    columns = tomllib.loads((BRISTOL / "bedquota.toml").read_text())["extract"]["columns"]
    rows = pl.read_csv(BRISTOL / "hip_knee.csv", null_values="NA", try_parse_dates=True, infer_schema_length=None)
    return rows.select(**columns).with_columns(ward=pl.lit("Ward"), urgency=pl.lit("elective"))


def known_on(stays: pl.DataFrame, day: date) -> pl.DataFrame:
    return stays.filter(pl.col("admitted") <= day).with_columns(pl.when(pl.col("discharged") <= day).then("discharged"))


def morning_after(day: date) -> ExitStack:
    """Sets the clock, as the reading of the records sees it."""

    class Clock(date):
        @classmethod
        def today(cls) -> date:
            return day + timedelta(1)

    stack = ExitStack()
    for module in ("coverage.as_of", "reading.file_dates"):
        stack.enter_context(mock.patch(f"pipelines.ingest.{module}.date", Clock))
    return stack


def read(files: list[Path], settings: Settings, is_kept: bool) -> tuple[date, int, dict[str, str]]:
    """The as-of date, its census, and the urgent warnings."""
    with api.ingest(files, settings, add_to_store=is_kept) as records:
        spells = make_spells(records, settings)
        found = cautions([*records.findings, *spells.findings, *spells.coverage.staleness])
    urgent = {caution.warning: caution.message for caution in found if caution.warning in urgent_warnings()}
    return spells.as_of, spells.rows.get("open_stays", 0) - closed(spells.findings), urgent


def closed(findings: tuple) -> int:
    return sum(found.rows for found in findings if getattr(found, "check", None) == "stays_closed_in_gap")


def published(settings: Settings, out: Path) -> tuple[Mapping[str, pl.DataFrame], bool]:
    """A whole run's tables, and whether it stopped until it was confirmed, as it does when the lists really stop."""
    with warnings.catch_warnings(action="ignore"):
        results = bedquota.run(None, settings, follows=out)
        try:
            return results.publish(out).tables, False
        except bedquota.InputError:
            return results.publish(out, confirm=True).tables, True


def deal(stays: pl.DataFrame, is_dated: bool, folder: Path) -> Counter[str]:
    settings = parse_settings({"store": {"path": folder / "stays.duckdb"}, "resources": {"processes": 1}})
    first = stays["admitted"].max() - timedelta(NIGHTS)
    tally = Counter[str]()

    def file_of(day: date) -> Path:
        rows = known_on(stays, day)
        path = folder / str(day) / (f"adt_{day + timedelta(1):%Y%m%d}.csv" if is_dated else "export.csv")
        path.parent.mkdir(parents=True, exist_ok=True)
        rows.filter((pl.col("admitted") == day) | (pl.col("discharged") == day) | (day == first)).write_csv(path)
        return path

    read([file_of(first)], settings, is_kept=True)
    for night in range(1, NIGHTS + 1):
        day = first + timedelta(night)
        if night % LOSE_EVERY == 0 and night < NIGHTS:  # The next night's file is tried without this one.
            with morning_after(day + timedelta(1)):
                said = read([file_of(day + timedelta(1))], settings, is_kept=False)[2].get("missing_nights", "")
            tally.update(lost=1, found=str(day) in said)
        with morning_after(day):
            as_of, beds, urgent = read([file_of(day)], settings, is_kept=True)
            if is_dated and night % RUN_EVERY == 0:
                tables, was_stopped = published(settings, folder / "out")
                urgent |= {"stopped": "It needed --confirm."} if was_stopped else {}
                urgent |= dict(tables["warnings"].filter(severity="urgent").select("warning", "message").rows())
                beds = tables["census"].filter(date=as_of)["beds"].sum()
        is_exact = beds == known_on(stays, as_of)["discharged"].null_count() and (as_of == day or not is_dated)
        tally.update(exact=is_exact, urgent=bool(urgent), behind=as_of < day)
    return tally


def nights(folder: Path) -> None:
    wards = {f"{beds} beds": ward(beds) for beds in (8, 25, 200)} | ({"Bristol": bristol()} if BRISTOL.is_dir() else {})
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        jobs = {
            f"{name}, {kind} files": pool.submit(deal, stays, kind == "dated", folder / f"{name} {kind}")
            for kind in ("dated", "undated")
            for name, stays in wards.items()
        }
        for name, job in jobs.items():
            tally = job.result()
            outcome = f"{tally['found']} of {tally['lost']} lost nights found at once"
            seen = f"census exact on {tally['exact']} of {NIGHTS} nights, as-of date behind on {tally['behind']}"
            report(name, seen, f"an urgent warning on {tally['urgent']}", outcome)
