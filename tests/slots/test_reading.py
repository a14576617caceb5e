"""Bookings from each kind of source, and what becomes of each row."""

import os
import sqlite3
import time
from datetime import date, timedelta
from pathlib import Path

import polars as pl
import pytest

from data_contracts.errors import InputError, PassingError
from data_contracts.findings import cautions, row_counts
from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.cli import main
from pipelines.ingest.bookings.booking_files import newest_editions
from pipelines.interface.site_settings import own_settings
from tests.booking_office import Office, on
from tests.support import save

NIGHT = 83
OFFICE = Office.simulate(0, 140, ("East", "West"))
BOOKINGS = OFFICE.bookings(NIGHT)
HEADER = "stay_id,ward,patient_type,planned_date\n"


def book(bookings, settings=None, records=None, as_of=None, add_to_store=False):
    """The counts, the rows by rule, and the messages by warning."""
    settings = parse_settings(settings or {})
    with api.ingest(OFFICE.records(NIGHT) if records is None else records, settings, add_to_store) as read:
        spells = api.clean(read, settings, as_of)
        found = api.book(bookings, read, spells, settings)
    rows = {row.check: row.rows for row in row_counts(found.findings)}
    warned = {}
    for each in cautions(found.findings):
        warned[each.warning] = warned.get(each.warning, "") + f"{each.message}\n"
    return found, rows, warned


def counted(bookings):
    rows = bookings.filter(pl.col("planned_date") <= on(NIGHT + 42))
    return sorted(rows.group_by("ward", "patient_type", "planned_date").len().rows())


def as_counted(found):
    return sorted(found.booked.drop("surgeon").rows())


def test_a_frame_a_workbook_a_query_and_the_extracts_future_rows_give_one_count(tmp_path, monkeypatch):
    renamed = BOOKINGS.select(
        Unit=pl.col("ward").str.to_uppercase(),
        Proc="patient_type",
        When=pl.col("planned_date").dt.strftime("%d/%m/%Y 07:30"),
    )
    renamed.write_excel(tmp_path / "list.xlsx")
    mapped = {"bookings": {"files": tmp_path / "list.xlsx", "patient_type": "Proc", "planned_date": "When"}}
    with sqlite3.connect(tmp_path / "pas.db") as db:
        db.execute("CREATE TABLE list (stay_id, ward, patient_type, tci_date)")
        db.executemany("INSERT INTO list VALUES (?, ?, ?, ?)", BOOKINGS.cast(pl.String).rows())
    monkeypatch.setenv("PAS", f"sqlite:///{tmp_path / 'pas.db'}")
    future = BOOKINGS.rename({"planned_date": "admitted"}).with_columns(urgency=pl.lit("Elective"))
    whole = pl.concat([OFFICE.records(NIGHT), future], how="diagonal")
    for found, rows, warned in (
        book(BOOKINGS),
        book(None, mapped),
        book(None, {"bookings": {"query": "SELECT * FROM list", "database_env": "PAS"}}),
        book(None, {"bookings": {"in_extract": True}}, whole),
        book(None, None, whole, on(NIGHT)),
    ):
        assert found.as_of == on(NIGHT) and as_counted(found) == counted(BOOKINGS) and not warned
        assert rows["rows_read"] == BOOKINGS.height == rows["rows_used"] + rows["booked_further_ahead"]


def test_future_rows_are_bookings_on_a_live_night_and_what_really_followed_never_is():
    ahead = date.today() - timedelta(1) - on(NIGHT)
    future = BOOKINGS.rename({"planned_date": "admitted"}).with_columns(urgency=pl.lit("elective"))
    live = pl.concat([OFFICE.records(NIGHT), future], how="diagonal").with_columns(
        pl.col("admitted", "discharged") + ahead
    )
    found, _, _ = book(None, None, live)
    assert found.as_of == date.today() - timedelta(1) and found.booked["booked"].sum() == sum(
        row[-1] for row in counted(BOOKINGS)
    )
    assert book(None, None, OFFICE.records(NIGHT + 30), on(NIGHT))[0].booked is None
    assert book(None, {"bookings": {"in_extract": False}}, live, found.as_of)[0].booked is None


