"""The booking office's tables, from records and bookings, night after night."""

import zipfile

import numpy as np
import polars as pl
import pytest

import bedquota
from pipelines.outputs.office import office_wards, short_date
from tests.booking_office import Office, on
from tests.support import figures, run, save, warned, warned_of

NIGHT = 139  # A Sunday.
OFFICE = Office.simulate(2, 200)
PLAN = {"gain_share": 0.0, "prove": False}
TAKEN = pl.col("booked") + pl.col("standby") + pl.col("open_slots")


def results(settings=None, bookings=None, night=NIGHT, records=None, **options):
    settings = {"plan": PLAN, "fit": {"stay_model": "coxian"}} | (settings or {})
    return bedquota.run(OFFICE.records(night) if records is None else records, settings, on(night), bookings, **options)


def closure(first, last):
    return {"plan": PLAN | {"closures": [{"first": on(NIGHT + first), "last": on(NIGHT + last)}]}}


def test_without_bookings_the_slots_are_the_calendar_and_say_so(tmp_path):
    made = results().publish(tmp_path)
    tables = made.tables
    both = tables["slots"].join(tables["calendar"], on=["ward", "patient_type", "date"], suffix="_due")
    assert both.height == 2 * 42 and (both["open_slots"] == both["quota_due"]).all()
    assert not both["has_bookings"].any() and tables["call_ins"].is_empty() and tables["lead_times"].is_empty()
    assert "No bookings were given" in (made.folder / "report.html").read_text()


def test_bookings_stand_wherever_they_are_and_a_closure_is_made_up():
    sunday, monday, closed = (on(NIGHT + ahead) for ahead in (14, 15, 23))
    odd = pl.DataFrame({"ward": "A", "patient_type": "hip", "planned_date": [sunday, closed, *[monday] * 9]})
    bookings = pl.concat([OFFICE.bookings(NIGHT).filter(pl.col("planned_date") < monday), odd], how="diagonal")
    tables = results(closure(23, 24), bookings).tables
    slots = tables["slots"]
    given = bookings.group_by("patient_type", "planned_date").len()
    assert sorted(slots.filter(pl.col("booked") > 0).select("patient_type", "date", "booked").rows()) == sorted(
        given.rows()
    )
    assert slots.filter(pl.col("closed_for").is_not_null() | (pl.col("weekday") == "Sun"))["open_slots"].sum() == 0
    assert slots.filter(patient_type="hip", date=monday).select("open_slots", pl.col("overbooked") > 3).row(0) == (
        0,
        True,
    )
    volumes = dict(tables["quota"].group_by("patient_type").agg(6 * pl.sum("mean_quota")).rows())
    for name, places in slots.group_by("patient_type").agg(TAKEN.sum()).rows():
        assert places == pytest.approx(volumes[name], abs=1)
    assert tables["slot_volumes"]["lost_to_closures"].sum() > 8 and tables["slot_volumes"]["not_placed"].sum() == 0
    messages = warned_of(tables, "A")
    assert f"2 patients are booked on closed days: hip, on {sunday}, {closed}" in messages["booked_on_closed_day"]
    assert "booked_over_quota" in messages
    best = slots.filter(patient_type="knee").drop_nulls("best_order").sort("best_order")
    assert (
        best["date"].to_list() == sorted(best["date"], key=lambda day: (day <= on(NIGHT + 7), day))
        and best.height == slots.filter(pl.col("open_slots") > 0, patient_type="knee").height
    )


def test_what_the_limits_have_no_room_for_is_reported():
    tables = results(closure(15, 26) | {"wards": {"A": {"max_per_day": 6}}}).tables
    assert tables["slots"].group_by("date").agg(pl.sum("quota"))["quota"].max() == 6
    volumes = tables["slot_volumes"].sum()
    assert volumes["not_placed"].item() == volumes["due"].item() - tables["slots"]["quota"].sum() > 20
    assert (
        f"{volumes['not_placed'].item()} of its electives have no place" in warned_of(tables, "A")["volume_not_made_up"]
    )


