"""Files that must be refused, and unusual ones that must not."""

import json
from datetime import timedelta

import polars as pl
import pytest

from data_contracts.errors import InputError
from tests.nights.site import RECORDS, STILL_IN, Site, changes, date_of, described, dump
from tests.support import save, small_hospital

pytestmark = pytest.mark.slow
SERIAL = pl.int_range(pl.len())
OTHER = dump(1, small_hospital(5, 26, scale=1.5)).with_columns(pl.col("patient_id") + "x").tail(300)


def written(rows, form):
    return rows.write_csv(date_format=form)


BAD = {
    "patient ids as types": (changes(1).with_columns(patient_type="patient_id"), "seems to hold ids"),
    "one row, with its id as the ward": (changes(1)[:1].with_columns(ward="stay_id"), "seems to hold ids"),
    "other numbers as types": (changes(1)[:2].with_columns(patient_type=9_434_765_919 + SERIAL), "id_as_name"),
    "surnames as types": (changes(1).with_columns(patient_type=pl.format("Name{}", SERIAL)), "ids or free text"),
    "a dump with ids as types": (dump(1).with_columns(patient_type="patient_id"), "seems to hold ids"),
    "another hospital's ids": (OTHER, "to another patient"),
    "another hospital's wards": (OTHER.with_columns(pl.col("stay_id") + "x", ward=pl.lit("7")), "never seen"),
    "admissions moved": (changes(1).with_columns(pl.col("admitted") - timedelta(61)), "by a month or more"),
    "a lost ward column": (changes(1).drop("ward"), "gives no ward"),
    "a lost date column": (changes(1).drop("admitted", "discharged"), 'no "admitted" column'),
    "three rows, all faulty": (changes(1)[:3].with_columns(urgency=pl.lit("?!")), "unknown_urgency"),
    "an empty file": (b"", "is empty"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_leaves_no_trace_in_the_store_and_blocks_no_other(site, name):
    rows, said = BAD[name]
    before, bad = site.store.read_bytes(), site.file("bad.csv", rows)
    with pytest.raises(InputError, match=f"(?s)bad.csv is refused.*{said}.*The store is as it was"):
        site.load(bad)
    assert site.store.read_bytes() == before
    assert site.files_holding(changes(1)["patient_id"][0]) == site.files_holding("9434765919") == []
    assert "bad.csv" in site.load(bad, site.file(1, changes(1)))["refused_file"]
    assert site.stays() == described(dump(1))


SOUND = {
    "a new ward": pl.concat(
        [
            changes(1),
            changes(1).filter(STILL_IN).with_columns(pl.col("stay_id", "patient_id") + "n", ward=pl.lit("New")),
        ]
    ),
    "a new type": changes(1).with_columns(patient_type=pl.lit("shoulder")),
    "two patients merged": changes(1).with_columns(
        patient_id=pl.when(pl.col("stay_id") == pl.first("stay_id")).then(pl.lit("p0")).otherwise("patient_id")
    ),
    "a mistyped month put right": dump(0)
    .filter(pl.col("admitted") > date_of(-30))[:1]
    .with_columns(pl.col("admitted", "discharged") - timedelta(61)),
    "no rows": changes(1).clear(),
}


@pytest.mark.parametrize("name", SOUND)
def test_an_unusual_file_that_is_sound_is_kept(site, name):
    assert site.load(site.file(1, SOUND[name])) == {}
    assert site.rows("sources").height == 2


def test_one_slipped_row_is_set_aside_without_its_value(site):
    slipped = dump(1).with_columns(patient_type=pl.when(SERIAL == 9).then("patient_id").otherwise("patient_type"))
    tables = site.run(site.file(1, slipped))
    assert tables["quality"].filter(stage="load", check="id_as_name")["rows"].item() == 1
    assert site.files_holding(slipped["patient_id"][9]) == []


def test_good_files_beside_a_bad_one_are_kept_and_never_dilute_it(site):
    bad = site.file(1, changes(1).with_columns(admitted=pl.lit("soon")))
    with pytest.raises(InputError, match="has taken the 1 other file"):
        site.run(bad, site.file(2, changes(2)))
    assert site.status() == 1 and site.latest()["census"]["date"].max() == date_of(0)
    later = [site.file(night, dump(night)) for night in (3, 4)]
    assert "refused_file" in site.run(bad, *later)["warnings"]["warning"] and site.status() == 1
    assert site.stays() == described(dump(4))
    with pytest.raises(InputError, match="still refused, and no other file is given"):
        site.load(bad)
    assert site.command("store", "undo", bad.name) == 0 == site.status()
    assert "refused_file" not in site.run(bad, *later)["warnings"]["warning"]


def test_a_refusal_ends_when_the_file_is_sent_again_or_the_settings_suit_it(site):
    with pytest.raises(InputError):
        site.load(site.file(1, changes(1).drop("ward")))
    assert site.load(site.file(1, changes(1))) == {}
    renamed = site.file(2, changes(2).with_columns(ward=pl.lit("Alder")))
    with pytest.raises(InputError, match="rename"):
        site.load(renamed)
    site.configure('[extract.wards.rename]\nAlder = "A"')
    assert site.load(renamed) == {} and site.stays() == described(dump(2))


def test_a_doubt_can_be_overruled(site):
    merged = site.file(1, dump(1).with_columns(pl.col("patient_id") + "/2"))
    with pytest.raises(InputError, match="reload --force"):
        site.load(merged)
    assert site.command("store", "reload", merged) == 2
    assert site.command("store", "reload", merged, "--force") == 0 and site.load(merged) == {}
    assert site.stays() == described(dump(1))


def test_a_file_in_another_date_order_is_refused_and_unsettles_no_later_one(tmp_path):
    site = Site(tmp_path)
    site.load(site.file("all.csv", written(dump(0), "%d/%m/%Y")))
    with pytest.raises(InputError, match="has its dates month first, and the other files have theirs day first"):
        site.load(site.file("odd.csv", written(changes(1), "%m/%d/%Y")))
    site.load(site.file("more.csv", written(dump(16), "%d/%m/%Y")))
    in_june = changes(17).filter(pl.col("admitted") > date_of(9))  # No date in it shows its order.
    for rows in (in_june, in_june.filter(STILL_IN)):
        with pytest.raises(InputError, match="swapped"):
            site.load(site.file(f"swapped {'x' * rows.height}.csv", written(rows, "%m/%d/%Y")))
    site.load(site.file("good.csv", written(in_june, "%d/%m/%Y")))
    assert set(described(in_june)) <= set(site.stays())


def test_discharges_that_come_before_their_admissions_wait_for_them(tmp_path):
    site = Site(tmp_path)

    def parts(rows, name):
        ended = rows.drop_nulls().select("stay_id", "discharged")
        return site.file(f"in {name}.csv", rows.drop("discharged")), site.file(f"out {name}.csv", ended)

    site.load(*parts(dump(0), "all"))
    admissions, discharges = parts(dump(9).join(dump(0).drop_nulls(), on="stay_id", how="anti"), "since")
    site.load(discharges)
    assert site.load(admissions) == {} and site.stays() == described(dump(9))
    with pytest.raises(InputError, match="discharge_without_admission"):
        site.load(parts(changes(9).with_columns(pl.col("stay_id") + "0x"), "padded")[1])


def test_a_sites_own_rule_for_spells_refuses_the_file_and_not_every_night_after(site):
    rule = {"type": "expect_column_values_to_be_in_set", "kwargs": {"column": "ward", "value_set": ["A"]}}
    count = {"type": "expect_table_row_count_to_be_between", "kwargs": {"min_value": 500}}
    save(site.folder, json.dumps({"name": "spells", "expectations": [rule, count]}), "spells.json")
    site.configure('[contracts]\nsuites = "spells.json"')
    with pytest.raises(InputError, match="fail the site's own checks"):
        site.load(site.file("odd.csv", changes(1)[:1].with_columns(ward=pl.lit("Z"))))
    assert site.run(site.file(1, changes(1)))["census"]["ward"].unique().to_list() == ["A"]


def test_faults_that_come_a_few_a_night_stop_no_run_but_need_attention(site):
    site.configure("[extract]\nmax_set_aside = 0.004")
    for night in (1, 2, 3):
        faulty = RECORDS[:2].with_columns(pl.col("stay_id", "patient_id") + str(night) + "x", urgency=pl.lit("?!"))
        tables = site.run(site.file(night, pl.concat([changes(night), faulty])))
    assert "too_many_faults" in tables["warnings"]["warning"] and site.status() == 1


def test_a_file_that_is_written_over_each_night_ends_its_refusal_when_that_night_is_sent_again(site):
    site.load(site.file("export.csv", changes(1)))
    with pytest.raises(InputError):
        site.load(site.file("export.csv", changes(2).with_columns(admitted=pl.lit("soon"))))
    assert "refused_file" in site.load(site.file("export.csv", changes(3)))
    assert "refused_file" not in site.load(site.file("export.csv", changes(2)))
    assert site.stays() == described(dump(3))


def test_a_snapshot_that_lacks_its_last_rows_is_refused_and_one_that_lacks_others_is_warned_of(site):
    site.configure('[extract]\nlater_rows = "snapshot"')
    with pytest.raises(InputError, match="may be cut short"):
        site.load(site.file(1, dump(1).filter((pl.col("admitted") < date_of(-2)) | (pl.col("admitted") == date_of(1)))))
    assert "lacks 8 stays" in site.load(site.file(1, dump(1).filter(SERIAL % 100 != 50)))["stays_withdrawn"]
