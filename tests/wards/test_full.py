import numpy as np
import polars as pl
import pytest

import bedquota
from fitting.full_wards import demand_on_roomy_days
from tests.ordinary_wards import AS_OF, as_extract, beds_needed, days_before, finds_a_bed, spells
from tests.support import capacity, warned_of

pytestmark = pytest.mark.slow
WEEKS, BEDS = 52, 25


def emergencies(rng, days, rate=6):
    return spells(rng, days, rng.poisson(rate, len(days)), 5).sort("start")


@pytest.fixture(scope="module")
def hospital():
    """Its tables, the beds that the full wards' demand needs, and the share of it that they refused."""
    rng, days = np.random.default_rng(0), days_before(WEEKS)
    came = emergencies(rng, days)
    admitted = finds_a_bed(came, BEDS)

    def extract(patients, name, offset, dates_only=False):
        return as_extract(patients.with_columns(pl.col("stay") + offset), name, WEEKS, dates_only)

    booked = came.with_columns(kind=pl.lit("planned"))
    names = ("known", "unknown", "dates")
    rows = [extract(came.filter(admitted), name, number, name == "dates") for number, name in enumerate(names)]
    rows += [
        extract(came.filter(admitted), "medicine", 3).with_columns(patient_type=pl.lit("medical")),
        extract(came.filter(~admitted), "host", 3).with_columns(patient_type=pl.lit("medical")),
        extract(emergencies(rng, days, 3), "host", 4),
        extract(came, "roomy", 5),
        extract(came.filter(finds_a_bed(came, BEDS + 2 * (rng.random(came.height) < 0.2))), "extra beds", 6),
        extract(booked.filter(finds_a_bed(booked, BEDS)), "elective", 7),
    ]
    wards = {name: {"beds": BEDS} for name in ("known", "dates", "extra beds")}
    wards |= {"medicine": {"beds": BEDS, "own_types": ["medical"]}, "roomy": {"beds": 60}}
    tables = bedquota.run(pl.concat(rows), {"wards": wards}, AS_OF).tables
    return tables, beds_needed(emergencies(rng, np.arange(7000))), 1 - admitted[140:].mean()


def test_those_turned_away_are_counted(hospital):
    tables, truth, refused = hospital
    row = capacity(tables, "known")
    assert row["beds_needed"] == pytest.approx(truth, abs=2) and not row["at_least"]
    assert row["turned_away_fraction"] == pytest.approx(refused, abs=0.04)
    assert row["refused_fraction"] == pytest.approx(refused, abs=0.04)
    assert f"{row['full_share']:.0%} of the time" in warned_of(tables, "known")["often_full"]


@pytest.mark.parametrize("ward", ["unknown", "dates", "extra beds", "elective"])
def test_a_figure_that_may_be_too_low_says_at_least(hospital, ward):
    tables, truth, _ = hospital
    row = capacity(tables, ward)
    assert row["ceiling_beds"] == (None if ward == "extra beds" else BEDS) and row["at_least"]
    assert (BEDS if ward == "dates" else truth - 5) < row["beds_needed"] <= truth + 2 and row[
        "beds_needed_observed"
    ] >= row["beds_needed"]
    assert f"at least {row['beds_needed']} beds" in warned_of(tables, ward)["often_full"]


def test_boarders_are_their_own_wards_demand_and_are_counted_once(hospital):
    tables, _, _ = hospital
    assert capacity(tables, "medicine")["offered_load"] == pytest.approx(
        capacity(tables, "roomy")["offered_load"], 0.02
    )
    assert capacity(tables, "medicine")["beds_needed"] == pytest.approx(capacity(tables, "roomy")["beds_needed"], abs=1)
    assert capacity(tables, "host")["offered_load"] == pytest.approx(15, rel=0.1)
    assert tables["boarding"].group_by("date").agg(pl.sum("net_boarded_out"))["net_boarded_out"].abs().max() == 0
    assert tables["census"].filter(ward="medicine")["beds"].max() == BEDS


def test_wards_with_room_are_not_taken_to_hold_patients_back():
    rng = np.random.default_rng(0)
    for nights in np.repeat([2, 8, 60], 30):
        entries = rng.poisson(np.resize([5, 3, 3, 3, 2, 0.5, 0.5], 1001))
        leave = np.repeat(np.arange(1001), entries) + rng.geometric(1 / nights, entries.sum())
        census = np.cumsum(entries - np.bincount(leave, minlength=1001)[:1001])
        assert demand_on_roomy_days(entries[-364:], census[-364:], np.ones(364, bool)) is None


def test_a_ward_with_room_is_left_as_it_is(hospital):
    row = capacity(hospital[0], "roomy")
    assert (row["full_share"], row["ceiling_beds"], row["turned_away_fraction"]) == (0, None, 0)
