"""`[extract] query`, against real PostgreSQL, MariaDB and SQLite."""

import sqlite3
from contextlib import closing

import psycopg
import pytest
import sqlalchemy

from data_contracts.errors import InputError, PassingError
from tests.ingest.test_forms import IN_ZONE, ROWS, ZONE, same
from tests.support import clean, unused_port

QUERY = "query = \"SELECT * FROM adt WHERE ward LIKE '%' AND ward <> ':none';\""
COLUMNS = "stay_id varchar(9), mrn varchar(9), ward varchar(20), specialty varchar(20), urgency varchar(20)"


@pytest.fixture(scope="module")
def mariadb(mariadb_server):
    """With the table `adt`."""
    with sqlalchemy.create_engine(mariadb_server.replace("://", "+pymysql://")).begin() as db:
        db.exec_driver_sql(f"CREATE TABLE adt ({COLUMNS}, admitted datetime, discharged datetime)")
        db.exec_driver_sql("INSERT INTO adt VALUES (%s, %s, %s, %s, %s, %s, %s)", list(map(tuple, ROWS)))
    return mariadb_server


@pytest.fixture(scope="module")
def sqlite(tmp_path_factory):
    path = tmp_path_factory.mktemp("sqlite") / "pas.db"
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(f"CREATE TABLE adt ({COLUMNS}, admitted text, discharged text)")
        db.executemany("INSERT INTO adt VALUES (?, ?, ?, ?, ?, ?, ?)", [[c and str(c) for c in row] for row in ROWS])
    return f"sqlite:///{path}"


@pytest.fixture(scope="module")
def postgresql(postgres):
    """Its zone is the hospital's, and a stay that has not ended ends at infinity."""
    with psycopg.connect(postgres, autocommit=True) as db:
        db.execute("CREATE DATABASE pas")
        db.execute("ALTER DATABASE pas SET timezone = 'Europe/Amsterdam'")
    url = f"{postgres.removesuffix('postgres')}pas"
    with psycopg.connect(url) as db:
        db.execute(f"CREATE TABLE adt ({COLUMNS}, admitted timestamptz, discharged timestamp)")
        rows = [[*row[:5], row[5].replace(tzinfo=ZONE), str(row[6] or "infinity")] for row in ROWS]
        db.cursor().executemany("INSERT INTO adt VALUES (%s, %s, %s, %s, %s, %s, %s)", rows)
    return url


@pytest.fixture(params=["sqlite", *(pytest.param(name, marks=pytest.mark.slow) for name in ("postgresql", "mariadb"))])
def url(request, monkeypatch):
    found = request.getfixturevalue(request.param)
    monkeypatch.setenv("BEDQUOTA_SOURCE_URL", found)
    return found


def test_a_query_reads_the_stays_and_can_change_nothing(url):
    for wrong in ("SELECT nothing FROM adt", "DELETE FROM adt RETURNING *", "DROP TABLE adt"):
        with pytest.raises(InputError, match=r"refused \[extract\] query") as raised:
            clean([], f'[extract]\nquery = "{wrong}"')
        assert not isinstance(raised.value, PassingError)
    assert same([], IN_ZONE + QUERY)


@pytest.mark.slow
def test_a_cast_in_postgresql_is_in_the_databases_own_zone_and_a_driver_may_be_named(postgresql, monkeypatch):
    monkeypatch.setenv("BEDQUOTA_SOURCE_URL", postgresql.replace("postgresql:", "postgresql+psycopg2:"))
    assert same(
        [],
        '[extract]\nquery = "SELECT stay_id, mrn, ward, specialty, urgency, admitted::timestamp, discharged FROM adt"',
    )


@pytest.mark.slow
def test_a_connection_that_fails_says_why_and_keeps_the_password(postgresql, mariadb, monkeypatch, tmp_path):
    for url, error, may_pass in (
        (postgresql.replace("s3cret", "s3cret-wrong"), "refused the user", False),
        (mariadb.replace("s3cret", "s3cret-wrong").replace("mariadb:", "mysql:"), "refused the user", False),
        (f"postgresql://analyst:s3cret@127.0.0.1:{unused_port()}/pas", "cannot be reached", True),
        (f"mysql://analyst:s3cret@127.0.0.1:{unused_port()}/pas", "cannot be reached", True),
        (f"sqlite:///{tmp_path}/absent.db", "does not exist", True),
        (f"mssql://analyst:s3cret@127.0.0.1:{unused_port()}/pas", r'pip install "\.\[mssql\]"', False),
        ("nonsense://analyst:s3cret@127.0.0.1/pas", "SQLAlchemy lacks", False),
        ("s3cret", "not a connection URL", False),
        ("", "Set BEDQUOTA_SOURCE_URL", False),
    ):
        monkeypatch.setenv("BEDQUOTA_SOURCE_URL", url)
        with pytest.raises(InputError, match=error) as raised:
            clean([], f"[extract]\n{QUERY}")
        assert "s3cret" not in f"{raised.value}{raised.value.private}"
        assert isinstance(raised.value, PassingError) == may_pass
    assert not list(tmp_path.iterdir())
