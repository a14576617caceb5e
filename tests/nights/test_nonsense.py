"""Nights on which the last quota must stand, or the figures must say what they lack."""

import shutil
from datetime import datetime, time

import numpy as np
import polars as pl
import pytest

import bedquota
from data_contracts.errors import InputError
from data_contracts.findings import cautions
from fitting.lost_discharges import likely_nights
from pipelines import api
from pipelines.ingest.cleaning.export import spells_frame
from tests.nights.site import Site, changes, date_of, dump
from tests.support import arrivals, day, read_folder, run, small_hospital, stays, warned

pytestmark = pytest.mark.slow


def said(tables):
    return dict(tables["warnings"].select("warning", "message").rows())


def test_a_lost_week_is_named_and_inflates_nothing(site, tmp_path):
    lost = site.run(*(site.file(night, changes(night)) for night in range(8, 36)))
    assert f"{date_of(1)} to {date_of(7)}" in said(lost)["missing_nights"] and site.status() == 1
    assert date_of(3) not in lost["adherence"]["date"]
    site.configure(excluding(1, 7))
    assert f"{date_of(1)} to {date_of(7)} are lost" in said(site.run())["feed_gap"] and site.status() == 0
    site.configure("")
    whole = site.run(*(site.file(night, changes(night)) for night in range(1, 8)))
    assert "missing_nights" not in warned(whole)
    assert lost["census"][-10:]["beds"].to_list() == pytest.approx(whole["census"][-10:]["beds"].to_list(), abs=1)
    for table, column, within in (
        ("fits", "mean_nights", 0.06),
        ("forecast", "expected_beds", 0.08),
        ("load", "current_beds", 0.06),
    ):
        assert lost[table][column].to_list() == pytest.approx(whole[table][column].to_list(), rel=within)


@pytest.mark.parametrize("names", [lambda night: night, lambda night: "export.csv"])
def test_one_lost_night_is_named_until_a_full_extract_comes(site, names):
    for night in (1, 2, 4, 5):
        site.load(site.file(names(night), changes(night)))
    assert f"records of {date_of(3)} have" in said(site.run())["missing_nights"]
    assert "missing_nights" not in warned(site.run(site.file(names(6), dump(6))))


BUSY = small_hospital(3, 26, ("A", "B"), 4).with_columns(cancelled=pl.lit("N"))
SPOILT_NIGHTS = {
    "yesterday's again": lambda: changes(2, BUSY),
    "no rows": lambda: changes(3, BUSY).clear(),
    "corrections alone": lambda: dump(0, BUSY)[:2],
    "no discharges": lambda: changes(3, BUSY).with_columns(discharged=None),
}


def excluding(first, last):
    return f"[fit]\nexclude = [{{ first = {date_of(first)}, last = {date_of(last)} }}]"


def after_nights(folder, nights, first=None, settings=""):
    """The warnings, and the beds on the last night."""
    site = Site(folder)
    site.configure(settings)
    site.load(
        site.file(0, dump(0, BUSY) if first is None else first),
        *(site.file(night, rows) for night, rows in nights.items()),
    )
    with api.ingest([], site.settings) as records:
        spells = api.clean(records, site.settings)
        still_in = spells_frame(spells)["discharged"].null_count()
    return {found.warning: found for found in cautions(spells.findings)}, still_in, spells.as_of


@pytest.mark.parametrize("kind", SPOILT_NIGHTS)
def test_a_file_with_the_nights_name_and_not_its_records_ends_no_stay_unless_it_is_excluded(tmp_path, kind):
    nights = {night: changes(night, BUSY) for night in range(1, 16)} | {3: SPOILT_NIGHTS[kind]()}
    warnings, still_in, _ = after_nights(tmp_path, nights)
    assert f"records of {date_of(3)} have far too few" in warnings["missing_nights"].message
    assert ("small_file" in warnings) <= (kind == "no rows")
    truly_in = dump(15, BUSY)["discharged"].null_count()
    assert still_in >= truly_in + BUSY.filter(pl.col("admitted") < date_of(3), discharged=date_of(3)).height - 4
    warnings, still_in, _ = after_nights(tmp_path, {}, settings=excluding(3, 3))
    assert still_in == pytest.approx(truly_in, abs=4) and "missing_nights" not in warnings