@pytest.mark.slow
def test_night_after_night_calls_stand_a_thin_week_is_owed_and_later_records_change_nothing(tmp_path):
    settings = {"wards": {"A": {"standby": True, "standby_share": 0.3, "beds": 40}}}
    thin = ~((pl.col("urgency") == "elective") & pl.col("admitted").is_between(on(NIGHT + 1), on(NIGHT + 2)))
    nights = []
    for night in (NIGHT, NIGHT + 1, NIGHT + 2, NIGHT + 2):
        early = OFFICE.bookings(night).filter(pl.col("stay_id").str.contains("[0-4]$"))
        made = results(settings, early, night, OFFICE.records(night).filter(thin), follows=tmp_path if nights else None)
        nights.append(made.publish(tmp_path).tables)
    first, _, third, again = nights
    assert figures(again)["slots"].equals(figures(third)["slots"]) and figures(again)["call_ins"].equals(
        figures(third)["call_ins"]
    )
    calls = (
        third["call_ins"].group_by("date", "decided_on").agg(pl.sum("held", "call_in"), pl.first("reason")).sort("date")
    )
    assert calls["date"].to_list() == [on(NIGHT + ahead) for ahead in (3, 4, 5)]
    assert calls["call_in"][0] == first["call_ins"]["call_in"].sum() and (calls["call_in"] <= 2 * calls["held"]).all()
    assert calls["call_in"][2] > calls["held"][2] and "emptier than usual" in calls["reason"][2]
    lost = first["calendar"].filter(pl.col("date") <= on(NIGHT + 2))["quota"].sum()
    assert third["slot_volumes"]["owed"].sum() == lost
    both = (
        first["slots"]
        .join(third["slots"], on=["patient_type", "date"], suffix="_then")
        .filter(pl.col("date") > on(NIGHT + 5))
    )
    assert (both["quota_then"] >= both["quota"]).all()
    assert both["standby"].sum() == pytest.approx(0.3 * both["quota"].sum(), rel=0.25)
    history = pl.read_parquet(tmp_path / "history" / "booking_history.parquet")
    assert history["as_of_date"].n_unique() == 3 and not history.drop("booked").is_duplicated().any()

    # Those still in stay longer, and everyone who came later is changed too.
    night = NIGHT + 2
    later = OFFICE.records(night + 40).filter(thin)
    changed = later.with_columns(
        discharged=pl.when(pl.col("discharged") > on(night))
        .then(pl.col("discharged") + pl.duration(days=9))
        .otherwise("discharged")
    ).filter((pl.col("admitted") <= on(night)) | pl.col("stay_id").str.contains("[02468]$"))
    seen = results(settings, early, night, changed, follows=tmp_path).tables
    for name in ("slots", "call_ins", "slot_volumes", "forecast"):
        assert figures(seen)[name].equals(figures(again)[name]), name

    fewer = results(settings, early.head(3), NIGHT + 3, follows=tmp_path).tables
    assert "bookings_fell" in warned(fewer)


def test_the_office_has_a_page_and_a_sheet_and_no_stay_id_is_published(tmp_path):
    bookings = save(
        tmp_path, OFFICE.bookings(NIGHT).with_columns(pl.format("BOOK{}", "stay_id").alias("stay_id")), "b.csv"
    )
    tables = run(tmp_path, OFFICE.records(NIGHT), "[wards.A]\nbeds = 24\nstandby = true", bookings=[bookings])
    latest = tmp_path / "out" / "latest"
    page = (latest / "report.html").read_text()
    best = tables["slots"].filter(patient_type="hip", best_order=1)["date"].item()
    worst = tables["forecast"].sort("chance_over_beds").row(-1, named=True)
    with zipfile.ZipFile(latest / "quota.xlsx") as book:
        cells = book.read("xl/sharedStrings.xml").decode()
    for text in (page, cells):
        assert f"{best:%a} {best.day} {best:%b}" in text and tables["call_ins"]["reason"][0] in text
        assert f"{worst['date'].day} {worst['date']:%b} ({worst['chance_over_beds']:.0%})" in text
    sheet = pl.read_excel(
        latest / "quota.xlsx", sheet_name="Open slots", read_options={"header_row": 3}, infer_schema_length=0
    )
    assert sum(int(cell) for cell in sheet.row(0)[2:]) == tables["slots"]["open_slots"].sum()
    assert not any(b"BOOKS" in path.read_bytes() for path in (tmp_path / "out").rglob("*.*"))
    assert "lead_times_guessed" in warned(tables)


