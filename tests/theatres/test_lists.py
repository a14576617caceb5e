"""Surgeons' lists, from records to tables: none is overfilled, and they go by the day of the operation."""

import json
import tarfile
from collections import Counter
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import bedquota
from tests.support import ROOT, SHARED, day, needs_shared, warned, warned_of
from tests.theatres.department import AS_OF, LISTS, WEEKDAYS, department, list_minutes, reading

pytestmark = pytest.mark.slow
FREE = {name: {"days": WEEKDAYS} for name in ("S1", "S2")}
RECORDS = department()


def planned(settings, records=RECORDS, **options):
    return bedquota.run(records, settings, AS_OF, **options).tables


def days_with(tables, surgeon, schedule="quota"):
    return tables["timetable"].filter(pl.col("patients") > 0.5, surgeon=surgeon, schedule=schedule)["weekday"].to_list()


def hips(tables):
    return tables["quota"].filter(pl.col("patient_type").str.starts_with("hip"))["quota"].sum()


@pytest.mark.parametrize("gain_share", [0.85, 1])
@pytest.mark.parametrize("columns", [["surgeon"], ["surgeon", "theatre_minutes"]])
def test_more_volume_opens_the_fewest_extra_lists_and_overfills_none(columns, gain_share):
    """Twenty hips and a revision take 2,420 minutes, which is six lists of 440."""
    tables = planned(reading(*columns, surgeons=FREE, types={"hip": {"volume": 20}}, plan={"gain_share": gain_share}))
    lists = list_minutes(tables)
    assert hips(tables) == 20 and len(lists) == 6 and max(lists.values()) <= 440
    assert min(own for (name, _), own in lists.items() if name == "S2") <= 220  # The rare revision has room.
    assert max(list_minutes(tables, "quota", "slots", "date").values()) <= 440
    assert (
        tables["timetable"]["is_extra"].sum() == 2 and "2 extra lists a week" in warned_of(tables, "A")["extra_lists"]
    )
    assert "does_not_fit" not in warned(tables)


@pytest.mark.parametrize("filled", [0.9, 1])
@pytest.mark.parametrize("columns", [["surgeon"], ["surgeon", "theatre_minutes"]])
def test_without_free_days_it_says_what_does_not_fit_and_keeps_the_other_work(columns, filled):
    """The revision has a quota only if it comes every week."""
    tables = planned(reading(*columns, types={"hip": {"volume": 20}}), department(filled=filled))
    assert hips(tables) == 14 and tables["quota"].filter(patient_type="revision (S2)")["quota"].sum() == int(filled)
    assert set(list_minutes(tables)) == {(surgeon, weekday + 1) for surgeon, weekday, _ in LISTS}
    assert "6 of 20 a week (hip) do not fit in the lists of S1, S2" in warned_of(tables, "A")["does_not_fit"]


def test_the_timetable_is_what_the_records_show_and_a_set_length_replaces_the_learnt_one():
    tables = planned(reading("surgeon", "theatre_minutes", surgeons={"S1": {"minutes": {"Wed": 240}}}))
    now = tables["timetable"].filter(schedule="current", surgeon="S1", weekday="Mon").row(0, named=True)
    cases = RECORDS.filter(pl.col("operated").dt.weekday() == 1, surgeon="S1")
    assert now["patients"] == pytest.approx(cases.height / 30, rel=0.03)
    assert now["minutes"] == pytest.approx(cases["theatre_minutes"].sum() / 30, rel=0.03)
    assert 440 <= now["list_minutes"] <= 480 and list_minutes(tables)["S1", 3] == 220
    assert "do not fit" in warned_of(tables, "A")["does_not_fit"]


@pytest.mark.parametrize("columns", [["surgeon"], ["surgeon", "theatre_minutes"]])
def test_lists_that_are_always_full_raise_no_alarm(columns):
    lists = (("S1", 0, {"hip": 4}), ("S2", 1, {"hip": 2, "revision": 1}), ("S2", 3, {"scope": 5, "hip": 2}))
    tables = planned(reading(*columns, surgeons=FREE), department(lists, filled=1))
    assert sorted(list_minutes(tables).values()) in ([420, 440, 440], [410, 440, 450], [400, 440, 460])
    assert not {"does_not_fit", "extra_lists", "busy_days"} & warned(tables)


