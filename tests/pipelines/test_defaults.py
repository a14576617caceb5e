"""What a run makes of records, with and without settings."""

import numpy as np
import polars as pl
import pytest

from data_contracts.errors import InputError
from pipelines.cli import main
from tests.support import day, read_folder, run, save, small_hospital, stays, warned


def by_day(tables):
    return tables["quota"].group_by("cycle_day").agg(pl.sum("quota")).sort("cycle_day")["quota"].to_numpy()


def test_without_settings_the_plan_follows_recent_practice(tmp_path):
    rare = stays(np.array([5.0, 40, 100]), np.full(3, 9), "A", "rare", "elective", True)
    records = pl.concat([small_hospital(), rare])
    tables = run(tmp_path, records, as_of=day(209))
    electives = records.filter(urgency="elective")
    daily = np.bincount((electives["admitted"] - day(0)).dt.total_days(), minlength=210)
    assert by_day(tables).sum() == round((electives.height - 3) / 30)
    assert by_day(tables)[5:].sum() == 0 and by_day(tables).max() <= np.percentile(daily, 95)
    assert set(tables["quota"]["patient_type"]) == {"hip", "knee"}
    # The published footprints, rates and quota give the published load, with the rare type in it.
    keys = ["patient_type", "cycle_day"]
    admitted = (
        tables["arrivals"]
        .join(tables["quota"], on=keys, how="left")
        .select("patient_type", n=pl.coalesce("quota", "rate_now"), admission_day="cycle_day")
    )
    beds = (
        tables["footprint"]
        .join(admitted, on=["patient_type", "admission_day"])
        .group_by("cycle_day")
        .agg(beds=(pl.col("n") * pl.col("beds_per_admission")).sum())
    )
    assert beds.sort("cycle_day")["beds"].to_numpy() == pytest.approx(tables["load"]["quota_beds"], abs=1e-6)


def test_settings_apply_to_records_whatever_their_case(tmp_path):
    settings = """
        [plan]
        cycle_days = 14
        [wards.a]
        beds = 20
        weekend_reduction = 2
        [types.Hip]
        volume = 9
        days = ["Tue", "Sat"]
        specialty = "bones"
        minutes = 120
        [theatres.bones]
        minutes = { Tue = 240, Sat = 360 }
    """
    tables = run(tmp_path, small_hospital(), settings)
    hip = tables["quota"].filter(patient_type="Hip")["quota"].to_numpy()
    assert hip.sum() == 9 and (hip <= [0, 2, 0, 0, 0, 3, 0] * 2).all()
    assert tables["load"]["target_beds"][4] - tables["load"]["target_beds"][5] == pytest.approx(2)
    assert tables["capacity"]["refused_fraction"].null_count() == 0


@pytest.mark.slow
def test_the_assumed_daily_maximum_gives_way_to_a_volume_but_a_set_one_does_not(tmp_path):
    tables = run(tmp_path, small_hospital(), "[types.hip]\nvolume = 50")
    assert by_day(tables).max() == np.ceil(by_day(tables).sum() / 5) and "busy_days" in warned(tables)
    with pytest.raises(InputError, match=r"wards\.A\.max_per_day"):
        run(tmp_path, small_hospital(), "[types.hip]\nvolume = 50\n[wards.A]\nmax_per_day = 6")


def test_a_site_without_electives_still_gets_its_beds(tmp_path):
    tables = run(tmp_path, small_hospital().filter(urgency="emergency"))
    assert tables["quota"].is_empty() and tables["capacity"]["beds_needed"].min() > 8


@pytest.mark.slow
def test_parquet_gives_the_tables_of_csv(tmp_path):
    small_hospital().write_parquet(tmp_path / "extract.parquet")
    assert (
        run(tmp_path, tmp_path / "extract.parquet")["load"]
        .drop("run_id")
        .equals(run(tmp_path, small_hospital())["load"].drop("run_id"))
    )


@pytest.mark.parametrize(
    ("settings", "as_of", "message"),
    [
        ("[wards.B]\nbeds = 3", None, "wards.B: the records have no such name"),
        ("[types.acute]\nvolume = 3", None, "types.acute.volume"),
        (None, day(-5), "no usable rows.*\n.*later --as-of"),
        (None, day(4), "a usable day of each weekday"),
    ],
)
def test_what_cannot_be_planned_is_refused(tmp_path, settings, as_of, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, small_hospital(), settings, as_of)


@pytest.mark.slow
def test_a_backtest_sees_no_future_and_its_replay_keeps_the_patients(tmp_path, capsys):
    records, results = small_hospital(weeks=40, scale=3), []
    doubled = records.filter(pl.col("admitted") > day(200)).with_columns(pl.col("stay_id", "patient_id") + "x")
    for rows in (pl.concat([records, doubled]), records):
        assert main(["backtest", str(save(tmp_path, rows)), "--out", str(tmp_path), "--origins", "4"]) == 0
        results.append(read_folder(tmp_path / "backtest"))
    early = [
        t["backtest_forecasts"].filter(pl.col("origin_date") <= day(200)).drop("run_id", "observed_beds")
        for t in results
    ]
    assert early[0].height >= 100 and early[0].equals(early[1])
    replay = {row["scenario"]: row for row in results[1]["replay"].iter_rows(named=True)}
    assert replay["quota_same_nights"]["bed_days"] == pytest.approx(replay["actual"]["bed_days"], rel=0.01)
    assert replay["quota_same_nights"]["swing_beds"] < 0.9 * replay["actual"]["swing_beds"]
    assert "Replay, not a trial" in capsys.readouterr().out


def test_day_cases_hold_no_bed_and_keep_their_days(tmp_path):
    days = np.repeat(np.arange(210.0), np.resize([2, 0, 5, 0, 1, 0, 0], 210))
    tables = run(tmp_path, stays(days, 0 * days, "Day unit", "eye", "elective", True), as_of=day(209))
    assert by_day(tables).tolist() == [2, 0, 5, 0, 1, 0, 0] and tables["capacity"]["beds_needed"].to_list() == [0, 0]


def test_a_site_that_admits_every_other_week_has_no_feed_gaps(tmp_path):
    days = np.repeat(np.arange(364.0), np.resize([30] * 5 + [0] * 9, 364))
    tables = run(tmp_path, stays(days, 0 * days + 2, urgency="elective", dates_only=True), as_of=day(363))
    assert by_day(tables).sum() == 75 and "feed_gap" not in warned(tables)