@pytest.mark.parametrize("stored", [False, True])
def test_each_bad_row_is_counted_and_named_and_nobody_counts_twice(tmp_path, stored):
    admitted = OFFICE.records(NIGHT)["stay_id"][0]
    soon, later = on(NIGHT + 2), on(NIGHT + 9)
    rows = [
        f"{admitted},East,hip,{soon}",
        f"B1,East,hip,{soon}",
        f"B1,East,hip,{later}",
        f"B1,East,hip,{on(NIGHT - 9)}",
        f"B2,Easst,hip,{soon}",
        f"B3,East,Mrs Jane Doe,{soon}",
        f"B4,East,acute,{soon}",
        f"B5,East,hip,{on(NIGHT)}",
        "B6,East,hip,next week",
        "B7,East,hip,",
        f"B8,9434765919,hip,{soon}",
        "B9,East",
        f"B10,Lounge,hip,{soon}",
        *[f",west ,KNEE,{soon}"] * 4,
        f"B11,Old East,H01,{soon}",
    ]
    extract = {"wards": {"ignore": ["Lounge"], "rename": {"Old East": "East"}}, "types": {"hip": {"prefixes": ["H0"]}}}
    settings = {"extract": extract, "store": {"path": tmp_path / "store.duckdb"} if stored else {}}
    found, by_rule, warned = book(save(tmp_path, HEADER + "\n".join(rows), "list.csv"), settings, add_to_store=stored)
    assert as_counted(found) == [("East", "hip", soon, 1), ("East", "hip", later, 1), ("West", "knee", soon, 4)]
    assert by_rule == {
        "rows_read": 18,
        "rows_used": 6,
        "already_admitted": 1,
        "booking_repeated": 2,
        "booking_unknown_ward": 2,
        "booking_unknown_type": 2,
        "booking_in_past": 1,
        "unreadable_booking": 2,
        "booking_without_date": 1,
        "ignored_ward": 1,
    }
    assert 'lines 6, 12 of list.csv. The records have no such ward ("Easst")' in warned["bad_bookings"]
    assert "lines 7, 8 of list.csv. The ward has never admitted this type" in warned["bad_bookings"]
    assert "lines 10, 13 of list.csv. The row has the wrong number of fields" in warned["bad_bookings"]
    assert "Doe" not in warned["bad_bookings"] and "line 9 of" in warned["booking_in_past"]
    assert "9434765919" not in str(warned) and "B2" not in str(warned)


def test_a_column_of_names_or_of_patient_ids_is_warned_of_and_not_quoted():
    named = BOOKINGS.with_columns(patient_type=pl.format("Mrs {}", "stay_id"))
    warned = book(named)[2]
    assert "Mrs" not in str(warned) and {"bad_bookings", "many_bad_bookings"} <= set(warned)
    assert '("T&O")' in book(BOOKINGS.with_columns(pl.col("ward").replace("East", "T&O")))[2]["bad_bookings"]
    reused = BOOKINGS.with_columns(stay_id=OFFICE.records(NIGHT)["stay_id"][: BOOKINGS.height])
    assert "[bookings] stay_id" in book(reused)[2]["bookings_already_admitted"]


def test_cancelled_and_filtered_rows_are_left_out_and_a_lone_ward_need_not_be_named():
    east = BOOKINGS.filter(ward="East").drop("ward").with_row_index()
    marked = east.with_columns(cancelled=pl.col("index") % 5 == 0, status=pl.col("index") % 2)
    found, rows, _ = book(marked, {"bookings": {"keep": {"status": 1}}}, OFFICE.records(NIGHT).filter(ward="East"))
    assert as_counted(found) == counted(marked.filter(cancelled=False, status=1).with_columns(ward=pl.lit("East")))
    assert rows["booking_cancelled"] == marked.filter(cancelled=True, status=1).height
    with pytest.raises(InputError, match=r"no column for the bookings' ward. Name it as \[bookings\] ward"):
        book(marked)


def test_of_nightly_editions_the_last_is_read_and_none_is_taken_for_an_extract(tmp_path):
    save(tmp_path, OFFICE.records(NIGHT + 1).filter(pl.col("admitted") <= on(NIGHT)))
    for night in (NIGHT - 7, NIGHT, NIGHT + 7):
        save(tmp_path, OFFICE.bookings(night), f"tci_{on(night + 1):%Y%m%d}.csv")
    settings = {"bookings": {"files": tmp_path / "tci_*.csv"}}
    assert as_counted(book(None, settings, tmp_path, on(NIGHT))[0]) == counted(BOOKINGS)
    assert [mark.file for mark in book(None, settings, tmp_path)[0].inputs] == [f"tci_{on(NIGHT + 8):%Y%m%d}.csv"]


def test_files_whose_names_go_on_from_the_date_to_a_ward_are_each_read(tmp_path):
    for night, made_at in ((NIGHT - 7, "0300"), (NIGHT, "0302")):
        for ward in ("East", "West"):
            save(tmp_path, OFFICE.bookings(night).filter(ward=ward), f"tci_{on(night + 1)}_{made_at}_{ward}.csv")
    assert as_counted(book(None, {"bookings": {"files": tmp_path / "tci_*.csv"}})[0]) == counted(BOOKINGS)


