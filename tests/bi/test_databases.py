"""Publishing to real PostgreSQL, MariaDB and SQLite."""

import tarfile
import threading
from unittest import mock

import polars as pl
import psycopg
import pytest
import sqlalchemy as sa
import yaml

from data_contracts.errors import InputError, PassingError
from data_contracts.settings import parse_settings
from data_contracts.settings.operation import PublishSettings
from pipelines.storage.database import loading
from pipelines.storage.database_tables import DatabaseTables
from pipelines.storage.engines import connect_to_any
from tests.ingest.test_store import delta
from tests.released import make_site
from tests.support import HOSTILE, ROOT, day, read_folder, run, small_hospital

pytestmark = pytest.mark.slow
WARDS = ("Cirugia", "Cirugía", HOSTILE[3] + " 100% 🛏")


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Each night's tables with its histories."""
    folder, records = tmp_path_factory.mktemp("nights"), small_hospital(weeks=14, wards=WARDS)
    settings = '[plan]\nprove = false\n[fit]\nstay_model = "coxian"'
    return [run(folder, records, settings, day(at)) | read_folder(folder / "out" / "history") for at in (83, 90)]


def engine_of(url):
    with_driver = url.replace("mariadb:", "mariadb+pymysql:").replace("postgresql:", "postgresql+psycopg:")
    return sa.create_engine(with_driver, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)


@pytest.fixture(params=["postgres", "mariadb_server", "sqlite"])
def database(request, tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path / 'bi.db'}" if request.param == "sqlite" else request.getfixturevalue(request.param)
    monkeypatch.setenv("BI", url)
    with engine_of(url).connect() as db:
        yield db, "bedquota" if request.param == "postgres" else None


def load(tables, **settings):
    with loading(PublishSettings(database_env="BI", **settings), tables):
        pass


def test_it_gets_every_value_with_keys_and_a_reader_never_finds_a_table_empty(database, nights):
    db, schema = database
    load(nights[0])
    metadata = sa.MetaData(schema=schema)
    metadata.reflect(db, only=list(nights[0]))
    there = {table.name: table for table in metadata.tables.values()}
    runs = sa.select(there["quota"].c.run_id, sa.func.count()).group_by(there["quota"].c.run_id)
    first, second = ([(own["quota"]["run_id"][0], own["quota"].height)] for own in nights)

    with pytest.raises(KeyboardInterrupt), loading(PublishSettings(database_env="BI"), nights[1]):
        raise KeyboardInterrupt
    assert db.execute(runs).all() == first
    seen, writer = [], threading.Thread(target=load, args=[nights[1]])
    writer.start()
    while writer.is_alive():
        seen.append(db.execute(runs).all())
        writer.join(0.002)
    assert len(seen) > 10 and all(found in (first, second) for found in seen)

    for name, rows in nights[1].items():
        found = pl.DataFrame(
            list(map(tuple, db.execute(there[name].select()))), rows.columns, orient="row", infer_schema_length=None
        )
        assert found.cast(rows.schema).sort(pl.all()).equals(rows.sort(pl.all())), name
    assert [column.name for column in there["slots"].primary_key] == ["ward", "patient_type", "date"]
    assert {key.column.table.name for key in there["slots"].foreign_keys} == {"wards", "patient_types", "dates"}
    if db.dialect.supports_comments:
        assert there["slots"].c.open_slots.comment == "Places that can still be booked."
        assert there["slots"].comment.startswith("For planners.")

    db.exec_driver_sql(f"ALTER TABLE {there['fits'].fullname} DROP COLUMN misfit")
    load(nights[0])
    assert db.scalar(sa.select(sa.func.count(there["fits"].c.misfit))) == nights[0]["fits"].height
    histories = (there[name].c.run_id.distinct() for name in ("quota_history", "forecast_history"))
    assert [db.scalar(sa.select(sa.func.count(column))) for column in histories] == [2, 1]


def test_a_database_that_version_0_1_loaded_keeps_its_views_and_history(tmp_path, postgres, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "format_1.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BI", postgres)
    old = read_folder("out/latest") | read_folder("out/history")
    forgotten = old["quota_history"].with_columns(run_id=pl.format("0{}", "run_id"), ward=pl.format("Old {}", "ward"))
    old["quota_history"] = pl.concat([forgotten, old["quota_history"]])
    kinds = {
        pl.String: "text",
        pl.Int64: "bigint",
        pl.Float64: "double precision",
        pl.Date: "date",
        pl.Boolean: "boolean",
    }
    with psycopg.connect(postgres, autocommit=True) as db:
        db.execute("CREATE SCHEMA released; SET search_path TO released")
        for name, rows in old.items():
            columns = ", ".join(f'"{column}" {kinds[type(kind)]}' for column, kind in rows.schema.items())
            db.execute(f"CREATE TABLE {name} ({columns})")
            db.cursor().executemany(f"INSERT INTO {name} VALUES ({', '.join(['%s'] * rows.width)})", rows.rows())
        db.execute("CREATE VIEW needs AS SELECT * FROM capacity; CREATE VIEW past AS SELECT * FROM quota_history")
        settings = parse_settings(
            make_site.SETTINGS | {"publish": {"database_env": "BI", "database_schema": "released"}}
        )
        for night in (102, 103):
            tables = run(tmp_path, delta(make_site.RECORDS, night), settings, day(night))
        assert set(db.execute("SELECT * FROM needs")) == set(tables["capacity"].select(old["capacity"].columns).rows())
        assert set(old["quota_history"].rows()) < set(db.execute("SELECT * FROM past"))
        assert db.execute("SELECT count(sized_by) FROM capacity").fetchone() == (tables["capacity"].height,)
        keys = db.execute("SELECT contype FROM pg_constraint WHERE conrelid = 'quota'::regclass ORDER BY 1").fetchall()
        assert [kind for (kind,) in keys if kind != "n"] == ["f", "f", "f", "p"]