@pytest.mark.parametrize("columns", [["surgeon"], ["surgeon", "theatre_minutes"]])
@pytest.mark.parametrize("days", [None, ["Mon", "Fri"], WEEKDAYS])
def test_a_half_day_stays_a_half_day_wherever_it_goes(columns, days):
    lists = (("S1", 0, {"hip": 4}), ("S1", 2, {"hip": 2}), ("S2", 0, {"hip": 4}), ("S2", 1, {"hip": 4}))
    tables = planned(reading(*columns, surgeons={"S1": {"days": days}}), department(lists, filled=0.85))
    own = sorted(minutes for (surgeon, _), minutes in list_minutes(tables).items() if surgeon == "S1")
    assert len(own) == 2 and own[0] <= 220 and own[1] <= 440 and "extra_lists" not in warned(tables)
    if days == ["Mon", "Fri"]:
        assert list_minutes(tables)["S1", 5] <= 220


@pytest.mark.parametrize("columns", [["surgeon"], ["surgeon", "theatre_minutes"]])
def test_a_rare_case_takes_room_on_its_surgeons_list_when_it_is_booked_or_given_a_volume(columns):
    rare = department([("S1", 0, {"revision": 1})], filled=0.4).filter(urgency="elective")
    records = pl.concat([department(LISTS[:2]), rare.with_columns(pl.col("stay_id", "patient_id") + "r")])
    booking = pl.DataFrame({"patient_type": "revision", "surgeon": "s1", "planned_date": [day(7 * 33 + 2)] * 2})
    usual, slots = (planned(reading(*columns), records, bookings=booking[:n])["slots"] for n in (0, 2))
    open_slots = [each.filter(date=day(7 * 33 + 2))["open_slots"].sum() for each in (usual, slots)]
    assert open_slots[1] == (0 if len(columns) == 2 else 2) < open_slots[0]
    tables = planned(reading(*columns, surgeons={"S1": FREE["S1"]}, types={"revision": {"volume": 3}}), records)
    assert tables["quota"].filter(patient_type="revision (S1)")["quota"].sum() == 3 and "extra_lists" in warned(tables)


def test_a_fraction_of_a_patient_is_worth_no_extra_list():
    lists = (("S1", 0, {"hip": 2, "scope": 5}), ("S1", 2, {"hip": 4}))
    records = department(lists, filled=1)
    odd = department([("S1", 0, {"scope": 1})], filled=0.2).filter(urgency="elective")
    records = pl.concat([records, odd.with_columns(pl.col("stay_id", "patient_id") + "r")])
    surgeons = {"S1": {"days": WEEKDAYS, "minutes": 450}}
    tables = planned(reading("surgeon", "theatre_minutes", surgeons=surgeons, types={"hip": {"volume": 6}}), records)
    assert hips(tables) == 6 and not {"extra_lists", "does_not_fit"} & warned(tables)


def test_hours_in_place_of_minutes_are_pointed_out():
    in_hours = RECORDS.with_columns(pl.col("theatre_minutes") / 60)
    assert "seems to hold hours" in " ".join(planned(reading("theatre_minutes"), in_hours)["warnings"]["message"])
    with pytest.raises(bedquota.InputError, match="seems to be in hours"):
        planned(reading("surgeon", surgeons={"S1": {"minutes": {"Wed": 4}}}))


def test_without_surgeons_a_type_keeps_to_its_own_busy_day():
    lists = (
        *((("S1", weekday, {"scope": 6})) for weekday in range(5)),
        *(("S2", d, {"revision": 2}) for d in (0, 1, 4)),
    )
    tables = planned({"plan": {"gain_share": 1}}, department(lists))
    assert tables["quota"].filter(patient_type="revision")["quota"].max() == 2 and tables["timetable"].is_empty()