def test_a_ward_that_the_bookings_leave_out_is_forecast_as_usual_and_named():
    office = Office.simulate(3, 200, ("A", "B"))
    tables = results(None, office.bookings(NIGHT).filter(ward="A"), records=office.records(NIGHT)).tables
    assert dict(tables["slots"].select("ward", "has_bookings").unique().rows()) == {"A": True, "B": False}
    assert "no_bookings" in warned_of(tables, "B")
    without = results(records=office.records(NIGHT)).tables
    with_them, usual = (own["forecast"].filter(ward="B")["expected_beds"][:14].to_list() for own in (tables, without))
    assert with_them == pytest.approx(usual, abs=0.05)


def test_a_booking_goes_to_its_surgeons_list_or_else_to_the_list_of_that_day():
    by_day = pl.when(pl.col("admitted").dt.weekday() <= 2).then(pl.lit("C1")).otherwise(pl.lit("C2"))
    monday, thursday = on(NIGHT + 8), on(NIGHT + 11)
    bookings = pl.DataFrame(
        [("hip", monday, "c1"), ("hip", monday, "C2"), ("hip", monday, None), ("knee", thursday, None)],
        ["patient_type", "planned_date", "surgeon"],
        orient="row",
    )
    settings = {"extract": {"columns": {"surgeon": "surgeon"}}}
    slots = results(settings, bookings, records=OFFICE.records(NIGHT).with_columns(surgeon=by_day)).tables["slots"]
    assert slots.filter(pl.col("booked") > 0).select("patient_type", "date", "booked").rows() == [
        ("hip (C1)", monday, 2),
        ("hip (C2)", monday, 1),
        ("knee (C2)", thursday, 1),
    ]


def test_a_ward_that_fills_its_free_beds_is_told_that_a_rigid_quota_is_worse():
    rng, rows, ends = np.random.default_rng(4), [], np.zeros(0)
    for day in range(NIGHT + 1):
        ends = ends[ends > day]
        acute = rng.poisson(3)
        planned = max(0, 30 + rng.integers(-2, 3) - len(ends) - acute) if day % 7 < 5 else 0
        new = day + np.ceil(rng.exponential(4, acute + planned))
        ends = np.append(ends, new)
        rows += [
            ("B", "any", "elective" if at >= acute else "emergency", on(day), on(end)) for at, end in enumerate(new)
        ]
    filling = pl.DataFrame(rows, ["ward", "patient_type", "urgency", "admitted", "discharged"], orient="row")
    tables = results(records=pl.concat([OFFICE.records(NIGHT), filling], how="diagonal")).tables
    assert tables["warnings"].filter(warning="admits_by_free_beds")["ward"].to_list() == ["B"]


@pytest.mark.slow
def test_a_call_is_met_by_bookings_or_ended_by_a_closure_and_a_lost_or_frozen_feed_is_noticed(tmp_path):
    settings = {"wards": {"A": {"standby": True, "standby_share": 0.5}}}
    bookings = OFFICE.bookings(NIGHT).filter(pl.col("planned_date") > on(NIGHT + 3))
    first = results(settings, bookings).publish(tmp_path).tables
    called = first["call_ins"].filter(pl.col("call_in") > 0).row(0, named=True)
    cell = {"patient_type": called["patient_type"], "date": called["date"]}
    came = pl.DataFrame({"ward": "A", "patient_type": cell["patient_type"], "planned_date": [cell["date"]]})
    second = results(settings, pl.concat([bookings, came], how="diagonal"), NIGHT + 1, follows=tmp_path).tables
    before, after = (own["slots"].filter(**cell).select("standby", "open_slots").row(0) for own in (first, second))
    assert after == (before[0] - 1, before[1])
    assert f"Decided earlier for {short_date(cell['date'])}" in office_wards(second)[0].call
    closed = results(settings | closure(3, 3), None, NIGHT + 1, follows=tmp_path).tables
    assert closed["call_ins"].filter(date=cell["date"])["call_in"].sum() == 0
    assert "stand down" in office_wards(closed)[0].call and "bookings_fell" in warned(closed)
    assert "stale_bookings" in warned(results(settings, bookings, NIGHT + 5, follows=tmp_path).tables)
    assert "stale_bookings" not in warned(second)
