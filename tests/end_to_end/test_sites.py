import sqlite3
import subprocess
import sys
from contextlib import closing

import polars as pl
import pytest

from data_contracts.errors import InputError
from pipelines.cli import main
from pipelines.storage.sites import folder_name
from tests.end_to_end.test_prefect import guarded, wait_for
from tests.support import bedquota, day, figures, read_folder, run, save, small_hospital

pytestmark = pytest.mark.slow
SITES = {"North": small_hospital(1, weeks=12), "Süd/Ost": small_hospital(2, weeks=12, wards=("A", "B"))}
SHARED_SETTINGS = "[wards.B]\nweekend_reduction = 2\n"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Each site's tables from a run of its own."""
    settings = {"North": None, "Süd/Ost": SHARED_SETTINGS}
    return {
        site: figures(run(tmp_path_factory.mktemp("alone"), rows, settings[site], day(83)))
        for site, rows in SITES.items()
    }


def run_region(folder, more="", **options):
    broken = small_hospital(3, weeks=12).with_columns(urgency=pl.lit("unheard of"))
    rows = pl.concat(
        records.with_columns(Hospital=pl.lit(site)) for site, records in {"Broken": broken, **SITES}.items()
    )
    config = save(folder, f'{SHARED_SETTINGS}[sites]\ncolumn = "hospital"\n{more}', "region.toml")
    result = bedquota(
        "run", save(folder, rows), "--config", config, "--out", folder / "out", "--as-of", day(83), **options
    )
    assert result.returncode == 2 and result.stderr.startswith("Error: 1 of 3 sites failed"), result.stderr
    summary = pl.read_csv(folder / "out" / "sites.csv")
    assert summary.select("site", "outcome").rows() == [
        ("Broken", "failed"),
        ("North", "published"),
        ("Süd/Ost", "published"),
    ]
    assert "first on line 2 of extract.csv" in summary["message"][0]


def assert_equal_to_alone(folder, alone):
    for site, expected in alone.items():
        found = figures(read_folder(folder / "out" / "sites" / folder_name(site) / "latest"))
        assert [name for name, table in expected.items() if not table.equals(found[name])] == []


def test_a_site_column_splits_the_work_and_one_failure_stops_no_other(tmp_path, alone, monkeypatch):
    monkeypatch.setenv("BI", f"sqlite:///{tmp_path / 'bi.db'}")
    run_region(tmp_path, f"[store]\npath = '{tmp_path}/private/stays.duckdb'\n[publish]\ndatabase_env = 'BI'")
    assert len(list((tmp_path / "private").glob("stays-*.duckdb"))) == 3
    assert_equal_to_alone(
        tmp_path, {site: {k: v for k, v in tables.items() if k != "quality"} for site, tables in alone.items()}
    )
    assert main(["status", "--out", str(tmp_path / "out")]) == 1
    together = read_folder(tmp_path / "out" / "latest")
    for site, own in alone.items():
        assert together["quota"].filter(site=site).select(own["quota"].columns).equals(own["quota"])
    assert together["patient_types"]["patient_type"].to_list() == ["acute", "hip", "knee"]
    assert together["wards"]["site_ward"].to_list() == ["North: A", "Süd/Ost: A", "Süd/Ost: B"]
    assert set(together["calendar"]["date"]) <= set(together["dates"]["date"]) and "site" not in together["dates"]
    assert set(read_folder(tmp_path / "out" / "history")["quota_history"]["site"]) == set(SITES)
    states = [("Broken", "failed"), ("North", "ok"), ("Süd/Ost", "ok")]
    assert read_folder(tmp_path / "out")["status"].select("site", "state").rows() == states
    with closing(sqlite3.connect(tmp_path / "bi.db")) as db:
        assert db.execute("SELECT site, state FROM status").fetchall() == states
        assert db.execute("SELECT count(*) FROM quota").fetchone() == (together["quota"].height,)
        assert db.execute("SELECT count(*) FROM bedquota_north_quota").fetchone() == (alone["North"]["quota"].height,)
        assert not db.execute("PRAGMA foreign_key_check").fetchall()
    with pytest.raises(InputError, match="holds several sites"):
        run(tmp_path, SITES["North"])


def test_one_settings_file_a_site_on_a_local_cluster_that_stays_on_loopback(tmp_path, alone):
    save(tmp_path, SITES["North"], "north.csv")
    save(tmp_path, '[nightly]\nextracts = "north.csv"', "North.toml")
    config = save(tmp_path, '[sites]\nconfigs = ["N*.toml"]\ndask = "local"\ndask_workers = 1', "region.toml")
    result = bedquota("run", "--config", config, "--out", tmp_path / "out", "--as-of", day(83), env=guarded(tmp_path))
    assert (result.returncode, result.stderr) == (0, "")
    assert_equal_to_alone(tmp_path, {"North": alone["North"]})
    assert set((tmp_path / "sockets.log").read_text().splitlines()) == {"local"}


def test_a_real_scheduler_with_two_workers_gives_the_single_machine_tables(tmp_path, alone, free_port):
    address, log = f"tcp://127.0.0.1:{free_port}", tmp_path / "dask.log"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        ["scheduler", "--port", str(free_port), *loopback],
        *[["worker", address, "--nthreads", "1", "--no-nanny", *loopback]] * 2,
    ]
    with log.open("w") as output:
        cluster = [
            subprocess.Popen([sys.executable, "-m", "dask", *command], stderr=output, cwd=tmp_path)
            for command in commands
        ]
    try:
        wait_for(lambda: log.read_text().count("Register worker") == 2)
        run_region(tmp_path, f'dask = "{address}"')
    finally:
        for process in reversed(cluster):
            process.kill()
            process.wait(60)
    assert "Receive client connection" in log.read_text()
    assert_equal_to_alone(tmp_path, alone)


def test_site_folders_are_safe_and_distinct():
    names = ["St Mary", "st_mary", "St. Mary", "..", "../x"]
    assert (
        len(set(map(folder_name, names))) == len(names)
        and folder_name(" ST  MARY") == folder_name("St Mary") == "st_mary"
    )
    assert not set("./\\") & set("".join(map(folder_name, names)))
