"""The private folder, and the working DuckDB database in which one run's rows live."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import duckdb

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from pipelines.parallel import cores

Connection = duckdb.DuckDBPyConnection
_DUCKDB_SHARE = 0.5
"""Of `memory_gb`. Python and its libraries take the rest."""
_ABANDONED_SECONDS = 24 * 3600


def private_folder(settings: Settings) -> Path:
    if settings.extract.private_folder:
        return settings.extract.private_folder
    if settings.store.path:
        return settings.store.path.parent
    return Path(os.environ.get("BEDQUOTA_HOME") or Path.home() / ".bedquota")


def create_private(path: Path) -> None:
    """Make or empty a file that its owner alone can read."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    os.close(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600))
    path.chmod(0o600)


def literal(text: object) -> str:
    """Text as an SQL string, for the places where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def script(package: str, name: str) -> str:
    """The text of a package's `sql/<name>.sql`."""
    return files(package).joinpath("sql", f"{name}.sql").read_text(encoding="utf-8")


def set_variables(db: Connection, **values: object) -> None:
    for name, value in values.items():
        db.execute(f"SET VARIABLE {name} = ?", [value])


def one_row(db: Connection, query: str, *parameters: object) -> tuple:
    return db.execute(query, parameters).fetchall()[0]


@dataclass(frozen=True)
class Workspace:
    folder: Path
    db: Connection


@contextmanager
def open_workspace(settings: Settings) -> Iterator[Workspace]:
    """Everything in it is deleted on leaving; what a killed run left is deleted a day later."""
    parent = private_folder(settings)
    try:
        parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="bedquota-work-", dir=parent))
    except OSError as error:
        raise InputError(
            f"Cannot write in {parent}: {error.strerror}. Set [extract] private_folder to a folder of your own."
        ) from None
    for other in parent.glob("bedquota-work-*"):
        if time.time() - other.stat().st_mtime > _ABANDONED_SECONDS:
            shutil.rmtree(other, ignore_errors=True)
    config: dict = {"autoinstall_known_extensions": False, "temp_directory": str(folder / "spill")}
    config |= {"memory_limit": f"{_DUCKDB_SHARE * settings.resources.memory_gb}GB", "threads": cores(settings)}
    try:
        with duckdb.connect(config=config) as db:
            db.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
            yield Workspace(folder, db)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
