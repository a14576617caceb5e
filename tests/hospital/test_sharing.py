"""A hospital whose wards share beds, from its records to its tables, against the truth that made them."""

import zlib
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import bedquota
from analysis.sizing import refusal_curve
from pipelines import api
from tests.hospital.general import AS_OF, MEDICAL, WEEKS, General
from tests.ordinary_wards import AS_OF as ORDINARY_AS_OF
from tests.ordinary_wards import as_extract, days_before, finds_a_bed, spells
from tests.support import NEURO, capacity, needs_shared, warned, warned_of

pytestmark = pytest.mark.slow
HOSPITAL = General()
RECORDS = HOSPITAL.records()
TRUTHS = np.array([HOSPITAL.last_year(), HOSPITAL.truth()])


def planned(settings, records=RECORDS, **options):
    return bedquota.run(records, settings, AS_OF, **options).tables


def outcome(tables, schedule="current"):
    return np.array(tables["site_capacity"].filter(schedule=schedule)["cancellations", "outlier_bed_days"].row(0))


def is_near_the_truth(tables, share=0.2):
    return ((1 - share) * TRUTHS.min(axis=0) < outcome(tables)).all() and (
        outcome(tables) < (1 + share) * TRUTHS.max(axis=0)
    ).all()


def true_need(homes):
    visits = [
        (start, end)
        for _, first, steps in HOSPITAL.patients(WEEKS)
        for start, (own, end) in zip([first, *(end for _, end in steps)], steps, strict=False)
        if own == homes
    ]
    return np.count_nonzero(refusal_curve(*np.array(visits).T, 7 * (WEEKS - 52)) > 0.05)


def needed(tables, *wards):
    return sum(capacity(tables, ward)["beds_needed"] for ward in wards)


@pytest.fixture(scope="module")
def tables():
    return planned(HOSPITAL.settings())


def test_homes_twins_and_the_order_of_hosts_are_found_from_the_beds_alone(tables):
    homes = tables["homes"].filter(patient_type="medical")
    assert dict(homes["ward", "role"].rows()) == dict.fromkeys(["AMU", *MEDICAL], "home") | dict.fromkeys(
        ["Surgery", "Joints", "Winter"], "host"
    )
    truly = HOSPITAL.admit(HOSPITAL.patients(WEEKS))[0].filter(pl.col("start").is_between(56, 7 * WEEKS))
    assert tables["homes"]["lodged_spells"].sum() == pytest.approx(truly["lodged"].sum(), abs=3)
    assert homes.filter(ward="Joints")["full_share"].item() == 1 > 2 * homes["usual_full_share"].min()
    hosts = tables["hosts"].filter(ward="Med A")["host", "turn"].rows()
    assert hosts == [("Med B", 0), ("Surgery", 1), ("Joints", 2), ("Winter", 3)]


def test_each_ward_is_sized_for_its_own_patients_and_nobody_is_counted_twice(tables):
    for homes in (("AMU",), MEDICAL, ("Surgery",), ("Joints",)):
        assert needed(tables, *homes) == pytest.approx(true_need(homes), abs=len(homes))
    assert needed(tables, "Med A") == needed(tables, "Med B") and capacity(tables, "Winter")["beds_needed"] is None
    assert tables["quota"]["mean_quota"].sum() == pytest.approx(15 * 0.85, rel=0.04)
    assert capacity(tables, "Surgery")["turned_away_fraction"] == 0
    assert not {"silent_ward", "site_differs", "model_differs", "admits_by_free_beds"} & warned(tables)
    assert tables["forecast"].filter(ward="Surgery")["lodgers"].max() > 0


def test_cancellations_and_outliers_are_those_of_the_hospital_and_add_up(tables):
    site = tables["site_capacity"].row(0, named=True)
    assert is_near_the_truth(tables) and site["cancellations_low"] < TRUTHS[1, 0] < site["cancellations_high"]
    assert [site["recorded_cancellations"], site["recorded_outlier_bed_days"]] == pytest.approx(TRUTHS[0], rel=0.15)
    assert site["occupancy"] == pytest.approx(site["recorded_occupancy"], abs=0.02)
    wards = tables["capacity"].filter(schedule="current")
    assert wards["cancellations", "outlier_bed_days"].sum().row(0) == pytest.approx(outcome(tables))
    assert site["beds_needed"] < wards["beds_needed"].sum()


def test_growth_raises_the_months_cancellations_and_outliers_as_it_would_in_truth(tables):
    def total(site):
        return np.array(site["cancellations", "outlier_bed_days"].sum().row(0)) * 364 / site["days"].sum()

    grown = planned(HOSPITAL.settings(AMU={"growth": 0.1}) | {"plan": {"plan_weeks": 78, "growth": 0}})["site_bed_plan"]
    truth = replace(HOSPITAL, medical_week=(6.6,) * 7).truth() / TRUTHS[1]
    assert total(tables["site_bed_plan"]) == pytest.approx(outcome(tables), rel=0.2)
    assert total(grown[6:]) / outcome(tables) == pytest.approx(truth, rel=0.25)
    reach = grown["cancellations_high"] / grown["cancellations"]
    assert 1 < reach[1] < reach[6]