def test_a_lost_night_is_found_where_the_export_cuts_off_in_the_small_hours(tmp_path):
    rng = np.random.default_rng(0)
    admitted = arrivals(rng, [15] * 7, 170)
    records = stays(admitted, rng.gamma(2, 2, len(admitted))).with_columns(cancelled=pl.lit("N"))

    def known(night):
        cut = datetime.combine(date_of(night + 1), time(3))
        return records.filter(pl.col("admitted") < cut).with_columns(
            pl.when(pl.col("discharged") < cut).then("discharged")
        )

    nights = {
        n: known(n).join(known(n - 1), on=["stay_id", "discharged"], how="anti", nulls_equal=True) for n in range(1, 16)
    }
    assert "missing_nights" not in after_nights(tmp_path / "whole", nights, known(0))[0]
    del nights[4]
    assert str(date_of(4)) in after_nights(tmp_path / "lost", nights, known(0))[0]["missing_nights"].message


def test_a_ward_that_drops_out_of_the_feed_for_some_nights_is_named(tmp_path):
    nights = {n: changes(n, BUSY).filter((pl.col("ward") == "A") | (n not in (3, 4, 5))) for n in range(1, 18)}
    warnings, still_in, _ = after_nights(tmp_path, nights)
    assert (
        warnings["missing_nights"].ward == "B" and f"{date_of(3)} to {date_of(5)}" in warnings["missing_nights"].message
    )
    truly_in = dump(17, BUSY)["discharged"].null_count()
    assert still_in > truly_in + 20
    assert after_nights(tmp_path, {}, settings=excluding(3, 5))[1] == pytest.approx(truly_in, abs=4)


def test_a_lost_file_of_admissions_is_named(tmp_path):
    site, lost = Site(tmp_path), BUSY.filter(admitted=date_of(5))["stay_id"].to_list()
    for night in range(7):
        rows = changes(night, BUSY) if night else dump(0, BUSY)
        admitted = rows.filter(pl.col("admitted") == date_of(night)) if night else rows
        files = [site.file(f"in {date_of(night)}.csv", admitted.drop("discharged"))] * (night != 5)
        site.load(
            *files,
            site.file(
                f"out {date_of(night)}.csv",
                rows.drop_nulls().select("stay_id", "discharged").filter(~pl.col("stay_id").is_in(lost)),
            ),
        )
    assert str(date_of(5)) in said(site.run())["missing_nights"]


def test_a_ward_that_closes_is_not_stale_while_its_files_keep_coming(tmp_path):
    records = BUSY.filter(pl.col("admitted") <= date_of(5), pl.col("discharged") <= date_of(12), urgency="elective")
    site = Site(tmp_path)
    site.load(site.file(0, dump(0, records)), *(site.file(night, changes(night, records)) for night in range(1, 20)))
    tables = site.run()
    assert tables["census"][-1:].select("date", "beds").rows() == [(date_of(19), 0)] and site.status() == 0


def test_files_that_come_weekly_or_on_working_days_lack_no_night(site):
    last = 0
    for night in (7, 14, 15, 16, 17, 18, 19, 22, 23, 24, 25, 26, 29):
        since = dump(night).join(dump(last), on=["stay_id", "discharged"], how="anti", nulls_equal=True)
        site.load(site.file(night, since))
        last = night
    assert "missing_nights" not in warned(site.run())


def test_the_stays_that_a_gap_leaves_open_end_with_the_odds_of_their_kind():
    nights = np.random.default_rng(0).geometric(0.2, 100_000)
    unheard_of = nights[np.isin(nights, [3, 4]) | (nights > 9)]
    guessed = [likely_nights(np.bincount(nights).astype(float), [3, 4], 9, turn) for turn in range(200)]
    for outcome, share in ((3, np.mean(unheard_of == 3)), (None, np.mean(unheard_of > 9))):
        assert guessed.count(outcome) / 200 == pytest.approx(share, abs=0.01)


