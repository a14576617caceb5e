from datetime import date

import numpy as np
import polars as pl
import pytest

import bedquota
from fitting.pauses import pauses
from fitting.seasons import find_episode, fit_course
from tests.ordinary_wards import AS_OF, as_extract, beds_needed, date_of, days_before, lists, spells
from tests.support import capacity, warned, warned_of

WEEKS = 156
PLACES = [8, 8, 8, 8, 8, 0, 0]


def winter(days):
    return 1 + 0.25 * np.cos(2 * np.pi * (days - 75) / 365.25)


def is_christmas(days):
    return np.array([(on.month, on.day) >= (12, 22) or (on.month, on.day) <= (1, 2) for on in map(date_of, days)])


def test_chance_is_seldom_a_season_a_new_level_or_a_pause():
    rng, usual, found = np.random.default_rng(0), np.full(7 * WEEKS, 4.0), 0
    for _ in range(40):
        counts = rng.poisson(usual).astype(float)
        course = fit_course(counts, usual, 0)
        is_moved = np.ptp(course.season) > 0.1 or abs(course.level[-1] - 1) > 0.05
        found += bool(is_moved or find_episode(counts, usual) or pauses(counts, usual).any())
    assert found <= 3


def test_a_season_and_a_trend_are_told_apart():
    days = np.arange(-7 * WEEKS, 0)
    counts = np.random.default_rng(0).poisson(10 * winter(days) * (1 + 0.15 * days / 365.25)).astype(float)
    course = fit_course(counts, np.full(len(days), 10.0), 0)
    assert course.season == pytest.approx(winter(days), abs=0.1)
    assert course.level[-1] / course.level[0] == pytest.approx(1 / (1 + 0.15 * days[0] / 365.25), rel=0.08)
    assert 0.08 < course.yearly_change < 0.16  # Only part of a trend is counted on to go on.


def test_a_step_is_followed_by_the_rates_the_forecast_and_the_beds_alike_and_is_said_once():
    rng, days = np.random.default_rng(0), days_before(WEEKS)
    wards = {"step": np.where(days < -140, 4, 7), "steady": np.full(len(days), 7)}
    counts = {ward: rng.poisson(own) for ward, own in wards.items()}
    rows = pl.concat(as_extract(spells(rng, days, own, 3), ward, WEEKS) for ward, own in counts.items())
    tables = bedquota.run(rows, {"fit": {"stay_model": "coxian"}}, AS_OF).tables
    since_step = counts["step"][-140:].mean() / counts["steady"][-140:].mean()
    for table, column in (("load", "current_beds"), ("forecast", "expected_beds"), ("capacity", "beds_needed")):
        stepped, steady = (tables[table].filter(ward=ward)[column].tail(7).mean() for ward in wards)
        assert stepped / steady == pytest.approx(since_step, abs=0.1)
    assert "Admissions changed around 2024-06" in warned_of(tables, "step")["trend"]
    assert "trend" not in warned_of(tables, "steady")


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
    assert row["beds_needed"] == pytest.approx(truth, abs=1)
    assert tables["quota"].filter(ward=ward)["quota"].sum() == pytest.approx(0.85 * sum(PLACES), abs=1)
    assert set(warned_of(tables, ward)) - {"no_gain"} == ({"trend"} if ward == "slowed" else set())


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


def test_a_ward_is_not_new_because_the_window_begins_in_its_christmas_stop():
    rng, days = np.random.default_rng(0), days_before(200)
    joints = spells(rng, days, lists(rng, days, PLACES) * ~is_christmas(days), 3, "planned", 0.5)
    medicine = spells(rng, days, rng.poisson(5, len(days)), 3)
    rows = pl.concat([as_extract(joints, "joints", 200), as_extract(medicine, "medicine", 200)])
    tables = bedquota.run(rows, {"fit": {"stay_model": "coxian"}}, date(2023, 12, 20)).tables
    assert "new_ward" not in warned(tables)
    assert tables["bed_plan"].filter(ward="joints", week_start=date(2023, 12, 25))["expected_beds"].item() < 3