def test_the_suggested_beds_do_better_in_truth(tables):
    shares = dict(tables["capacity"].drop_nulls("suggested_beds")["ward", "suggested_beds"].rows())
    assert sum(shares.values()) == sum(HOSPITAL.beds.values())
    assert HOSPITAL.with_beds(**shares).truth() @ [5, 1] < 0.97 * TRUTHS[1] @ [5, 1]


def test_dates_alone_and_beds_that_are_a_little_out_give_much_the_same():
    settings = HOSPITAL.settings(Surgery={"beds": 16}, Joints={"beds": 11}, **{"Med A": {"beds": 21}})
    for tables in (planned(settings, HOSPITAL.records(dates_only=True)), planned(settings)):
        assert is_near_the_truth(tables, 0.25) and "2 fewer" in warned_of(tables, "Med A")["beds_differ"]
        assert needed(tables, "Joints") == pytest.approx(true_need(("Joints",)), abs=1)


@pytest.mark.parametrize(
    ("closed", "today"),
    [
        (lambda ward, day: 4 * (ward == "Surgery" and day < 7 * 34), HOSPITAL),
        (lambda ward, day: zlib.crc32(f"{ward}{day // 7}".encode()) % 3 - 1, None),
    ],
    ids=["opened for good", "from week to week"],
)
def test_beds_that_change_leave_each_ward_its_own_patients(closed, today):
    hospital = replace(HOSPITAL, closed=closed)
    tables = planned(hospital.settings(), hospital.records())
    for homes in (("AMU",), MEDICAL, ("Surgery",), ("Joints",)):
        assert needed(tables, *homes) == pytest.approx(true_need(homes), abs=len(homes))
    truths = np.array([(today or hospital).last_year(), (today or hospital).truth()])
    assert (0.75 * truths.min(axis=0) < outcome(tables)).all() and (outcome(tables) < 1.25 * truths.max(axis=0)).all()


def test_beds_that_are_mistyped_are_pointed_out_and_do_no_harm(tables):
    mistyped = planned(HOSPITAL.settings(Surgery={"beds": 51}))
    assert "36 fewer" in warned_of(mistyped, "Surgery")["site_differs"]
    assert outcome(mistyped) == pytest.approx(outcome(tables), rel=0.1)


def test_outliers_who_are_brought_home_are_lodged_for_as_long_as_in_truth():
    hospital = replace(HOSPITAL, brings_home=True)
    tables, truths = (
        planned(hospital.settings(), hospital.records()),
        np.array([hospital.last_year(), hospital.truth()]),
    )
    assert (0.8 * truths.min(axis=0) < outcome(tables)).all() and (outcome(tables) < 1.2 * truths.max(axis=0)).all()
    assert tables["site_capacity"]["recorded_outlier_bed_days"][0] == pytest.approx(truths[0, 1], rel=0.05)
    assert needed(tables, *MEDICAL) == pytest.approx(true_need(MEDICAL), abs=2) and "site_differs" not in warned(tables)


@pytest.mark.parametrize("listing", [MEDICAL, ("AMU", *MEDICAL)])
def test_own_types_need_no_beds_and_leave_the_assessment_unit_its_own(tables, listing):
    listed = planned({"wards": {ward: {"own_types": ["medical"]} for ward in listing}})
    for wards in (["AMU"], ["Med A"], ["Med B"]):
        assert needed(listed, *wards) == pytest.approx(needed(tables, *wards), abs=2)
    site = listed["site_capacity"].row(0, named=True)
    assert site["cancellations"] is None and "no ward's beds" in site["basis"]


FENCED = {ward: [host for host in hosts if host != "Joints"] for ward, hosts in HOSPITAL.hosts.items()}
WITH_ANNEX = HOSPITAL.hosts | {ward: ["Annex", "Surgery", "Joints"] for ward in MEDICAL}


@pytest.mark.parametrize(
    ("wards", "changed"),
    [
        ({"Med A": {"beds": 15}}, HOSPITAL.with_beds(**{"Med A": 15})),
        ({"Joints": {"ring_fenced": True}}, replace(HOSPITAL, hosts=FENCED)),
        ({"Annex": {"beds": 6, "escalation_for": ["Med A"]}}, replace(HOSPITAL.with_beds(Annex=6), hosts=WITH_ANNEX)),
        ({ward: {"stay_change_days": -1} for ward in MEDICAL}, replace(HOSPITAL, medical_days=4.5)),
    ],
    ids=["beds closed", "ring fence", "escalation ward", "shorter stays"],
)
def test_a_directors_question_has_the_effect_that_it_would_in_truth(tables, wards, changed):
    tried = planned(HOSPITAL.settings(), what_if={"wards": wards})
    assert outcome(tried) / outcome(tables) == pytest.approx(changed.truth() / TRUTHS[1], rel=0.15, abs=0.1)
    of_wards, of_site = (tried[name].filter(measure="cancellations") for name in ("what_if", "site_what_if"))
    assert of_wards["change"].sum() == pytest.approx(of_site["change"].item()) and "site_differs" not in warned(tried)