@pytest.mark.parametrize(
    ("names", "read"),
    [
        (["tci_20251227", "tci_20251228", "tci_20251228-corrected"], ["tci_20251228-corrected"]),
        (["tci_20251101 - Copy", "tci_20251227", "tci_20251228"], ["tci_20251228"]),
        (["tci_20251227_East", "tci_20251227_West", "tci_20251228_East"], ["tci_20251227_West", "tci_20251228_East"]),
        (["East_20251228", "West_20251228", "extra"], ["East_20251228", "West_20251228", "extra"]),
    ],
)
def test_a_remark_after_the_date_does_not_make_a_list_count_twice(names, read):
    assert [file.stem for file in newest_editions([Path(f"{name}.csv") for name in names], None)] == read


def test_a_file_that_is_missing_old_or_ambiguous_is_said_to_be(tmp_path):
    with pytest.raises(PassingError, match="The bookings cannot be read"):
        book(tmp_path / "none.csv")
    old = save(tmp_path, BOOKINGS, "list.csv")
    os.utime(old, (0, time.mktime(on(NIGHT - 5).timetuple())))
    assert str(on(NIGHT - 5)) in book(old)[2]["stale_bookings"]
    unclear = save(tmp_path, f"{HEADER}B1,East,hip,01/04/2021\nB2,East,hip,02/04/2021", "short.csv")
    with pytest.raises(InputError, match=r"\[bookings\] date_order"):
        book(unclear)
    assert as_counted(book(unclear, {"bookings": {"date_order": "dmy"}})[0])[0][2] == date(2021, 4, 1)


def test_check_says_what_it_made_of_the_bookings(tmp_path, capsys):
    assert (
        main(
            ["check", str(save(tmp_path, OFFICE.records(NIGHT))), "--bookings", str(save(tmp_path, BOOKINGS, "b.csv"))]
        )
        == 0
    )
    assert f"Bookings: {sum(row[-1] for row in counted(BOOKINGS))} electives booked" in capsys.readouterr().out


@pytest.mark.parametrize(("stand_in", "rows"), [("TBA", 2), ("0", 3), ("999999", 40)])
def test_bookings_that_share_a_stand_in_id_each_count(stand_in, rows):
    shared = pl.when(pl.int_range(pl.len()) < rows).then(pl.lit(stand_in)).otherwise("stay_id")
    found, _, warned = book(BOOKINGS.with_columns(stay_id=shared))
    assert as_counted(found) == counted(BOOKINGS) and f"{rows} bookings share" in warned["booking_ids_shared"]


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("cancelled", "Cancelled by patient", "Not cancelled"),
        ("cancelled", "2021-03-20", "1900-01-01"),
        ("cancelled", "20/03/2021 10:00", "01/01/1900"),
        ("Status", "CANCELLED", "1"),
    ],
)
def test_a_cancellation_is_known_by_its_word_or_its_date(column, yes, no):
    marked = BOOKINGS.with_columns(pl.when(ward="East").then(pl.lit(yes)).otherwise(pl.lit(no)).alias(column))
    assert as_counted(book(marked)[0]) == counted(BOOKINGS.filter(ward="West"))


def test_a_later_row_cancels_a_booking_but_not_its_new_date():
    first, second = on(NIGHT + 2), on(NIGHT + 9)
    rows = [("B1", first, "N"), ("B1", first, "Y"), ("B2", second, "N"), ("B2", first, "N"), ("B2", first, "Y")]
    bookings = pl.DataFrame(rows, ["stay_id", "planned_date", "cancelled"], orient="row")
    found = book(bookings.with_columns(ward=pl.lit("East"), patient_type=pl.lit("hip")))[0]
    assert as_counted(found) == [("East", "hip", second, 1)]


def test_a_site_takes_its_own_bookings_and_names_those_of_no_site():
    shared = pl.concat(
        [BOOKINGS.rename({"ward": "site"}), BOOKINGS[:1].rename({"ward": "site"}).with_columns(site=pl.lit("Eest"))]
    )
    settings = own_settings("East", parse_settings({"sites": {"column": "site"}}), None, ["West"])
    found, _, warned = book(shared, settings.model_dump(exclude_unset=True), OFFICE.records(NIGHT).filter(ward="East"))
    assert as_counted(found) == counted(BOOKINGS.filter(ward="East"))
    assert f"1 booking is not counted: line {shared.height} " in warned["bad_bookings"]
    assert "Its site is blank or unknown" in warned["bad_bookings"]