def test_a_refused_login_is_named_without_its_password(mariadb_server, nights, monkeypatch):
    monkeypatch.setenv("BI", mariadb_server.replace("s3cret", "wrong-word"))
    with pytest.raises(InputError, match="refused the user") as raised:
        load(nights[0])
    assert "wrong-word" not in f"{raised.value} {raised.value.private}"


def test_the_dashboards_queries_run_and_have_the_columns_that_its_charts_use(postgres, nights, monkeypatch):
    monkeypatch.setenv("BI", postgres)
    status = {"state": "ok", "message": "", "as_of_date": day(90), "old_from_utc": pl.datetime(2021, 4, 6)}
    load(
        nights[1] | {"status": pl.select(**{k: pl.lit(v) if k != "old_from_utc" else v for k, v in status.items()})},
        database_schema="board",
    )
    bundle = ROOT / "examples" / "superset" / "bundle"
    datasets = {own["uuid"]: own for own in (yaml.safe_load(path.read_text()) for path in bundle.glob("datasets/*/*"))}
    with psycopg.connect(postgres, options="-c search_path=board") as db:
        for dataset in datasets.values():
            result = db.execute(dataset["sql"])
            assert result.rowcount or "warnings" in dataset["table_name"]
            assert {c.name for c in result.description} == {c["column_name"] for c in dataset["columns"]}
            assert dataset["table_name"] != "bedquota_banner" or "are old" in result.fetchone()[0]
            for metric in dataset["metrics"]:
                db.execute(f"SELECT {metric['expression']} FROM ({dataset['sql']}) AS rows")
    for chart in (yaml.safe_load(path.read_text()) for path in bundle.glob("charts/*")):
        dataset, used = datasets[chart["dataset_uuid"]], chart["params"]
        assert set(used.get("metrics", ())) <= {metric["metric_name"] for metric in dataset["metrics"]}
        assert set(used.get("all_columns", [used.get("x_axis")])) <= {c["column_name"] for c in dataset["columns"]}


@pytest.mark.parametrize("schema", ["StMarys", "The_Royal_Hospitals_Of_The_North_" + "x" * 30])
def test_mariadb_takes_a_second_night_under_a_schema_with_capitals_or_a_long_name(
    mariadb_server, nights, monkeypatch, schema
):
    monkeypatch.setenv("BI", mariadb_server)
    for tables in nights:
        load(tables, database_schema=schema)
    with engine_of(mariadb_server).connect() as db:
        own = [name for name in sa.inspect(db).get_table_names() if name.startswith(schema[:7].lower())]
        (quota,) = (name for name in own if name.endswith("_quota"))
        assert db.scalar(sa.text(f"SELECT max(run_id) FROM {quota}")) == nights[1]["quota"]["run_id"][0]
    assert len(own) == len(nights[1])


def test_on_oracle_only_sentences_are_clobs(nights):
    oracle = sa.create_mock_engine("oracle+oracledb://", None)
    tables = DatabaseTables(oracle, "bedquota", nights[1]).tables.values()
    clobs = {c.name for table in tables for c in table.columns if "CLOB" in c.type.compile(oracle.dialect)}
    assert clobs == {"advice", "detail", "message", "reason"}


class Driver(Exception):
    """An error as pymssql or oracledb gives it."""


def connecting(monkeypatch, url, refuses=lambda _: False):
    """Stands in for the drivers, which are not installed. Returns the URLs and options tried, and the connection."""
    tried, connection = [], mock.MagicMock()
    connection.__exit__.return_value = False

    def create_engine(given, connect_args, **_):
        def connect():
            tried.append((given, connect_args))
            if refuses(given):
                raise sa.exc.OperationalError("", None, Driver(mock.Mock(full_code="DPY-6003")))
            return connection

        connection.dialect.name, connection.engine.url = given.get_backend_name(), given
        return mock.Mock(url=given, connect=connect)

    monkeypatch.setenv("BI", url)
    monkeypatch.setattr(sa, "create_engine", create_engine)
    return tried, connection


def test_oracles_path_may_be_a_service_and_its_deadlock_is_retried(monkeypatch):
    tried, connection = connecting(monkeypatch, "oracle://me:s3cret@db/pas", lambda url: url.database)
    with pytest.raises(PassingError, match="is busy"), connect_to_any("BI", "it"):
        raise sa.exc.DatabaseError("", None, Driver(mock.Mock(full_code="ORA-00060")))
    assert tried[-1][0].query == {"service_name": "pas"} and connection.connection.driver_connection.call_timeout > 0


def test_sql_server_waits_for_no_lock_or_statement_for_ever(monkeypatch):
    tried, connection = connecting(monkeypatch, "mssql://me:s3cret@db/pas")
    with pytest.raises(PassingError, match="is busy"), connect_to_any("BI", "it"):
        raise sa.exc.OperationalError("", None, Driver(1222, b"Lock request time out period exceeded."))
    connection.exec_driver_sql.assert_called_once_with("SET LOCK_TIMEOUT 120000")
    assert tried[0][1]["timeout"] > 0
