from dataclasses import replace

import duckdb
import polars as pl
import pytest

from data_contracts import tables as declared
from data_contracts.errors import ContractError
from pipelines import stages
from pipelines.findings import Findings
from data_contracts.frames import schema_of
from pipelines.validation.contracts import check_stage
from tests.support import HEADER, read_folder, run, small_hospital


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return run(tmp_path_factory.mktemp("run"), small_hospital())


def test_every_table_has_its_declared_columns_and_every_stage_is_checked(tables):
    for table in declared.PUBLISHED:
        assert dict(tables[table.name].schema) == {"run_id": pl.String, "as_of_date": pl.Date} | schema_of(table)
    assert set(tables["quality"].filter(action="passed")["stage"]) == {"spells", "counts", "fits", "quota"}


@pytest.mark.parametrize(
    ("planted", "column"),
    [
        ("'MARKER', 'p', NULL, 't', 'elective', '2021-01-04', NULL", "ward"),
        ("'MARKER', 'p', 'A', 't', 'MARKER', '2021-01-04', NULL", "urgency"),
        ("'MARKER', 'p', 'A', 't', 'elective', '2021-01-04', '2021-01-03'", "discharged"),
    ],
)
def test_a_bad_spell_is_caught_in_place_and_not_quoted(planted, column):
    with duckdb.connect() as db:
        db.from_arrow(small_hospital(weeks=2).cast({pl.Date: pl.Datetime}).select(HEADER.split(",")).to_arrow()).create(
            "spells"
        )
        check_stage("spells", db, Findings())
        db.execute(f"INSERT INTO spells VALUES ({planted})")
        with pytest.raises(ContractError, match=f"{column}: .* fails on 1 rows") as raised:
            check_stage("spells", db, Findings())
    assert "MARKER" not in str(raised.value)


@pytest.mark.parametrize(
    ("stage", "name", "change"),
    [
        ("counts", "census", {"beds": -1}),
        ("counts", "census", {"date": pl.col("date").first()}),
        ("fits", "fits", {"gini": 1.5}),
        ("fits", "fits", {"mean_stay_days": pl.lit(None, pl.Float64)}),
        ("fits", "phases", {"probability": 0.3}),
        ("quota", "quota", {"quota": pl.col("quota") + 1, "quota_high": 99}),
        ("quota", "capacity", {"z": float("nan")}),
    ],
)
def test_a_broken_table_fails_its_stage(tables, stage, name, change):
    with pytest.raises(ContractError, match=f"{stage} contract failed on the table {name}"):
        check_stage(stage, {name: tables[name].with_columns(**change)}, Findings())


def test_a_failed_contract_publishes_nothing(tmp_path, monkeypatch):
    before = run(tmp_path, small_hospital())["quota"]
    counted = stages.count

    def miscount(*arguments):
        counts = counted(*arguments)
        return replace(counts, census=counts.census.with_columns(beds=-1))

    monkeypatch.setattr(stages, "count", miscount)
    with pytest.raises(ContractError):
        run(tmp_path, small_hospital(1))
    assert read_folder(tmp_path / "out" / "latest")["quota"].equals(before)
    assert len(list((tmp_path / "out" / "runs").iterdir())) == 1
