"""`fewest_patients`: no rare ward or type is named anywhere, and no night is lost."""

import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import polars as pl
import pytest

import bedquota
from pipelines import api
from pipelines.cli import main
from pipelines.interface.publishing import folder_job, run_into
from pipelines.interface.site_settings import own_settings
from pipelines.outputs.run_on_terminal import show_run
from tests.support import (
    as_settings,
    assert_every_key_joins,
    day,
    read_folder,
    run,
    save,
    small_hospital,
    stays,
    warned,
)

NIGHT = 139
COMMON = small_hospital(weeks=20)
QUICK = '[plan]\nprove = false\n[fit]\nstay_model = "coxian"\n'


def rare(ward, patient_type, days, urgency="elective"):
    return stays(np.array(days, float), np.full(len(days), 9.0), ward, patient_type, urgency, True, NIGHT + 1)


def all_text(folder):
    """Of every file, unpacked."""
    for path in (path for path in folder.rglob("*") if path.is_file()):
        if path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                yield from (book.read(name).decode() for name in book.namelist())
        yield pl.read_parquet(path).write_csv() if path.suffix == ".parquet" else path.read_bytes().decode("latin1")


@pytest.mark.slow
def test_marker_names_are_in_no_table_file_or_message(tmp_path, capsys, monkeypatch):
    moved = rare("A", "hip", [60]).with_columns(stay_id=pl.lit("moved"), patient_id=pl.lit("moved"))
    onward = moved.with_columns(ward=pl.lit("ZEBRA unit"), admitted="discharged", discharged=pl.lit(day(75)))
    records = pl.concat([COMMON, rare("zq", "Zebra type", [135]), rare("A", "Zebra op", [80]), moved, onward])
    bookings = (
        f"ward,patient_type,planned_date\nA,Zebra op,{day(149)}\nzq,Zebra type,{day(149)}\nA,Zebra opp,{day(149)}"
    )
    config = save(
        tmp_path,
        f'{QUICK}[publish]\nfewest_patients = 5\ndatabase_env = "BI"\n[wards."Zebra ward"]\nbeds = 2\n'
        '[wards.A.schedule]\n"Zebra op" = [1, 0, 0, 0, 0, 0, 0]\n'
        '[types."Zebra op"]\ndays = ["Mon"]\n[extract.wards]\nrename = { zq = "Zebra ward" }\n[bookings]\nfiles '
        '= "b.csv"',
        "bedquota.toml",
    )
    save(tmp_path, bookings, "b.csv")
    out = tmp_path / "out"
    out.mkdir()
    monkeypatch.setenv("BI", f"sqlite:///{out / 'bi.db'}")
    given = [str(save(tmp_path, records)), "--config", str(config), "--as-of", str(day(NIGHT))]
    assert main(["check", *given]) == 0
    show_run(run_into(out, folder_job([given[0]], as_settings(config), out, day(NIGHT)), api.Stages(), say=print))
    assert main(["backtest", *given, "--out", str(out), "--origins", "2"]) == 0
    for text in (capsys.readouterr().out, *all_text(out)):
        assert "zebra" not in text.lower()
    tables = read_folder(out / "latest")
    assert_every_key_joins(tables)
    nights = records.select((pl.col("discharged").fill_null(day(NIGHT + 1)) - pl.col("admitted")).dt.total_days().sum())
    assert tables["census"]["beds"].sum() == nights.item() and tables["wards"]["ward"].to_list() == ["A"]
    assert tables["fits"]["stays"].min() >= 5 and tables["slots"]["booked"].sum() == 1
    assert "small_counts_pooled" in warned(tables) and "small_counts" not in warned(tables)


def test_a_pool_that_is_large_enough_stands_by_itself_and_leaves_the_others_alone():
    few = [rare(f"W{n}", f"T{n}", [20 * n + 10, 20 * n + 17]) for n in range(4)] + [
        rare("A", f"T{n}", [n + 30]) for n in range(5)
    ]
    tables = bedquota.run(pl.concat([COMMON, *few]), {"publish": {"fewest_patients": 5}}, day(NIGHT)).tables
    found = {(ward, name): n for ward, name, n in tables["fits"].select("ward", "patient_type", "stays").rows()}
    own = {("A", name): n for name, n in COMMON["patient_type"].value_counts().rows()}
    assert found == own | {("A", "Other types"): 5, ("Other wards", "Other types"): 8}


@pytest.mark.slow
def test_without_it_there_is_a_warning_and_setting_it_clears_latest_and_the_history(tmp_path, monkeypatch):
    monkeypatch.setenv("BI", f"sqlite:///{tmp_path / 'bi.db'}")
    settings = f'{QUICK}[publish]\ndatabase_env = "BI"\n'
    records = pl.concat([COMMON, rare("Zebra ward", "hip", [100])])
    first = run(tmp_path, records, settings, day(NIGHT - 7))
    assert "Zebra ward has under 5 stays" in first["warnings"].filter(warning="small_counts")["message"].item()
    run(tmp_path, records, f"{settings}fewest_patients = 5", day(NIGHT))
    with closing(sqlite3.connect(tmp_path / "bi.db")) as db:
        assert "Zebra" not in "".join(db.iterdump())
        assert db.execute("SELECT count(*) FROM capacity_history").fetchone() == (4,)
    for folder in ("latest", "history"):
        assert not any("Zebra" in text for text in all_text(tmp_path / "out" / folder))


def test_no_surgeons_lists_leave_too_few_behind_and_a_sites_own_file_inherits_the_setting(tmp_path):
    row = pl.int_range(pl.len()).over("patient_type")
    records = COMMON.with_columns(surgeon=pl.format("C{}", pl.when(row == 9).then(9).otherwise(row % 2)))
    settings = {"extract": {"columns": {"surgeon": "surgeon"}}, "publish": {"fewest_patients": 5}}
    fits = bedquota.run(records, settings, day(NIGHT)).tables["fits"]
    assert fits["stays"].min() >= 5 and fits["patient_type"].str.contains(r"hip \(C").sum() == 1
    own = own_settings("South", as_settings("[publish]\nfewest_patients = 5"), save(tmp_path, "", "South.toml"))
    assert own.publish.fewest_patients == 5
