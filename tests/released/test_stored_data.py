"""What a released version left on disk opens, whole."""

import json
import tarfile
from pathlib import Path

import polars as pl
import pytest

import bedquota
from data_contracts.settings import parse_settings
from pipelines.cli import main
from pipelines.storage.grid_file import read_grid
from tests.ingest.test_store import delta, known_on
from tests.released.make_site import RECORDS, SETTINGS
from tests.support import day, read_folder, run


@pytest.mark.parametrize("store_format", [1, 2])
def test_the_next_night_follows_on_from_a_released_store_and_output_folder(tmp_path, monkeypatch, capsys, store_format):
    with tarfile.open(Path(__file__).with_name(f"format_{store_format}.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    before = read_folder("out/latest")
    manifest = json.loads(Path("out/latest/manifest.json").read_text())
    history = read_folder("out/history")["quota_history"]
    main(["status", "--out", "out"])
    assert manifest["format"] == 1 and f"Run {manifest['run_id']} was published" in capsys.readouterr().out

    after = run(tmp_path, delta(RECORDS, 102), parse_settings(SETTINGS), day(102))
    described = ["ward", "patient_type", "urgency", "admitted", "discharged"]
    expected = known_on(RECORDS, 102).cast({pl.Date: pl.Datetime}).select(described).sort(described)
    assert bedquota.read(None, SETTINGS, day(102)).select(described).sort(described).equals(expected)
    assert after["ward_status"].select("status", "since_date").rows() == [("kept", day(100))]
    assert after["quota"]["quota"].equals(before["quota"]["quota"])
    assert set(after["adherence"]["quota_run_id"]) == set(history["run_id"])
    assert read_folder("out/history")["quota_history"].head(history.height).select(history.columns).equals(history)
    assert all(table.schema.items() <= after[name].schema.items() for name, table in before.items())


def test_the_grid_of_a_folder_without_its_file_is_taken_from_the_report(tmp_path):
    run(tmp_path, RECORDS)
    latest = tmp_path / "out" / "latest"
    grid = read_grid(latest)
    (latest / "grid.json").unlink()
    assert grid["types"] and read_grid(latest) == grid