def test_a_vanished_store_stops_every_night_until_it_is_confirmed(site):
    before = site.latest()["quota"]
    shutil.rmtree(site.store.parent)
    files = [site.file(night, changes(night)) for night in range(1, 15)]
    for _ in range(2):
        with pytest.raises(InputError, match=r"has vanished.*--confirm"):
            site.run(*files)
    with pytest.raises(InputError, match="has vanished"):
        bedquota.run(files, site.settings).publish(site.out)
    assert not site.store.parent.exists() and site.latest()["quota"].equals(before) and site.status() == 1
    site.load(*files)  # As if the disk had come back with another store on it.
    with pytest.raises(InputError, match=r"stays to learn from.*--confirm"):
        site.run()
    site.run(confirm=True)
    site.run(site.file(15, changes(15)))
    assert site.latest()["census"]["date"].max() == date_of(15)


@pytest.mark.parametrize(
    ("rows", "settings", "reason"),
    [
        (dump(1)[-200:], None, "stays to learn from"),
        (
            dump(1).filter((pl.col("urgency") == "emergency") | (pl.int_range(pl.len()) % 2 == 0)),
            None,
            "electives a week",
        ),
    ],
)
def test_a_collapse_needs_confirming_without_a_store_too(tmp_path, rows, settings, reason):
    run(tmp_path, dump(0))
    with pytest.raises(InputError, match=reason):
        run(tmp_path, rows, settings)
    assert bedquota.run(rows).publish(tmp_path / "out", confirm=True).as_of == date_of(1)


def test_settings_that_spoil_the_stored_rows_stop_publication(site):
    site.configure('[extract.urgency]\nelective = ["x9"]')
    site.run(
        site.file(
            2,
            dump(2).with_columns(
                pl.when(pl.col("patient_type") == "knee").then(pl.lit("x9")).otherwise("urgency").alias("urgency")
            ),
        )
    )
    site.configure("")
    with pytest.raises(InputError, match="of the rows are faulty, up from"):
        site.run()


@pytest.mark.parametrize("store", [True, False])
def test_a_renamed_or_ignored_ward_drops_out_at_once(tmp_path, store):
    records = small_hospital(wards=("A", "B"))
    stored = f"[store]\npath = '{tmp_path}/stays.duckdb'\n" * store
    run(tmp_path, records, stored, day(200))
    for rules, wards in (('rename = { A = "T&O" }', {"T&O", "B"}), ("", {"A", "B"}), ('ignore = ["b"]', {"A"})):
        tables = run(tmp_path, records, f"{stored}[extract.wards]\n{rules}", day(201))
        assert set(tables["calendar"]["ward"]) == set(tables["quota"]["ward"]) == wards
        assert "stale_quota" not in warned(tables)


def test_a_stale_ward_follows_a_change_of_cycle(tmp_path):
    records = small_hospital(wards=("A", "B"))
    weekly = run(tmp_path, records, as_of=day(200))["quota"].filter(ward="B", patient_type="hip")["quota"].to_list()
    for cycle in (14, 7):
        tables = run(tmp_path, records, f"[plan]\ncycle_days = {cycle}\n[wards.B]\nmax_per_day = 0", day(201))
        carried = tables["quota"].filter(ward="B", patient_type="hip", status="stale")
        assert carried["quota"].to_list() == weekly * (cycle // 7)


def test_a_run_that_looks_back_changes_nothing_in_force(site):
    site.run(site.file(1, changes(1)), site.file(2, changes(2)))
    kept = [path for folder in ("latest", "history") for path in (site.out / folder).iterdir()]
    kept += [site.out / "status.csv", site.out / ".last-run.json"]
    before = [path.read_bytes() for path in kept]
    assert "--confirm" in said(site.run(as_of=date_of(-60)))["looking_back"]
    assert bedquota.run(None, site.settings, date_of(-9)).publish(site.out).folder.parent.name == "runs"
    assert [path.read_bytes() for path in kept] == before
    after = site.run(site.file(3, changes(3)))
    assert after["ward_status"]["status"].item() == "kept" and after["adherence"]["date"].min() == date_of(1)
    assert read_folder(site.out / "history")["quota_history"]["run_id"].n_unique() == 3


def test_records_that_go_back_unasked_fail_the_status(tmp_path):
    site = Site(tmp_path)
    run(tmp_path, dump(9), "[nightly]\nstale_days = 99999")
    assert "looking_back" in warned(run(tmp_path, dump(0)))
    assert site.status() == 1 and site.latest()["census"]["date"].max() == date_of(9)
