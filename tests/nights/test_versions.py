"""Which version of a stay stands, and what happens when the settings for reading change."""

from datetime import date
from itertools import permutations

import polars as pl
import pytest

from data_contracts.errors import InputError
from pipelines.ingest.reading.file_dates import day_in_name
from tests.nights.site import RECORDS, STILL_IN, Site, changes, date_of, described, dump
from tests.support import clean

pytestmark = pytest.mark.slow
OLD = dump(0)[400:401]


def as_type(name):
    return OLD.with_columns(patient_type=pl.lit(name))


def types_in(site):
    return {stay[1] for stay in site.stays()}


@pytest.mark.parametrize("names", [(1, 2, 3), ("one.csv", "two.csv", "three.csv"), ("export.csv",) * 3])
def test_a_correction_that_is_sent_again_after_another_counts(site, names):
    for name, kind in zip(names, ("first", "second", "first"), strict=True):
        site.load(site.file(name, as_type(kind)))
        assert types_in(site) & {"first", "second"} == {kind}
    site.load(site.folder / "in")
    assert "first" in types_in(site) and site.rows("sources").height == 4


def test_a_late_file_brings_back_no_stay_that_a_later_one_cancelled(tmp_path):
    cancelled = changes(1).filter(STILL_IN)[:2].with_columns(cancelled=pl.lit("Y"))
    final = RECORDS.join(cancelled, on="stay_id", how="anti")
    nights = {0: dump(0), 1: changes(1), 2: cancelled}
    for number, order in enumerate(permutations(nights)):
        site = Site(tmp_path / str(number))
        warnings = {}
        for night in order:
            warnings |= site.load(site.file(night, nights[night]))
        assert site.stays() == described(dump(1, final))
        assert ("late_file" in warnings) == (order != (0, 1, 2))
    files = [site.file(night, nights[night]) for night in (2, 1, 0)]
    assert clean(files, None, date_of(1))[0].height == dump(1, final).height


def test_corrections_in_bulk_with_no_date_in_their_name_stand(site):
    site.load(site.file(9, dump(9)))
    march = dump(9).filter(pl.col("admitted").dt.month() == 3).with_columns(patient_type=pl.lit("recoded"))
    assert site.load(site.file("recoded.csv", march)) == {}
    assert sum(stay[1] == "recoded" for stay in site.stays()) == march.height


def test_a_file_with_a_mistyped_date_or_bookings_does_not_outrank_later_ones(site):
    typo = changes(1)[:1].with_columns(pl.col("stay_id", "patient_id") + "t", discharged=date_of(400))
    booked = changes(9).filter(STILL_IN)
    site.load(site.file("a.csv", pl.concat([changes(1), typo, booked])))
    for night in range(2, 12):
        assert site.load(site.file(f"{'b' * night}.csv", changes(night))) == {}
    assert set(described(dump(11))) <= set(site.stays())


def test_nightly_full_extracts_add_only_the_rows_that_differ(site):
    for night in range(1, 8):
        site.load(site.file(night, dump(night)))
    assert site.rows("versions").height == pl.concat(map(dump, range(8))).n_unique()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("adt_20210603_0330.csv", date(2021, 6, 3)),
        ("adt202106030330.csv", date(2021, 6, 3)),
        ("2021-05-01 to 2021-06-03.xlsx", date(2021, 6, 3)),
        ("03.06.2021.csv", date(2021, 6, 3)),
        ("06-03-2021.csv", date(2021, 6, 3)),
        ("job 20991231.csv", None),
        ("ward 12.csv", None),
    ],
)
def test_the_date_in_a_name(name, expected):
    assert day_in_name(name, date(2021, 6, 2)) == expected


def test_a_snapshot_withdraws_what_it_lacks_from_its_first_date_on_and_no_more(site):
    deleted = pl.concat([dump(0).filter(STILL_IN)[-2:], dump(0).filter(pl.col("admitted") == date_of(-12))[:1]])
    rest = RECORDS.join(deleted, on="stay_id", how="anti")
    site.configure('[extract]\nlater_rows = "snapshot"')
    recent = dump(3, rest).filter(pl.col("admitted") > date_of(-40))
    mistyped = recent[:1].with_columns(
        pl.col("stay_id", "patient_id") + "t", admitted=date_of(-120), discharged=date_of(-119)
    )
    site.load(site.file(3, pl.concat([mistyped, recent])))
    assert site.stays() == described(pl.concat([dump(3, rest), mistyped]))
    with pytest.raises(InputError, match="would withdraw"):
        site.load(site.file(4, dump(4, rest)[::2]))
    assert site.command("store", "undo", "2") == 0 and site.stays() == described(dump(0))


def test_a_snapshot_takes_a_stays_transfers_with_it_and_may_be_declared_afterwards(tmp_path):
    site = Site(tmp_path)
    moves = dump(0)[-30:].select("stay_id", ward=pl.lit("ICU"), intime="admitted")
    site.load(site.file("0.csv", dump(0)), site.file("moves.csv", moves))
    without = site.file("1.csv", dump(1).join(moves[:3], on="stay_id", how="anti"))
    site.load(without)
    site.configure('[extract]\nlater_rows = "snapshot"')
    site.load(without)
    assert dict(site.rows()["role"].value_counts().rows()) == {"stay": dump(1).height - 3, "transfer": 27}


def test_new_settings_name_the_loads_that_they_do_not_reach_until_those_are_reloaded(site, capsys):
    site.configure('[extract]\ndrop = { patient_type = "hip" }')
    said = site.load(site.file(1, changes(1)))["settings_not_applied"]
    assert f"{date_of(0)}.csv" in said and f"{date_of(1)}.csv" not in said and "store reload" in said
    assert site.command("store", "list") == 0 and capsys.readouterr().out.count("other settings") == 1
    assert site.command("store", "reload", site.file("archived.csv", dump(0))) == 0
    assert site.load() == {} and site.stays() == described(dump(1).filter(pl.col("patient_type") != "hip"))


def test_a_column_may_have_several_names(tmp_path):
    site = Site(tmp_path)
    site.configure('[extract.columns]\nward = "Unit"')
    old = site.file(0, dump(0).rename({"ward": "Unit"}))
    site.load(old)
    new = site.file(1, changes(1).rename({"ward": "Location"}))
    with pytest.raises(InputError, match="list its old and new names"):
        site.load(new)
    site.configure('[extract.columns]\nward = ["Location", "Unit"]')
    assert site.load(new) == {} and site.stays() == described(dump(1))
    assert clean([old, new], '[extract.columns]\nward = ["Location", "Unit"]', date_of(1))[0].height == dump(1).height


def test_files_of_changes_that_are_read_again_do_not_become_snapshots(site):
    site.load(site.file(1, changes(1)))
    site.configure('[extract]\nlater_rows = "snapshot"\ndrop = { patient_type = "hip" }')
    assert site.load(site.folder / "in", site.file(2, dump(2))) == {}
    assert site.rows("sources").sort("place")["later_rows"].to_list() == ["replace", "replace", "snapshot"]
