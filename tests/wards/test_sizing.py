import numpy as np
import polars as pl
import pytest

import bedquota
from tests.ordinary_wards import AS_OF, KINDS, make_ward, records, true_beds
from tests.support import capacity

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def hospital():
    """A ward of every kind, with three years of records: its tables, and the beds that each truly needs."""
    rng = np.random.default_rng(200)
    wards = {kind: make_ward(kind, rng) for kind in KINDS}
    rows = pl.concat(records(ward, rng, kind, 156) for kind, ward in wards.items())
    settings = {"wards": {kind: ward.settings for kind, ward in wards.items()}, "plan": {"prove": False}}
    truth = {kind: true_beds(ward, rng, 30_000) for kind, ward in wards.items()}
    return bedquota.run(rows, settings, AS_OF).tables, truth


def test_every_kind_of_ward_gets_the_beds_it_needs(hospital):
    tables, truth = hospital
    rows = {kind: capacity(tables, kind) for kind in KINDS}
    for kind, row in rows.items():
        seen_in_part = kind == "long stays" or kind.startswith("full")
        assert row["beds_needed"] == pytest.approx(truth[kind], rel=0.15 if seen_in_part else 0.08, abs=2), kind
    assert sum(row["beds_needed_low"] <= truth[kind] <= row["beds_needed_high"] for kind, row in rows.items()) >= 11
    assert rows["day cases"]["beds_needed_formula"] < rows["day cases"]["beds_needed_low"]


def test_the_tables_tell_one_story(hospital):
    tables, _ = hospital
    for kind in KINDS:
        now, planned = capacity(tables, kind), capacity(tables, kind, "quota")
        saved = planned["beds_saved_by_weekdays"] + planned["beds_saved_by_regularity"]
        assert saved == now["beds_needed"] - planned["beds_needed"]
        assert now["beds_needed_observed"] >= now["beds_needed"]
        enough = tables["refusals"].filter(pl.col("refused_fraction") <= 0.05, ward=kind, schedule="current")
        assert enough["beds"].min() - now["beds_needed"] in (0, 1)


def test_each_oddity_is_named_on_its_own_ward_alone(hospital):
    tables, _ = hospital

    def wards(warning):
        return set(tables["warnings"].filter(warning=warning)["ward"])

    assert wards("often_full") == {"full", "full, beds not given"}
    assert wards("longer_cycle") == {"fortnightly rota"}
    assert wards("types_pooled") == {"raw codes"}
    assert wards("closed_nights") == {"five-day"}
    assert wards("model_differs") <= {"long stays"}
    assert wards("trend") == {"trend"}
    assert wards("no_season") == wards("paused") == set()
