"""The weeks and months ahead: growth, ranges, and the beds for an occupancy target."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import bedquota
from analysis.sizing import Sizing, refusal_curve
from data_contracts.settings import parse_settings
from pipelines.backtest.half_years import RealVisits, quarters
from tests.ordinary_wards import AS_OF, as_extract, beds_needed, days_before, lists, spells
from tests.support import capacity

WEEKS = 156


@pytest.fixture(scope="module")
def tables():
    """Every ward has 50 beds in use now. Those named for it have been growing by a fifth of that a year."""
    rng, days = np.random.default_rng(0), days_before(WEEKS)
    rising = 1 + 0.2 * days / 364
    wards = {
        "steady": spells(rng, days, rng.poisson(10, len(days)), 5),
        "own": spells(rng, days, rng.poisson(10, len(days)), 5),
        "rising": spells(rng, days, rng.poisson(20 * rising), 2.5, "learnt"),
        "rising, but set": spells(rng, days, rng.poisson(20 * rising), 2.5),
        "lists": spells(rng, days, lists(rng, days, [8] * 5 + [0, 0]), 4, "planned", 0.5),
    }
    rows = pl.concat(as_extract(patients, name, WEEKS) for name, patients in wards.items())
    settings = {
        "fit": {"stay_model": "coxian"},
        "plan": {"plan_weeks": 104, "prove": False},
        "wards": {
            "steady": {"growth": 0, "target_occupancy": 0.5},
            "own": {"growth": {"emergency": 0.1}},
            "rising, but set": {"growth": -0.1},
            "lists": {"growth": {"emergency": 0.5, "elective": 0.2}},
        },
    }
    return bedquota.run(rows, settings, AS_OF).tables


def plan(tables, ward, column="expected_beds"):
    return tables["bed_plan"].filter(ward=ward).sort("week_start")[column].to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize(("ward", "growth"), [("steady", 0), ("own", 0.1), ("rising, but set", -0.1), ("lists", 0.2)])
def test_growth_that_is_set_compounds_and_replaces_what_was_learnt(tables, ward, growth):
    expected = plan(tables, ward)
    assert len(expected) == 104 and expected[56:].mean() / expected[4:52].mean() == pytest.approx(1 + growth, abs=0.025)


@pytest.mark.slow
def test_a_trend_that_has_lasted_goes_on(tables):
    expected = plan(tables, "rising")
    assert 1.08 < expected[56:].mean() / expected[4:52].mean() < 1.2


@pytest.mark.slow
def test_the_beds_needed_after_growth_are_those_of_a_ward_of_that_size_and_the_range_widens(tables):
    rng, days = np.random.default_rng(1), np.arange(3000)
    on_record = tables["arrivals"].filter(ward="own")["rate"].mean()
    truth = beds_needed(spells(rng, days, rng.poisson(on_record * 1.1**2, len(days)), 5).sort("start"))
    assert plan(tables, "own", "beds_needed")[-8:].mean() == pytest.approx(truth, rel=0.03)
    width = plan(tables, "steady", "beds_needed_high") - plan(tables, "steady", "beds_needed_low")
    assert width[:4].mean() < width[10:14].mean() < width[24:28].mean() < width[-4:].mean()
    row = capacity(tables, "steady")
    assert width[0] < row["beds_needed_high"] - row["beds_needed_low"] < width[-1]


@pytest.mark.slow
def test_months_and_the_site_add_up_and_the_occupancy_target_is_met(tables):
    months, site = tables["monthly_bed_plan"], tables["site_bed_plan"]
    assert (
        site["days"].sum() == 728
        and site["month_start"][0] == date(2024, 11, 1)
        and site["days"][:2].to_list() == [27, 31]
    )
    bed_days = 7 * tables["bed_plan"]["expected_beds"].sum()
    assert [(own["expected_beds"] * own["days"]).sum() for own in (months, site)] == pytest.approx([bed_days] * 2)
    assert site["beds_needed"].sum() == months["beds_needed"].sum() and site["cancellations"].is_null().all()
    site_width, width = ((own["beds_needed_high"] - own["beds_needed_low"]).sum() for own in (site, months))
    assert width / 2 < site_width < width
    for ward, target in (("steady", 0.5), ("own", 0.85)):
        spare = plan(tables, ward, "beds_for_occupancy") - plan(tables, ward) / target
        assert (spare > -0.01).all() and (spare < 1).all()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"plan": {"growth": 3}}, "0.03 for 3%"),
        ({"wards": {"A": {"growth": {"urgent": 0.1}}}}, "goes by urgency"),
        ({"plan": {"plan_weeks": 200}}, "plan.plan_weeks"),
    ],
)
def test_settings_that_would_mislead_are_refused(given, said):
    with pytest.raises(bedquota.InputError, match=said):
        parse_settings(given)


def test_the_need_over_unlike_periods_is_that_of_simulating_them():
    rng = np.random.default_rng(0)

    def refused(factors):
        came = np.concatenate([4000 * (at + rng.random(int(32_000 * f))) for at, f in enumerate(factors)])
        return Sizing(refusal_curve(came, came + rng.exponential(5, len(came)), 50), 0.05)

    factors = np.array([0.7, 1, 1.3])
    assert refused([1]).over(40, factors).exact_beds == pytest.approx(refused(factors).exact_beds, abs=0.8)


def test_the_backtests_truth_is_the_fewest_beds_that_the_real_patients_needed():
    rng, days = np.random.default_rng(0), np.arange(600)
    patients = spells(rng, days, rng.poisson(np.where(days < 400, 3, 6)), 5).sort("start")
    rows = patients.select(ward=pl.lit("A"), is_timed=True, came="start", went="end")
    real = RealVisits(date(2024, 1, 1), rows, np.ones(600))
    late = patients.filter(pl.col("start") >= 400).with_columns(pl.col("start", "end") - 400)
    assert real.beds_needed(["A"], date(2025, 8, 22), 182, 0.05) == pytest.approx(beds_needed(late), abs=1)
    assert RealVisits(real.start, rows, np.zeros(600)).beds_needed(["A"], date(2025, 8, 22), 182, 0.05) is None
    assert quarters(date(2024, 1, 1), date(2025, 9, 28)) == [date(2024, 12, 29), date(2025, 3, 30)]


@pytest.mark.slow
def test_the_growth_taken_is_published(tables):
    taken = dict(tables["capacity"].filter(schedule="current")["ward", "yearly_growth"].rows())
    assert [taken[ward] for ward in ("steady", "own", "lists")] == pytest.approx([0, 0.1, 0.2], abs=0.02)
    assert 0.08 < taken["rising"] < 0.2


def test_the_plan_follows_growth_smoothly_though_the_quota_has_whole_patients():
    rng, days = np.random.default_rng(0), days_before(52)
    rows = as_extract(spells(rng, days, lists(rng, days, [5] * 5 + [0, 0]), 3, "planned", 0.5), "A", 52)
    fit = {"stay_model": "coxian"}
    runs = [bedquota.run(rows, {"fit": fit, "plan": {"growth": growth}}, AS_OF).tables for growth in (0, -0.3)]
    steady, falling = (plan(tables, "A")[-1] for tables in runs)
    assert falling / steady == pytest.approx(0.7 ** (25 / 52), abs=0.004)
