"""A program that was written against a release."""

import importlib
import importlib.util
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pipelines.counting.stage import count
from pipelines.findings import Findings
from pipelines.ingest.stage import ingest, load
from pipelines.run import Run
from pipelines.settings_file import read_settings
from pipelines.stages import Runner, run_records, run_scenario
from pipelines.validation.contracts import check_stage
from pipelines.workspace import open_workspace

from analysis.forecast import still_in, to_come
from analysis.outlook import calendar_beds
from analysis.reach import nights_to_come
from data_contracts.errors import ContractError
from data_contracts.findings import GRAVE
from data_contracts.settings import Settings
from data_contracts.warning_kinds import KINDS
from pipelines.forwards import FORWARDS
from tests.analysis.test_projection import random_route, written_out
from tests.support import ROOT, as_settings, day, read_folder, save, small_hospital

RECORDS = small_hospital(weeks=12)
OFFERED = tomllib.loads(Path(__file__).with_name("moved_modules.toml").read_text())


@pytest.mark.parametrize("module", OFFERED)
def test_a_module_that_has_moved_still_offers_what_it_did(module):
    assert all(callable(getattr(importlib.import_module(module), name)) for name in OFFERED[module].split())


def test_every_forward_is_tried_and_hides_no_file():
    assert {old for old, homes in FORWARDS.items() if homes} <= set(OFFERED)
    assert not any((ROOT / f"{old.replace('.', '/')}.py").exists() for old in FORWARDS)


def test_released_names_that_are_no_longer_used_give_what_they_did():
    route = random_route(0, 2)
    admissions = np.arange(1.0, 15)
    assert to_come(route, 3, admissions[None])[0] == pytest.approx(written_out(route, admissions, 4))
    assert calendar_beds(route, np.ones(7), 0).sum() == pytest.approx(route.presence.sum())
    alone = nights_to_come(route, 3, np.array([0, 5]), np.array([1, 0]))
    assert alone[1, :, 0] == pytest.approx(route.step(np.array([5]), np.array([6]))[0, 0])
    assert still_in(route, 3, np.array([0, 5]), np.eye(2)[None, ::-1], 56)[0] == pytest.approx(alone.sum(axis=0).T)
    assert KINDS["stale_extract"].severity == "urgent" and "stale_extract" in GRAVE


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