def test_lists_go_by_the_operation_and_beds_by_the_admission():
    """Monday's patients come in on Sunday. S2 can operate on Tuesday and Friday alone."""
    leave = [{"first": day(7 * 32), "last": day(7 * 32 + 6)}]
    surgeons = {"S1": {"leave": leave}, "S2": {"days": ["Tue", "Fri"]}}
    settings = reading("surgeon", "operated", "theatre_minutes", surgeons=surgeons, theatres={"main": {"minutes": 900}})
    tables = planned(settings | {"types": {"hip": {"specialty": "main"}}}, department(lead=1))
    assert days_with(tables, "S1") == ["Mon", "Wed"] and days_with(tables, "S2") == ["Tue", "Fri"]
    admitted = tables["quota"].filter(pl.col("quota") > 0)
    assert set(admitted["weekday"]) == {"Sun", "Mon", "Tue", "Thu"} and set(admitted["days_to_operation"]) == {1}
    assert "Move S2's whole list from Wednesday to Friday." in " ".join(tables["moves"]["advice"])
    closed = tables["calendar"].filter(closed_for="leave")
    assert (closed["date"].min(), closed["date"].max()) == (day(7 * 32 - 1), day(7 * 32 + 5))
    assert set(closed["patient_type"]) == {"hip (S1)"}


def test_leave_closes_a_surgeons_dates_and_the_volume_is_made_up_within_the_lists():
    away = {"S1": {"leave": [{"first": day(7 * 31), "last": day(7 * 31 + 6)}]}}
    records = department(filled=0.7)
    usual, tables = (planned(reading("surgeon", surgeons=each), records) for each in ({}, away))
    slots = tables["slots"].filter(patient_type="hip (S1)")
    assert slots.filter(pl.col("date").is_between(day(7 * 31), day(7 * 31 + 6)))["quota"].sum() == 0
    assert slots["quota"].sum() > slots["calendar_quota"].sum() and slots["quota"].max() == 4
    assert tables["quota"]["quota"].equals(usual["quota"]["quota"])
    fall = usual["forecast"]["expected_beds"] - tables["forecast"]["expected_beds"]
    assert fall[:7].abs().max() < 0.1 and fall[9] > 3


def test_a_schedule_of_ones_own_that_overfills_a_list_stands_with_a_warning():
    tables = planned(reading("surgeon", wards={"A": {"schedule": {"hip (S1)": [7, 0, 1, 0, 0, 0, 0]}}}))
    assert list_minutes(tables)["S1", 1] == 770 and "S1's list on Mon" in warned_of(tables, "A")["list_overfilled"]


def test_faulty_minutes_are_counted_and_named_and_lose_no_stay():
    written = RECORDS["theatre_minutes"].cast(pl.String).to_list()
    cases = np.flatnonzero(RECORDS["surgeon"].is_not_null())[20:]
    for row, text in zip(cases, [None] * 12 + ["-5", "0", "1441", "soon"] * 3 + ["1:50", "110 min"], strict=False):
        written[row] = text
    clean, tables = (
        planned(reading("surgeon", "theatre_minutes"), rows)
        for rows in (RECORDS, RECORDS.with_columns(theatre_minutes=pl.Series(written)))
    )
    counted = dict(tables["quality"].select("check", "rows").rows())
    assert counted["blank_theatre_minutes"] == counted["impossible_theatre_minutes"] == 12
    assert "theatre_times" in warned(tables) - warned(clean) and tables["fits"]["stays"].equals(clean["fits"]["stays"])
    assert tables["timetable"]["minutes"].to_numpy() == pytest.approx(clean["timetable"]["minutes"].to_numpy(), abs=5)


