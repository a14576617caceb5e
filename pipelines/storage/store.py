"""The DuckDB file in which extracts accumulate from night to night. Each load is one transaction."""

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from data_contracts.errors import InputError, PassingError
from pipelines.runtime.duck import Connection
from pipelines.storage.workspace import create_private, literal, one_row, script, set_variables

FORMAT = 1
KEY_VARIABLE = "BEDQUOTA_STORE_KEY"


@dataclass(frozen=True)
class StoreContents:
    """What the store already holds."""

    files: dict[str, tuple[int, str]] = field(default_factory=dict)
    """By content hash: the source's number, and a hash of the settings it was read with."""
    last_source: int = 0
    roles: frozenset[str] = frozenset()
    date_orders: frozenset[str] = frozenset()


@contextmanager
def _owner_only() -> Iterator[None]:
    """DuckDB makes its own files, the write-ahead log among them."""
    before = os.umask(0o077)
    try:
        yield
    finally:
        os.umask(before)


def _key(path: Path) -> str:
    """From the environment, or from a file beside the store that is made with it."""
    if key := os.environ.get(KEY_VARIABLE):
        return key
    file = path.with_name(path.name + ".key")
    if not path.exists() and not (file.exists() and file.stat().st_size):
        create_private(file)
        file.write_text(secrets.token_hex(16))
    if not file.exists():
        raise InputError(
            f"The store's key {file} is missing, and without it new rows cannot be matched to stored ones. "
            f"Restore it, or set {KEY_VARIABLE}."
        )
    return file.read_text().strip()


def _key_check(key: str) -> str:
    return hashlib.sha256(f"check {key}".encode()).hexdigest()


def _create(db: Connection, path: Path, key: str) -> None:
    """Under another name first, so that a store is never found half made."""
    draft = path.with_name(f"{path.name}.new-{secrets.token_hex(4)}")
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    db.execute(f"ATTACH {literal(draft)} AS store")
    db.execute(script(__package__, "store"))
    db.execute("INSERT INTO store.meta VALUES (?, ?)", [FORMAT, _key_check(key)])
    db.execute("DETACH store")
    draft.rename(path)


def _attach(db: Connection, path: Path, writable: bool) -> str:
    """Returns the check value of the store's key."""
    try:
        db.execute(f"ATTACH {literal(path)} AS store (TYPE duckdb, READ_ONLY {not writable})")
        (found,) = one_row(db, "SELECT max(format) FROM store.meta")
    except duckdb.Error as error:
        if any(word in str(error).lower() for word in ("lock", "another process", "conflict")):
            raise PassingError(
                f"Another program has the store {path} open. Close it: BI tools should read the published tables."
            ) from None
        raise InputError(
            f"{path} is not a bedquota store, or is damaged or from a newer version. Correct [store] path, "
            "restore the file, or upgrade bedquota."
        ) from None
    if found > FORMAT:
        raise InputError(
            f"The store {path} has format {found}, and this bedquota reads up to {FORMAT}. Upgrade bedquota."
        )
    return str(one_row(db, "SELECT key_check FROM store.meta")[0])


def open_store(db: Connection, path: Path, writable: bool) -> StoreContents:
    """Attach it as `store`, making it if need be, and set the key for `hash_ids`."""
    with _owner_only():
        if not path.exists():
            _create(db, path, _key(path))
        check = _attach(db, path, writable)
        key = _key(path)
    if writable and path.stat().st_mode & 0o077:
        path.chmod(0o600)
    if check != _key_check(key):
        raise InputError(
            f"The store {path} was made with another key. Restore its key file, or correct {KEY_VARIABLE}."
        )
    set_variables(db, store_key=key)
    db.execute("INSERT INTO sources FROM store.sources")
    sources = db.execute("SELECT sha256, source, read_with, role, date_order FROM sources").fetchall()
    return StoreContents(
        {sha256: (number, read_with) for sha256, number, read_with, _, _ in sources},
        max((row[1] for row in sources), default=0),
        frozenset(row[3] for row in sources),
        frozenset(row[4] for row in sources if row[4]),
    )


def hash_ids(db: Connection) -> None:
    """In the table `loaded`. A stay with no id could never be updated, so it is a fault."""
    hashed = "to_base64(unhex(left(sha256(getvariable('store_key') || '{0}' || {0}), 24))) AS {0}"
    db.execute(
        f"CREATE OR REPLACE TABLE loaded AS SELECT * REPLACE ({hashed.format('stay_id')}, "
        f"{hashed.format('patient_id')}, "
        "coalesce(problem, CASE WHEN stay_id IS NULL AND role <> 'transfer' THEN 'missing_stay_id' END) AS problem) "
        "FROM loaded"
    )


def view_records(db: Connection, new_sources: list[int], only_touched: bool) -> None:
    """Make `records` the loaded rows with the stored ones: all of those, or only the same stays'."""
    stored = f"(FROM store.records WHERE source NOT IN ({', '.join(map(str, [0, *new_sources]))}))"
    if only_touched:  # Copied out, so that the store is searched once and not by every rule.
        db.execute(f"CREATE TABLE touched AS FROM {stored} WHERE stay_id IN (SELECT stay_id FROM loaded)")
        stored = "touched"
    db.execute(f"CREATE OR REPLACE VIEW records AS FROM loaded UNION ALL FROM {stored}")


def commit(db: Connection, new_sources: list[int]) -> None:
    """Add the loaded rows, and delete those that the table `replaced` lists."""
    with _owner_only():
        db.execute("BEGIN")
        try:
            for table in ("records", "sources"):  # A file read again under new settings keeps its number.
                db.execute(f"DELETE FROM store.{table} WHERE source IN ({', '.join(map(str, new_sources))})")
            db.execute("DELETE FROM store.records WHERE row_id(source, line) IN (SELECT row_id FROM replaced)")
            db.execute(
                "INSERT INTO store.records FROM loaded "
                "WHERE stay_id IS NOT NULL AND row_id(source, line) NOT IN (SELECT row_id FROM replaced)"
            )
            db.execute("INSERT INTO store.sources FROM sources WHERE list_contains(?, source)", [new_sources])
        except BaseException:
            db.execute("ROLLBACK")
            raise
        db.execute("COMMIT")
        db.execute("CHECKPOINT store")
    db.execute("DELETE FROM loaded; CREATE OR REPLACE VIEW records AS FROM store.records")
