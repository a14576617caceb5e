"""Wards that are announced, open or split."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import bedquota
from data_contracts.errors import InputError
from tests.nights.site import LOADED, Site, changes, date_of, dump
from tests.support import day, small_hospital, warned, warned_of

pytestmark = pytest.mark.slow
QUICK = {"plan": {"prove": False, "gain_share": 0.0}, "fit": {"stay_model": "exponential"}}
STAYS = small_hospital(weeks=26, scale=2)
IS_LATER = pl.col("admitted") > date_of(0)
COIN = pl.Series(np.random.default_rng(0).random(STAYS.height) < 0.5)
SPLITS = {
    "in two": pl.when(patient_type="hip").then(pl.lit("Hips")).otherwise(pl.lit("Others")),
    "one type leaves": pl.when(patient_type="hip").then(pl.lit("Hips")).otherwise("ward"),
    "half of each leaves": pl.when(COIN).then(pl.lit("Annex")).otherwise("ward"),
}


def split(kind):
    return STAYS.with_columns(ward=pl.when(IS_LATER).then(SPLITS[kind]).otherwise("ward"))


def totals(stays, night):
    tables = bedquota.run(stays, QUICK, date_of(night)).tables
    return tables["capacity"].filter(schedule="quota")["offered_load"].sum(), tables["quota"]["quota"].sum(), tables


@pytest.fixture(scope="module")
def unsplit():
    return totals(STAYS, 0)[:2]


@pytest.mark.parametrize("night", [4, 28])
@pytest.mark.parametrize("kind", SPLITS)
def test_a_ward_that_splits_is_not_counted_twice(unsplit, kind, night):
    load, quota, tables = totals(split(kind), night)
    admitted = [
        STAYS.filter(pl.col("admitted").is_between(*map(date_of, days))).height for days in ((-139, 0), (1, 28))
    ]
    by_chance = 5 * admitted[1] / admitted[0] if night == 28 else 1  # The new figures are from those four weeks.
    assert (load / by_chance, quota / by_chance) == pytest.approx(unsplit, rel=0.15) and "new_ward" in warned(tables)
    assert tables["capacity"].filter(schedule="quota")["beds_needed"].sum() < 1.6 * unsplit[0]


def test_just_after_a_split_the_bookings_of_both_wards_take_the_old_ones_slots():
    def ahead(stays):
        coming = stays.filter(pl.col("admitted").is_between(date_of(5), date_of(30)), urgency="elective")
        bookings = coming.select("ward", "patient_type", planned_date="admitted")
        tables = bedquota.run(dump(4, stays), QUICK, date_of(4), bookings).tables
        return tables["forecast"].filter(date=date_of(17))["expected_beds"].sum(), tables["slots"]["open_slots"].sum()

    assert ahead(split("half of each leaves")) == pytest.approx(ahead(STAYS), rel=0.1)


def test_a_ward_that_opens_for_new_patients_takes_nothing_from_the_old_one(unsplit):
    more = small_hospital(9, 26, ("Annex",)).filter(IS_LATER)
    load, _, tables = totals(pl.concat([STAYS, more]), 28)
    assert load == pytest.approx(1.5 * unsplit[0], rel=0.15) and "new_ward" not in warned_of(tables, "A")


def test_the_night_of_a_split_is_not_refused(tmp_path):
    site, stays = Site(tmp_path), split("in two").filter(IS_LATER | (pl.int_range(pl.len()) % 4 == 0))
    site.load(site.file(0, dump(0, stays)))
    rows = changes(1, stays)
    assert 0 < rows.filter(ward="A").height < rows.height / 3 and not site.load(site.file(1, rows))


@pytest.mark.parametrize(
    ("name", "given", "warning"),
    [("Day Unit", {"beds": 8}, "unknown_ward"), ("B", {"beds": 8, "opens": date_of(20)}, "new_ward")],
)
def test_a_ward_that_is_announced_stops_no_run_and_its_bookings_are_no_fault(name, given, warning):
    dates = [day(LOADED + 21) + timedelta(n) for n in range(20)]
    bookings = pl.DataFrame({"ward": [name] * 18 + ["A"] * 2, "patient_type": "hip", "planned_date": dates})
    tables = bedquota.run(STAYS, QUICK | {"wards": {name: given}}, date_of(0), bookings).tables
    assert warning in warned_of(tables, name) and not {"many_bad_bookings", "bad_bookings"} & warned(tables)
    assert tables["quality"].filter(check="booking_of_new_ward")["rows"].item() == 18
    assert name not in tables["capacity"]["ward"]


@pytest.mark.parametrize(
    "slip", ["[wards.Orthopedics]\nbeds = 30", "[wards.Ortho]\nbeds = 30", "[types.hop]\nvolume = 3"]
)
def test_a_misspelt_name_stops_the_run_before_the_store_is_changed(tmp_path, slip):
    site, stays = Site(tmp_path), STAYS.with_columns(ward=pl.lit("Orthopaedics"))
    site.load(site.file(0, dump(0, stays)))
    site.configure(slip)
    before = site.store.read_bytes()
    with pytest.raises(InputError, match="the records have no such name"):
        site.run(site.file(1, changes(1, stays)))
    assert site.store.read_bytes() == before