def test_a_released_quota_that_overfills_a_list_is_replaced_with_notice_and_its_reason(tmp_path):
    with tarfile.open(ROOT / "tests" / "released" / "overfilled.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    out = tmp_path / "out"
    assert max(list_minutes({"quota": pl.read_parquet(out / "latest" / "quota.parquet")}).values()) > 600
    tables = planned(reading("surgeon"), follows=out)
    status = tables["ward_status"].row(0, named=True)
    assert status["status"] == "changed" and status["effective_date"] == AS_OF + timedelta(15)
    assert status["reason"].startswith("The last quota overfills a list: S")
    assert max(list_minutes(tables).values()) == 440 < max(list_minutes(tables, "quota_in_force").values())


def test_a_quota_with_extra_lists_stands_as_the_estimates_move(tmp_path):
    records, out = department(weeks=36), tmp_path / "out"
    settings = reading("surgeon", "theatre_minutes", surgeons=FREE, types={"hip": {"volume": 17}})
    quotas = []
    for night in range(7 * 30, 7 * 36, 10):
        results = bedquota.run(records, settings, day(night), follows=out if quotas else None).publish(out)
        quotas.append(results.tables["quota"]["quota"].to_list())
    assert quotas[1:] == quotas[:-1]


def test_a_proposal_with_only_the_released_tables_and_columns_can_be_approved(tmp_path):
    out = tmp_path / "out"
    away = {"S1": {"leave": [{"first": day(7 * 32), "last": day(7 * 32 + 6)}]}}
    bedquota.run(RECORDS, reading("surgeon", surgeons=away, publish={"approval": True}), AS_OF).publish(out)
    manifest = json.loads((out / "latest" / "manifest.json").read_text())
    for name in ("timetable", "waiting", "site_capacity", "site_what_if", "homes", "hosts", "site_bed_plan"):
        del manifest["rows"][name]
    (out / "latest" / "manifest.json").write_text(json.dumps(manifest))
    with tarfile.open(ROOT / "tests" / "released" / "overfilled.tar.gz") as archive:
        archive.extractall(tmp_path / "released", filter="data")
    for released in (tmp_path / "released" / "out" / "latest").glob("*.parquet"):
        own = out / "latest" / released.name
        pl.read_parquet(own, columns=list(pl.read_parquet_schema(released))).write_parquet(own)
    assert bedquota.approve(out) == {"A": AS_OF + timedelta(1)}
    assert pl.read_parquet(out / "latest" / "calendar.parquet").filter(closed_for="leave").height == 7


@needs_shared
@pytest.mark.parametrize("gain_share", [0.85, 1])
def test_at_the_neurosurgical_hospital_no_surgeons_day_exceeds_what_they_have_done(gain_share):
    path = SHARED / "neuro" / "operations.csv"
    tables = bedquota.run(path, reading("surgeon", "operated", plan={"gain_share": gain_share})).tables
    electives = pl.read_csv(path).filter(urgency="elective").drop_nulls("surgeon")
    days = electives.group_by("surgeon", pl.coalesce("operated", "admitted")).len()
    most = dict(days.group_by("surgeon").agg(pl.max("len")).rows())
    cases = Counter()
    for row in tables["quota"].drop_nulls("surgeon").iter_rows(named=True):
        operated = (row["cycle_day"] + (row["days_to_operation"] or 0)) % 7
        cases[row["surgeon"], operated] += max(row["quota"], np.ceil(row["mean_quota"]))
    assert len(cases) > 30 and all(patients <= most[surgeon] for (surgeon, _), patients in cases.items())
    timetable = tables["timetable"].filter(schedule="quota")
    assert all(patients <= most.get(surgeon, np.inf) for surgeon, patients in timetable["surgeon", "patients"].rows())
    assert timetable.filter(pl.col("weekday").is_in(["Sat", "Sun"]))["patients"].max() < 0.5


@needs_shared
def test_the_gynaecology_ward_has_theatre_on_tuesday_thursday_and_friday():
    tables = bedquota.run(SHARED / "gynaecology" / "stays.csv", reading("operated")).tables
    assert days_with(tables, "All surgeons") == days_with(tables, "All surgeons", "current") == ["Tue", "Thu", "Fri"]
