"""Simulated records with known truth, and ways to put them through the product."""

import csv
import os
import re
import socket
import subprocess
import sys
import tomllib
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from data_contracts.findings import row_counts
from data_contracts.settings import Settings, parse_settings
from data_contracts.settings.file import read_settings
from pipelines import api
from pipelines.ingest.cleaning.set_aside_list import set_aside_file
from pipelines.ingest.spells import make_spells
from pipelines.interface.publishing import folder_job, publish, run_into

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public records are not in ../shared/data")
BRISTOL = SHARED / "bristol" / "hip_knee.csv", SHARED / "bristol" / "bedquota.toml"
NEURO = SHARED / "neuro" / "discharges.csv", SHARED / "neuro" / "bedquota.toml"
MONDAY = datetime(2021, 1, 4)
COLUMNS = ["stay_id", "patient_id", "ward", "patient_type", "urgency", "admitted", "discharged"]
HEADER = ",".join(COLUMNS)


def lacking(program):
    """Skips a test that needs a program this machine lacks; CI must have them all."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")


def unused_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def day(number):
    return (MONDAY + timedelta(number)).date()


def as_settings(given):
    if isinstance(given, str):
        return parse_settings(tomllib.loads(given))
    return given if isinstance(given, Settings) else read_settings(given)


def arrivals(rng, rates, days, ca2=1.0):
    """A gamma renewal process on a clock that runs at each weekday's rate. Times are in days."""
    clock = np.r_[0, np.cumsum(np.resize(rates, days) + 1e-12)]
    ticks = np.cumsum(rng.gamma(1 / ca2, ca2, int(2 * clock[-1]) + 50))
    return np.interp(ticks[ticks < clock[-1]], clock, np.arange(days + 1))


def stays(admitted, lengths, ward="A", patient_type="all", urgency="emergency", dates_only=False, end=np.inf):
    """Rows in the standard columns. A stay that lasts past `end` is open."""

    def moments(times):
        micro = (np.floor(times) if dates_only else times) * 86400
        return pl.Series(np.datetime64(MONDAY, "us") + micro.astype("timedelta64[s]"))

    names = [f"{ward}-{patient_type}-{urgency}-{number}" for number in range(len(admitted))]
    frame = pl.DataFrame(
        {
            "stay_id": names,
            "patient_id": [f"p{name}" for name in names],
            "ward": ward,
            "patient_type": patient_type,
            "urgency": urgency,
            "admitted": moments(admitted),
            "discharged": moments(admitted + lengths),
        }
    )
    frame = frame.with_columns(pl.when(pl.Series(admitted + lengths < end)).then("discharged"))
    return frame.with_columns(pl.col("admitted", "discharged").dt.date()) if dates_only else frame


def small_hospital(seed=0, weeks=30, wards=("A",), scale=1.0):
    rng, parts, days = np.random.default_rng(seed), [], 7 * weeks
    for ward in wards:
        for name, urgency, rates, mean in (
            ("hip", "elective", [3, 3, 1, 1, 0.5, 0, 0], 4),
            ("knee", "elective", [1, 1, 2, 1, 1, 0, 0], 2),
            ("acute", "emergency", [2] * 7, 4),
        ):
            times = arrivals(rng, scale * np.array(rates), days)
            parts.append(stays(times, rng.gamma(2, mean / 2, len(times)), ward, name, urgency, True, days))
    return pl.concat(parts).sort("admitted", "stay_id")


HOSTILE = [
    "=1+1",
    "@x;=2",
    "<img src=x onerror=alert(1)></script>",
    "'); DROP TABLE quota; --",
    '[red]é "q" {{ 7 }}',
    "History",
]


def hostile_hospital():
    """Wards, and a type, whose names would be formulas, markup or queries if they were not kept as text."""
    return small_hospital(weeks=12, wards=HOSTILE).with_columns(pl.col("patient_type").replace("hip", HOSTILE[2]))


def save(folder, records, name="extract.csv"):
    path = Path(folder) / name
    if isinstance(records, pl.DataFrame):
        records.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")
    else:
        path.write_bytes(records if isinstance(records, bytes) else records.encode())
    return path


def read_folder(folder):
    return {path.stem: pl.read_parquet(path) for path in Path(folder).glob("*.parquet")}


def figures(tables, *skipped):
    return {name: table.drop("run_id") for name, table in tables.items() if name not in skipped}


def run(folder, records, settings=None, as_of=None, wards=(), **options):
    """The stages of `bedquota run`, without Prefect. Returns the published tables."""
    paths = records if isinstance(records, list) else [records if isinstance(records, Path) else save(folder, records)]
    out = Path(folder) / "out"
    job = replace(folder_job(paths, as_settings(settings), out, as_of, wards), **options)
    return read_folder(run_into(out, job, api.Stages()).folder)


def plan(folder, scenario, simulate=False):
    return read_folder(
        publish(api.plan_stages(as_settings(scenario), simulate, api.Stages()), Path(folder) / "out").folder
    )


def clean(paths, settings=None, as_of=date(2030, 1, 1)):
    """The spells and the rows by rule."""
    settings = as_settings(settings)
    with api.ingest(paths if isinstance(paths, list) else [paths], settings) as records:
        spells = make_spells(records, settings, as_of, set_aside_file(settings))
        with spells.schema.connect() as db:
            rows = db.sql(f"SELECT {HEADER} FROM spells ORDER BY stay_id, stay, step").pl()
    return rows, {found.check: found.rows for found in row_counts(spells.findings)}


def documented(page, language):
    """The code blocks of a page."""
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def warned(tables):
    return set(tables["warnings"]["warning"])


def bedquota(*arguments, **options):
    command = [sys.executable, "-m", "pipelines", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, check=False, **options)


def direct_census(path, admitted, discharged, form):
    """A count of a file's rows that shares no code with the product: date to patients in a bed."""
    census = {}
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            first, last = (datetime.strptime(row[column], form).date() for column in (admitted, discharged))
            for night in range((last - first).days):
                census[first + timedelta(night)] = census.get(first + timedelta(night), 0) + 1
    return census


def warned_of(tables, ward):
    """A ward's messages by warning."""
    return dict(tables["warnings"].filter(ward=ward).select("warning", "message").rows())


def capacity(tables, ward, schedule="current"):
    return tables["capacity"].filter(ward=ward, schedule=schedule).row(0, named=True)


def assert_every_key_joins(tables):
    """By the columns' names, and so without the declarations that the product goes by."""
    keys = {
        "ward": "wards",
        "bed_ward": "wards",
        "patient_type": "patient_types",
        "date": "dates",
        "week_start": "dates",
    }
    for column, dimension in (keys | {"cycle_day": "cycle_days"}).items():
        key = tables[dimension].drop("run_id", "as_of_date").to_series()
        assert key.is_unique().all()
        for name, rows in tables.items():
            assert column not in rows.columns or set(rows[column].drop_nulls()) <= set(key), (name, column)
    assert tables["quality"].filter(check="keys_join")["action"].item() == "passed"
