"""A program that was written against a release."""

import importlib
import importlib.util

import pytest
from pipelines.counting.stage import count
from pipelines.findings import Findings
from pipelines.ingest.stage import ingest, load
from pipelines.run import Run
from pipelines.settings_file import read_settings
from pipelines.stages import Runner, run_records, run_scenario
from pipelines.validation.contracts import check_stage
from pipelines.workspace import open_workspace

from data_contracts.errors import ContractError
from data_contracts.settings import Settings
from pipelines.forwards import FORWARDS
from tests.support import ROOT, as_settings, day, read_folder, save, small_hospital

RECORDS = small_hospital(weeks=12)


def test_every_forward_leads_somewhere_and_hides_no_file():
    for old, homes in FORWARDS.items():
        assert not (ROOT / f"{old.replace('.', '/')}.py").exists()
        module = importlib.import_module(old)
        for home in map(importlib.import_module, homes):
            assert all(hasattr(module, name) for name in vars(home) if not name.startswith("_"))
    assert importlib.import_module("pipelines.publishing.folders") is importlib.import_module(
        "pipelines.storage.folders"
    )


def test_a_run_is_filled_in_and_its_runner_carries_out_each_stage(tmp_path):
    called, said = [], []
    runner = Runner(lambda name, work: called.append(name) or work(), said.append)
    run = Run("run", Settings(), tmp_path / "out", site="North")
    run_records(run, runner, [save(tmp_path, RECORDS)], None)
    published = read_folder(run.folder)
    assert called == list(run.timings) == ["ingest", "clean", "count", "estimate", "optimise", "publish"]
    assert said[0] == "Ingest    extract.csv" and run.inputs[0]["file"] == "extract.csv"
    assert published["quota"].select("run_id", "as_of_date").unique().rows() == [(run.run_id, run.as_of)]
    assert run.tables["quota"].equals(published["quota"].drop("run_id", "as_of_date"))
    assert run.findings.warnings == published["warnings"].select("warning", "ward", "message").rows(named=True)
    assert run.note in (run.folder / "report.html").read_text() and run.note.startswith("North. From records")
    check_stage("quota", run.tables, Findings())
    check_stage("quota", {name: run.tables[name] for name in ("quota", "load", "capacity", "forecast")}, Findings())
    with pytest.raises(ContractError, match="is missing"):
        check_stage("quota", {}, Findings())


def test_a_scenario_is_filled_in(tmp_path):
    called = []
    run = Run("plan", read_settings(ROOT / "examples" / "paper" / "figure_1.toml"), tmp_path)
    run_scenario(run, Runner(lambda name, work: called.append(name) or work()), False)
    assert called == ["optimise", "publish"]
    assert run.tables["load"].equals(read_folder(run.folder)["load"].drop("run_id", "as_of_date"))


def test_single_stages_share_a_connection_and_a_list_of_findings(tmp_path):
    settings, findings = as_settings(f"[store]\npath = '{tmp_path}/stays.duckdb'"), Findings()
    with open_workspace(settings) as space:
        loaded = load(space, [save(tmp_path, RECORDS)], settings, findings, tmp_path / "aside.csv")
        assert space.db.sql("FROM records").pl().height == RECORDS.height and loaded.sources[0].layout.role == "stay"
    with open_workspace(settings) as space:
        cleaned = ingest(space, [], settings, None, findings).cleaned
        assert space.db.sql("FROM spells").pl().height == cleaned.rows["rows_used"] == RECORDS.height
        check_stage("spells", space.db, findings)
        counts = count(space.db, settings, cleaned.as_of, findings)
        check_stage("counts", {"counts": counts.admissions, "census": counts.census}, findings)
        assert counts.census["date"].max() == day(83)
    assert [row["stage"] for row in findings.quality if row["check"] == "rows_read"] == ["load", "ingest"]
