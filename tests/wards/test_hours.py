import hillmaker
import numpy as np
import polars as pl
import pytest

import bedquota
from data_contracts.settings import PlanSettings
from tests.ordinary_wards import (
    AS_OF,
    EARLY,
    as_extract,
    beds_needed,
    date_of,
    days_before,
    lists,
    spells,
)
from tests.support import capacity, warned_of

pytestmark = pytest.mark.slow
WEEKS = 40
HOURS = {"admitted": 8, "discharged": 15, "day_case_discharged": 15}


def patients(rng, days):
    """All come at 08:00 and go at 15:00, so that those hours say as much as the times do."""
    hours = {"come": (8, 8.001), "go": (14.99, 15)}
    return pl.concat(
        [
            spells(rng, days, lists(rng, days, [4, 4, 4, 4, 4, 0, 0]), 3, "planned", 0.6, **hours),
            spells(rng, days, lists(rng, days, [2, 2, 14, 2, 2, 0, 0]), 0, "day", **hours),
        ]
    ).sort("start")


@pytest.fixture(scope="module")
def tables():
    same = patients(np.random.default_rng(0), days_before(WEEKS))
    rows = [
        as_extract(same.with_columns(pl.col("stay") + number), name, WEEKS, dates_only=name in ("dates", "usual"))
        for number, name in enumerate(("timed", "dates", "usual", "trolleys"))
    ]
    settings = {"wards": {"usual": {"usual_hours": HOURS}, "trolleys": {"trolleys": True}}}
    return bedquota.run(pl.concat(rows), settings, AS_OF).tables


@pytest.mark.parametrize("ward", ["timed", "usual", "trolleys"])
def test_the_beds_are_those_needed_by_day(tables, ward):
    coming = patients(np.random.default_rng(1), np.arange(7 * 700))
    truth = beds_needed(coming.filter(kind="planned") if ward == "trolleys" else coming)
    assert capacity(tables, ward)["beds_needed"] == pytest.approx(truth, abs=1)
    assert capacity(tables, "dates")["beds_needed"] < truth - 1


def test_dates_alone_are_called_a_midnight_count(tables):
    assert "midnight" in capacity(tables, "dates")["sized_by"] and "midnight_count" in warned_of(tables, "dates")
    assert "usual hours" in capacity(tables, "usual")["sized_by"] and "midnight_count" not in warned_of(tables, "usual")
    assert set(tables["hourly_load"]["ward"]) == {"timed", "usual", "trolleys"}


def test_the_model_follows_the_recorded_hours(tables):
    timed, usual = (tables["hourly_load"].filter(ward=ward) for ward in ("timed", "usual"))
    assert timed["current_beds"].to_numpy() == pytest.approx(timed["observed_beds"].to_numpy(), abs=0.8)
    noon = pl.col("hour") == 12
    assert usual.filter(noon)["current_beds"].to_numpy() == pytest.approx(timed.filter(noon)["current_beds"], abs=0.3)


def test_the_quota_levels_the_busiest_hours(tables):
    load = tables["load"].filter(pl.col("cycle_day") <= 5, ward="timed")
    assert load["quota_peak_beds"].var() < (1 - PlanSettings().gain_share) * load["current_peak_beds"].var()
    assert capacity(tables, "timed", "quota")["beds_saved_by_weekdays"] >= 3


def test_the_observed_hours_are_hillmakers():
    rng, days = np.random.default_rng(2), days_before(20)
    both = [spells(rng, days, rng.poisson(3, len(days)), 3), spells(rng, days, 2, 0, "day", come=EARLY)]
    rows = as_extract(pl.concat(both), "A", 20)
    ours = bedquota.run(rows, {"fit": {"window_weeks": 12}}, AS_OF).tables["hourly_load"]
    # It averages over each bin, so the first ten minutes of an hour stand for its start once times are on that grid.
    on_grid = rows.with_columns(pl.col("discharged").fill_null(date_of(9))).select(
        (pl.col("admitted", "discharged") + pl.duration(minutes=9)).dt.truncate("10m")
    )
    scenario = hillmaker.Scenario(
        scenario_name="ward",
        data=on_grid.to_pandas(),
        in_field="admitted",
        out_field="discharged",
        start_analysis_dt=str(date_of(-84)),
        end_analysis_dt=str(AS_OF),
        bin_size_minutes=10,
    )
    scenario.compute_hills_stats()
    bins = pl.from_pandas(scenario.get_bydatetime_df(by_category=False).reset_index()[["datetime", "occupancy"]])
    when = pl.col("datetime").dt
    theirs = bins.filter(when.minute() == 0).group_by(day=when.weekday(), hour=when.hour()).agg(pl.mean("occupancy"))
    assert ours["observed_beds"].to_numpy() == pytest.approx(theirs.sort("day", "hour")["occupancy"], abs=1e-3)
