"""The published files in Tableau's engine and in LibreOffice, and the Power Query script against the CSV files."""

import re
import shutil
import subprocess

import polars as pl
import pytest

import bedquota
from pipelines.outputs.hyper import hyper_engine
from pipelines.outputs.power_query import MEASURES
from tests.support import HOSTILE, day, lacking, read_folder, small_hospital

pytestmark = pytest.mark.slow
hyper = pytest.importorskip("tableauhyperapi", reason="Tableau has no engine for this processor")
WARDS = ("Glyndŵr", HOSTILE[4], "Many types")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """One ward's grid, of 14 types over four weeks, is far longer than a page."""
    crowded = small_hospital(1, weeks=16, wards=WARDS[2:], scale=3).with_row_index()
    crowded = crowded.with_columns(patient_type=pl.format("{} {}", "patient_type", pl.col("index") % 7)).drop("index")
    records = pl.concat([small_hospital(weeks=16, wards=WARDS[:2]), crowded])
    settings = {
        "publish": {"hyper": True},
        "plan": {"cycle_days": 28, "prove": False, "gain_share": 0},
        "fit": {"stay_model": "coxian"},
    }
    return bedquota.run(records, settings, day(111)).publish(tmp_path_factory.mktemp("it's out")).folder.parent


def plain(value):
    return (
        value.to_date()
        if isinstance(value, hyper.Date)
        else value.to_datetime()
        if isinstance(value, hyper.Timestamp)
        else value
    )


def test_tableaus_engine_reads_every_parquet_file_and_the_extract_as_they_were_written(out):
    files = [*out.glob("*.parquet"), *out.glob("latest/*.parquet"), *out.glob("history/*.parquet")]
    assert len(files) > 40
    with hyper_engine() as engine, hyper.Connection(engine.endpoint, out / "latest" / "tables.hyper") as db:
        for file in files:
            sources = [f"external({hyper.escape_string_literal(str(file))})"]
            sources += [hyper.escape_name(file.stem)] if file.parent.name == "latest" else []
            for source in sources:
                rows = [tuple(map(plain, row)) for row in db.execute_list_query(f"SELECT * FROM {source}")]
                assert sorted(rows, key=str) == sorted(pl.read_parquet(file).rows(), key=str), source
    assert not list(out.rglob("*.log"))


def test_each_ward_prints_on_one_page_in_libreoffice(out, tmp_path):
    for program in ("localc", "pdftotext"):
        if not shutil.which(program):
            lacking(program)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = [
        "localc",
        profile,
        "--headless",
        "--convert-to",
        "pdf",
        "--outdir",
        tmp_path,
        out / "latest" / "quota.xlsx",
    ]
    subprocess.run(convert, check=True, capture_output=True)
    text = subprocess.run(
        ["pdftotext", "-layout", tmp_path / "quota.pdf", "-"], check=True, capture_output=True, text=True
    )
    pages = text.stdout.split("\f")[:-1][-len(WARDS) :]
    assert [page.strip().splitlines()[0] for page in pages] == sorted(WARDS)
    assert all("Week 1" in page and "Week 4" in page and "###" not in page for page in pages)


def test_the_script_gives_every_column_of_every_file_the_type_that_its_text_has(out):
    script = (out / "latest" / "power_query.pq").read_text()
    kinds = {
        "type text": pl.String,
        "Int64.Type": pl.Int64,
        "type number": pl.Float64,
        "type date": pl.Date,
        "type datetime": pl.Datetime("us"),
        "type logical": pl.Boolean,
    }
    loaded = {}
    for name, file, columns in re.findall(r'(\w+) = Load\("(.+?)", \{\n(.*?)\n +\}\)', script, re.DOTALL):
        types = {column: kinds[kind] for column, kind in re.findall(r'\{"(\w+)", (.+?)\}', columns)}
        loaded[name] = pl.read_csv(out / file, schema_overrides=types)
        assert dict(loaded[name].schema) == types == dict(pl.read_parquet((out / file).with_suffix(".parquet")).schema)
    assert set(loaded) == {*read_folder(out), *read_folder(out / "latest"), *read_folder(out / "history")}
    assert '"en-US"' in script and out.name not in script and "slots[ward] -> wards[ward]" in script
    for table, column in re.findall(r"(\w+)'?\[(\w+)\]", " ".join(MEASURES.values())):
        assert column in loaded[table].columns
