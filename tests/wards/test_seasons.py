from datetime import date

import numpy as np
import polars as pl
import pytest

import bedquota
from data_contracts.findings import cautions
from data_contracts.settings import parse_settings
from fitting.pauses import pauses
from fitting.seasons import find_episode, fit_course
from pipelines import api
from tests.ordinary_wards import AS_OF, as_extract, beds_needed, date_of, days_before, lists, spells
from tests.support import capacity, warned, warned_of

WEEKS = 156
PLACES = [8, 8, 8, 8, 8, 0, 0]


def winter(days):
    return 1 + 0.25 * np.cos(2 * np.pi * (days - 75) / 365.25)


def is_christmas(days):
    return np.array([(on.month, on.day) >= (12, 22) or (on.month, on.day) <= (1, 2) for on in map(date_of, days)])


def test_chance_is_seldom_a_season_a_trend_or_a_pause():
    rng, usual, found = np.random.default_rng(0), np.full(7 * WEEKS, 4.0), 0
    for _ in range(60):
        counts = rng.poisson(usual).astype(float)
        course = fit_course(counts, usual, 0)
        found += bool(
            find_episode(counts, usual) or np.ptp(course.season) or np.ptp(course.level) or pauses(counts, usual).any()
        )
    assert found <= 6


def test_a_season_and_a_trend_are_told_apart():
    days = np.arange(-7 * WEEKS, 0)
    counts = np.random.default_rng(0).poisson(10 * winter(days) * (1 + 0.15 * days / 365.25)).astype(float)
    course = fit_course(counts, np.full(len(days), 10.0), 0)
    assert course.season == pytest.approx(winter(days), abs=0.1)
    assert course.yearly_change == pytest.approx(0.16, abs=0.04)


def test_a_change_in_demand_is_a_trend_or_a_shift_and_both_only_if_there_are_two():
    rng, days = np.random.default_rng(0), days_before(WEEKS)
    rates = {
        "step": np.where(days < -182, 4, 7),
        "both": np.where(days < -182, 4, 8) * np.where(days < -35, 1, 1.6),
    }
    rows = pl.concat(as_extract(spells(rng, days, rng.poisson(own), 2), ward, WEEKS) for ward, own in rates.items())
    settings = parse_settings({"fit": {"stay_model": "coxian"}})
    with api.ingest(rows, settings) as records:
        counts = api.count(api.clean(records, settings, AS_OF), settings)
    told = {(found.ward, found.warning) for found in cautions(api.estimate(counts, settings).findings)}
    assert ("step", "trend") in told and ("step", "volume_shift") not in told
    assert {("both", "trend"), ("both", "volume_shift")} <= told


@pytest.fixture(scope="module")
def tables():
    rng, days = np.random.default_rng(0), days_before(WEEKS)

    def planned(closed):
        return spells(rng, days, np.where(closed, 0, lists(rng, days, PLACES)), 4, "planned", 0.5)

    wards = {
        "winter": spells(rng, days, rng.poisson(8 * winter(days)), 5),
        "steady": planned(False),
        "reopened": planned((days >= -35) & (days < -7)),
        "to close": planned(False),
        "christmas": planned(is_christmas(days)),
        "slowed": planned(False).filter(~pl.col("start").is_between(-196, -84) | (pl.col("stay") % 5 < 2)),
        "declared": planned((days >= -140) & (days < -70)),
    }
    closure = {"closures": [{"first": date_of(0), "last": date_of(20)}]}
    past = {"closures": [{"first": date_of(-140), "last": date_of(-71)}]}
    rows = pl.concat(as_extract(patients, name, WEEKS) for name, patients in wards.items())
    return bedquota.run(rows, {"wards": {"to close": closure, "declared": past}}, AS_OF).tables


def weeks(tables, ward, column="expected_beds"):
    return dict(tables["bed_plan"].filter(ward=ward).select("week_start", column).rows())


@pytest.mark.slow
def test_the_bed_plan_follows_the_winter(tables):
    expected = weeks(tables, "winter")
    assert list(expected) == [date_of(7 * week) for week in range(26)]
    assert list(expected.values())[2:] == pytest.approx(40 * winter(7 * np.arange(2, 26)), rel=0.1)
    assert max(weeks(tables, "winter", "beds_needed").values()) > capacity(tables, "winter")["beds_needed"] + 2
    assert "no_season" not in warned(tables)


@pytest.mark.slow
def test_a_closure_that_is_over_is_no_new_level(tables):
    def second_week(ward):
        return tables["forecast"].filter(ward=ward)["expected_beds"][7:].mean()

    assert second_week("reopened") == pytest.approx(second_week("steady"), abs=1.5)
    assert capacity(tables, "reopened")["beds_needed"] == pytest.approx(
        capacity(tables, "steady")["beds_needed"], abs=1
    )
    assert set(warned_of(tables, "reopened")) & {"paused", "trend"} == {"paused"}
    assert second_week("to close") < 1


@pytest.mark.slow
def test_christmas_is_expected_again_and_is_no_fault(tables):
    expected = weeks(tables, "christmas")
    assert expected[date(2024, 12, 30)] < expected[date(2024, 12, 2)] / 2
    assert expected[date(2025, 2, 3)] == pytest.approx(weeks(tables, "steady")[date(2025, 2, 3)], rel=0.06)
    assert not set(warned_of(tables, "christmas")) & {"paused", "trend", "silent_ward"}


@pytest.mark.slow
@pytest.mark.parametrize("ward", ["slowed", "declared"])
def test_slow_weeks_that_are_over_change_neither_the_volume_nor_the_beds(tables, ward):
    rng, days, row = np.random.default_rng(1), np.arange(4200), capacity(tables, ward)
    truth = beds_needed(spells(rng, days, lists(rng, days, PLACES), 4, "planned", 0.5).sort("start"))
    assert truth - 2 <= row["beds_needed_low"] <= truth <= row["beds_needed_high"] <= truth + 2
    assert tables["quota"].filter(ward=ward)["quota"].sum() == pytest.approx(0.85 * sum(PLACES), abs=1)
    assert set(warned_of(tables, ward)) - {"no_gain"} == ({"unusual_weeks"} if ward == "slowed" else set())


@pytest.mark.slow
def test_lists_that_move_to_another_ward_stay_in_the_sites_forecast():
    rng, days = np.random.default_rng(0), days_before(40)
    own, other = (spells(rng, days, lists(rng, days, PLACES), 4, "planned", 0.5) for _ in range(2))
    own = pl.concat([own, spells(rng, days, rng.poisson(1, len(days)), 4)])
    moved = (pl.col("start") >= -21) & (pl.col("kind") == "planned")
    totals = [
        bedquota.run(pl.concat([as_extract(a, "A", 40), as_extract(b, "B", 40)]), None, AS_OF)
        .tables["forecast"]["expected_beds"]
        .sum()
        for a, b in ((own, other), (own.filter(~moved), pl.concat([other, own.filter(moved)])))
    ]
    assert totals[1] == pytest.approx(totals[0], rel=0.06)
