"""Waiting lists: against the NHS-R method's example, a queue of single patients, and a ward that keeps its calendar."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import bedquota
from analysis.waiting import list_sizes, relief_volume, waits
from tests.support import day, stays, warned, warned_of
from tests.theatres.department import AS_OF, WEEKDAYS, department, list_minutes, reading

FREE = {name: {"days": WEEKDAYS} for name in ("S1", "S2")}
RECORDS = department()
BACKLOG = {"waiting": 200, "referrals": 12, "target_waiting": 100, "clear_by": AS_OF + timedelta(7 * 22)}


def planned(backlog=BACKLOG, records=RECORDS, as_of=AS_OF, surgeons=FREE, settings=None, **options):
    given = reading("surgeon", surgeons=surgeons, types={"hip": backlog}, **(settings or {}))
    return bedquota.run(records, given, as_of, **options)


def test_relief_capacity_and_the_steady_wait_match_the_nhs_r_walkthrough():
    """NHSRwaitinglist's example: 30 referrals a week, and 1,200 waiting who are to be 390 in 26 weeks."""
    volume = relief_volume(1200, 390, 30 * 26, 26)
    places = np.repeat([volume, 30], 26)
    sizes, _ = list_sizes(1200, np.full(52, 30.0), places)
    assert volume == pytest.approx(61.15385) and sizes[25:] == pytest.approx(390)
    assert waits(sizes, places, 30)[25:] == pytest.approx(13)


@pytest.mark.parametrize("seed", range(5))
def test_sizes_and_waits_are_those_of_patients_taken_in_turn(seed):
    rng = np.random.default_rng(seed)
    referrals, places = rng.poisson(4, 300), rng.poisson(np.repeat([7, 3, 6], 100))
    queue, sizes, leaves = list(range(60)), [], {}
    last_of_week, joined = [], 60
    for week in range(300):
        queue += range(joined, joined := joined + referrals[week])
        leaves |= dict.fromkeys(queue[: places[week]], week)
        queue = queue[places[week] :]
        sizes.append(len(queue))
        last_of_week.append(queue[-1] if queue else None)
    found, admitted = list_sizes(60, referrals.astype(float), places.astype(float))
    assert found.tolist() == sizes and admitted.sum() == len(leaves)
    weeks = [0 if last is None else leaves[last] - week for week, last in enumerate(last_of_week[:200])]
    assert np.ceil(waits(found, places.astype(float), 6)[:200] - 1e-6).tolist() == weeks


@pytest.mark.slow
def test_the_nhs_r_example_through_a_whole_run():
    lists = [(f"S{number}", weekday, {"hip": 4}) for number in (1, 2, 3, 4) for weekday in (0, 2)]
    backlog = {"waiting": 1200, "referrals": 30, "target_waiting": 390, "clear_by": AS_OF + timedelta(7 * 26)}
    surgeons = {surgeon: {"days": WEEKDAYS} for surgeon, *_ in lists}
    settings = {"publish": {"notice_days": 0}, "wards": {"A": {"max_per_day": 16}}}
    tables = planned(backlog, department(lists), surgeons=surgeons, settings=settings).tables
    waiting = tables["waiting"]
    assert tables["quota"]["quota"].sum() == 62 and tables["timetable"]["is_extra"].sum() == 8
    assert waiting["list_size"][26:].to_numpy() == pytest.approx(390, abs=8)
    assert waiting["wait_weeks"][26:].to_numpy() == pytest.approx(13, abs=0.3)


