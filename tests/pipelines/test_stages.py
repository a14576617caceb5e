"""The stages as plain functions: each leaves its inputs as they were, and its rows apart from every other's."""

import gc
import subprocess
import sys
from dataclasses import FrozenInstanceError, fields

import polars as pl
import pytest

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines import api
from pipelines.sources.frame import as_frame
from tests.support import day, small_hospital

RECORDS = small_hospital(weeks=16).with_columns(pl.col("stay_id", "patient_id") + "MARKER")
SETTINGS = Settings()


def test_two_as_of_dates_exist_side_by_side_and_leave_only_their_own_relations():
    with api.ingest([as_frame(RECORDS, "frame")], SETTINGS) as records:
        early, late = (api.clean(records, SETTINGS, day(number)) for number in (60, 100))
        for spells, last in ((early, day(60)), (late, day(100)), (early, day(60))):
            in_bed = RECORDS.filter(pl.col("admitted") <= last, (pl.col("discharged") > last).fill_null(True))
            assert api.count(spells, SETTINGS).census.row(-1) == ("A", last, in_bed.height)
        relations = records.schema.space.db.sql("SELECT table_schema, table_name FROM information_schema.tables").pl()
    assert set(relations["table_schema"]) == {records.schema.name, early.schema.name, late.schema.name}
    assert set(relations.filter(table_schema=late.schema.name)["table_name"]) == {
        "spells",
        "stays",
        "set_aside",
        "details",
    }


def test_values_are_frozen_show_no_patient_and_can_be_used_again():
    odd = RECORDS.with_columns(urgency=pl.when(pl.int_range(pl.len()) == 5).then(pl.lit("MARKER")).otherwise("urgency"))
    settings = Settings.model_validate({"extract": {"drop": {"patient_id": "MARKER"}}})
    job = api.Job([as_frame(odd, "frame")], settings, day(100))
    run = api.run_stages(job, api.no_previous(), api.Stages())
    for value in (run.records, run.spells, run.counts, run.models, run.advice, run):
        parts = [getattr(value, field.name) for field in fields(value) if field.name != "settings"]
        assert "MARKER" not in repr([job, value, parts])
        with pytest.raises(FrozenInstanceError):
            value.findings = ()
    again = api.optimise(run.models, run.counts, settings)
    assert again.findings == run.advice.findings
    assert all(table.equals(again.tables[name]) for name, table in run.advice.tables.items())


def test_working_files_go_on_closing_on_failure_and_when_the_records_are_forgotten(tmp_path):
    settings = Settings.model_validate({"extract": {"private_folder": tmp_path}})
    with pytest.raises(InputError, match="urgency"):
        api.ingest(RECORDS.drop("urgency"), settings)
    assert not any(tmp_path.iterdir())
    spells = api.clean(api.ingest(RECORDS, settings), settings)
    gc.collect()
    assert len(list(tmp_path.iterdir())) == 1 and api.count(spells, settings).census.height
    del spells
    gc.collect()
    assert not any(tmp_path.iterdir())


def test_stages_that_are_put_together_wrongly_say_so():
    with pytest.raises(InputError, match="read_settings"):
        api.ingest(RECORDS, {})
    with api.ingest(RECORDS, SETTINGS) as records:
        early, late = (api.count(api.clean(records, SETTINGS, str(day(n))), SETTINGS) for n in (60, 100))
    with pytest.raises(InputError, match="have been closed"):
        api.clean(records, SETTINGS)
    with pytest.raises(InputError, match="different as-of dates"):
        api.optimise(api.estimate(early, SETTINGS), late, SETTINGS)


def test_help_imports_no_heavy_library():
    script = "import sys; from pipelines import cli; cli.make_parser().format_help(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"prefect", "numpy", "polars", "duckdb", "pydantic", "great_expectations", "rich"} & set(loaded)