def test_time_off_one_ward_leaves_the_next_as_it_is_and_a_merger_pools_the_beds():
    wards = {"AMU": {"stay_change_days": 1}, "Joints": {"merged_with": "Surgery"}}
    tried = planned(HOSPITAL.settings(), what_if={"wards": wards})
    beds = dict(tried["what_if"].filter(measure="mean_beds")["ward", "change"].rows())
    assert beds["AMU"] == pytest.approx(6 * 0.8, rel=0.15) and abs(beds["Med A"] + beds["Med B"]) < 0.1
    assert tried["hosts"].filter(ward="Surgery", host="Joints")["turn"].item() == 0
    with pytest.raises(bedquota.InputError, match='merged_with: the records have no other ward "Sugery"'):
        planned(HOSPITAL.settings(Joints={"merged_with": "Sugery"}))


def test_the_quota_stops_short_of_moves_that_would_have_more_cancelled(tmp_path):
    """Medicine overflows from Thursday to Saturday, which is when a level week would put more hips."""
    hospital = replace(
        HOSPITAL.with_beds(AMU=40, **dict.fromkeys(MEDICAL, 8)),
        medical_week=(0.5, 0.5, 22, 12, 0.5, 0.5, 0.5),
        medical_days=1.5,
        hips=(6, 6, 0, 0, 0, 0, 0),
        hip_days=2.2,
        hosts={ward: ["Joints"] for ward in MEDICAL},
    )
    records = hospital.records()
    settings = hospital.settings(Joints={"days": ["Mon", "Tue", "Wed", "Thu", "Fri"], "closed_nights": []})
    level = planned(settings | {"plan": {"gain_share": 1}}, records)
    assert "cancellations_rise" in warned(level) and level["moves"]["cancellations_saved"].sum() < -20
    first = bedquota.run(records, settings, AS_OF).publish(tmp_path).tables

    def truly_cancelled(tables):
        return replace(hospital, hips=tuple(round(n / 0.85) for n in tables["quota"]["quota"])).truth()[0]

    assert "cancellations_rise" not in warned(first) and truly_cancelled(first) < truly_cancelled(level) / 2
    assert "stops short" in warned_of(first, "Joints")["fewer_moves"]
    again = planned(settings, records, follows=tmp_path)
    assert again["ward_status"].filter(ward="Joints")["status"].item() == "kept"


@pytest.mark.parametrize("dates_only", [False, True])
def test_full_wards_that_have_one_type_and_one_winter_but_never_share_have_no_outliers(dates_only):
    rng, days, parts = np.random.default_rng(0), days_before(52), []
    surges = np.repeat(rng.gamma(30, 1 / 30, len(days)), 7)[: len(days)] * (1 + 0.3 * np.cos(2 * np.pi * days / 364))
    beds = {"A": 30, "B": 12, "C": 12, "D": 4, "E": 25}
    for number, (ward, rate) in enumerate(zip(beds, (6, 2.2, 2.2, 0.5, 0.2), strict=True)):
        came = spells(rng, days, rng.poisson(rate * surges), 5).sort("start").with_columns(pl.col("stay") + number)
        parts.append(as_extract(came.filter(finds_a_bed(came, beds[ward])), ward, 52, dates_only))
    tables = bedquota.run(pl.concat(parts), {"wards": {w: {"beds": n} for w, n in beds.items()}}, ORDINARY_AS_OF).tables
    assert tables["hosts"].is_empty() and tables["boarding"].is_empty() and not outcome(tables)[1]
    assert capacity(tables, "A")["turned_away_fraction"] > 0.02 and capacity(tables, "A")["unplaced_bed_days"] > 500


@needs_shared
@pytest.mark.parametrize("top", [0.9, 1])
def test_the_neurosurgical_hospital_has_no_outliers_whatever_its_beds(top):
    with api.ingest([NEURO[0]], settings := bedquota.read_settings(NEURO[1])) as records:
        census = api.count(api.clean(records, settings, "2023-10-29"), settings).census
    beds = census.group_by("ward").agg(pl.col("beds").quantile(top).cast(int).clip(1)).rows()
    given = settings.model_dump(exclude_unset=True) | {"wards": {ward: {"beds": own} for ward, own in beds}}
    tables = bedquota.run(NEURO[0], given, "2023-10-29").tables
    assert tables["hosts"].is_empty() and not tables["homes"]["lodged_spells"].sum() and not outcome(tables)[1]
