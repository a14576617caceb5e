import numpy as np
import polars as pl
import pytest

import bedquota
from tests.ordinary_wards import AS_OF, as_extract, days_before, lists, make_ward, records, spells
from tests.support import capacity, warned, warned_of

pytestmark = pytest.mark.slow
WEEKS = 40


def test_a_five_day_ward_stays_empty_at_the_weekend():
    rng = np.random.default_rng(0)
    tables = bedquota.run(records(make_ward("five-day", rng), rng, "A", WEEKS), None, AS_OF).tables
    assert tables["load"]["quota_beds"].to_list()[4:] == pytest.approx([0, 0, 0], abs=0.05)
    assert "Fri, Sat, Sun nights" in warned_of(tables, "A")["closed_nights"]
    assert capacity(tables, "A")["offered_load"] == pytest.approx(tables["load"]["current_beds"][:4].mean())
    assert "selected_by" not in " ".join(tables["warnings"]["message"]) and "variance_disagrees" not in warned(tables)


@pytest.fixture(scope="module")
def tables():
    """Ten weeks ago one ward shut, and another that takes only transfers was renamed."""
    rng, days = np.random.default_rng(1), days_before(WEEKS)
    planned = spells(rng, days, lists(rng, days, [4, 4, 4, 4, 2, 0, 0]), 3, "planned")
    later = spells(rng, days, rng.poisson(3, len(days)), 5)
    first = later.with_columns(start=pl.col("start") - 2, end="start")
    rows = [
        as_extract(planned.filter(pl.col("start") < -70), "shut", WEEKS),
        as_extract(first, "front door", WEEKS + 1),
        as_extract(later.filter(pl.col("start") < -70), "old name", WEEKS),
        as_extract(later.filter(pl.col("start") >= -70), "new name", WEEKS),
    ]
    return bedquota.run(pl.concat(rows), None, AS_OF).tables


@pytest.mark.parametrize("ward", ["shut", "old name"])
def test_a_ward_that_has_gone_gets_no_quota_and_no_beds(tables, ward):
    assert tables["quota"].filter(ward=ward)["quota"].sum() == 0
    assert not tables["capacity"].filter(ward=ward)["beds_needed"].sum()
    assert tables["bed_plan"].filter(ward=ward)["beds_needed"].sum() == 0
    assert tables["forecast"].filter(ward=ward)["expected_beds"].sum() < 1
    assert "shut" in warned_of(tables, ward)["silent_ward"]


def test_its_successor_gets_the_whole_load(tables):
    assert capacity(tables, "new name")["offered_load"] == pytest.approx(15, rel=0.15)
    assert "new name" in warned_of(tables, "old name")["silent_ward"]