@pytest.mark.slow
def test_the_volume_starts_after_the_notice_allows_for_closures_and_returns_to_the_referrals():
    closure = {"first": AS_OF + timedelta(36), "last": AS_OF + timedelta(49)}
    tables = planned(settings={"plan": {"closures": [closure]}}).tables
    weeks = tables["waiting"]
    volume = 12 + -(-(100 + 24) // 18)
    assert weeks["admissions"][:8].to_list() == [12, 12, volume, volume, volume, 0, 0, volume]
    assert weeks["admissions"][22:].to_list() == [12] * 4 and 96 <= weeks["list_size"][21] <= 100
    assert weeks["beds"][2] == pytest.approx(volume * 3 / 7, rel=0.1) and max(list_minutes(tables).values()) <= 440
    calendar = tables["calendar"].filter(pl.col("patient_type").str.starts_with("hip"))
    by_week = calendar.group_by(pl.col("date").dt.truncate("1w")).agg(pl.sum("quota")).sort("date")["quota"]
    assert by_week.to_list() == weeks["admissions"][: len(by_week)].to_list()
    assert "waiting_list_late" not in warned(tables)


@pytest.mark.slow
def test_extra_lists_are_on_the_calendar_only_while_the_list_is_cleared():
    lists = (("S1", 0, {"hip": 3, "scope": 3}), ("S1", 2, {"hip": 4}))
    backlog = {"waiting": 100, "referrals": 6, "target_waiting": 60, "clear_by": AS_OF + timedelta(7 * 10)}
    settings = {"publish": {"calendar_weeks": 14}}
    tables = planned(backlog, department(lists), surgeons={"S1": FREE["S1"]}, settings=settings).tables
    first, last = (tables["quota"][name].max() for name in ("relief_from", "relief_until"))
    used = tables["calendar"].filter(pl.col("quota") > 0)
    lists_a_week = used.group_by(pl.col("date").dt.truncate("1w").alias("week")).agg(pl.n_unique("date")).sort("week")
    assert lists_a_week["date"].to_list()[:3] == [2, 2, 3] and set(lists_a_week["date"][10:]) == {2}
    assert f"(from {first} until {last})" in warned_of(tables, "A")["extra_lists"]
    assert tables["waiting"].filter(pl.col("week_start") > tables["waiting"]["reached_on"][0])["list_size"].max() <= 60
    weeks = tables["bed_plan"].partition_by("week_start", as_dict=True)
    during, after = (weeks[(day - timedelta(day.weekday()),)] for day in (first + timedelta(14), last + timedelta(28)))
    relief = tables["quota"].filter(pl.col("patient_type").str.starts_with("hip"))["relief"].sum()
    assert (during["expected_beds"] - after["expected_beds"]).item() == pytest.approx(relief * 3 / 7, rel=0.2)


@pytest.mark.slow
def test_where_no_volume_will_do_the_earliest_date_is_given_and_can_be_met():
    """With no free days the lists hold 14 hips, two more than are referred: 100 take 50 weeks, after the notice."""
    tables = planned(surgeons={}).tables
    earliest = tables["waiting"]["reached_on"][0]
    assert (earliest - AS_OF).days == 7 * 52
    assert (
        f"allow 14 a week. The earliest date that can be met is {earliest}"
        in warned_of(tables, "A")["waiting_list_late"]
    )
    assert "waiting_list_late" not in warned(planned(BACKLOG | {"clear_by": earliest}, surgeons={}).tables)
    hopeless = planned(BACKLOG | {"referrals": 16}, surgeons={}).tables
    assert hopeless["waiting"]["reached_on"][0] is None and {"does_not_fit", "waiting_list_late"} <= warned(hopeless)


@pytest.mark.slow
def test_bookings_with_no_date_give_the_number_waiting():
    dates = [None] * 140 + ["TBC"] * 10 + [str(day(7 * 31))] * 3 + [str(day(7 * 40))] * 2
    bookings = pl.DataFrame({"patient_type": "hip", "planned_date": pl.Series(dates, dtype=pl.String)})
    backlog = {key: value for key, value in BACKLOG.items() if key != "waiting"}
    assert planned(backlog, bookings=bookings).tables["waiting"]["counted"][0] == 155
    with pytest.raises(bedquota.InputError, match="the size of the list is not known"):
        planned(backlog)


@pytest.mark.slow
def test_a_ward_that_keeps_its_calendar_meets_its_date_with_one_change_of_quota(tmp_path):
    """The settings are never touched, so the count in them is carried on from its first night."""
    records, out, volumes = RECORDS.drop("theatre_minutes", "operated"), tmp_path / "out", []
    backlog = BACKLOG | {"target_waiting": 160, "clear_by": AS_OF + timedelta(7 * 10)}
    records = records.with_columns(pl.col("discharged").fill_null(AS_OF + timedelta(1)))
    emergencies = department(weeks=44).filter(pl.col("admitted") > AS_OF, urgency="emergency")
    records = pl.concat([records, emergencies[records.columns].with_columns(pl.col("stay_id", "patient_id") + "+")])
    admitted = 0
    for week in range(0, 14, 2):
        as_of = AS_OF + timedelta(7 * week)
        tables = planned(backlog, records, as_of, follows=out if week else None).publish(out).tables
        first = tables["waiting"].row(0, named=True)
        size = first["list_size"] + first["admissions"] - first["referrals"]
        assert size == pytest.approx(200 + 12 * week - admitted) and "waiting_list_late" not in warned(tables)
        assert week < 10 or 156 <= size <= 160
        volumes.append(tables["quota"].filter(pl.col("patient_type").str.starts_with("hip"))["quota"].sum())
        places = tables["calendar"].filter(pl.col("date") <= as_of + timedelta(14), pl.col("quota") > 0)
        for row in places.iter_rows(named=True):
            name, surgeon = row["patient_type"].strip(")").split(" (")
            came = np.full(row["quota"], float((row["date"] - day(0)).days))
            more = stays(came, 3, "A", name, "elective", dates_only=True).with_columns(surgeon=pl.lit(surgeon))
            more = more.with_columns(pl.col("stay_id", "patient_id").cast(pl.String) + f"{row['date']}{surgeon}")
            records = pl.concat([records, more])
            admitted += row["quota"] * (name == "hip")
    assert volumes == [17] * 4 + [12] * 3
