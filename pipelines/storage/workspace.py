"""The private folder, and the working DuckDB database in which one run's rows live."""

import os
import shutil
import tempfile
import time
import weakref
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.resources import files
from itertools import count
from pathlib import Path

import duckdb

from data_contracts.errors import InputError
from data_contracts.settings import Settings
from data_contracts.settings.extract import StoreSettings
from pipelines.runtime.duck import Connection, Schema, Workspace
from pipelines.runtime.parallel import cores

_DUCKDB_SHARE = 0.5
"""Of `memory_gb`. Python and its libraries take the rest."""
_ABANDONED_SECONDS = 24 * 3600
"""No run takes a day, so working files that old were left by one that was killed."""
_schema_numbers = count(1)


def private_folder(settings: Settings) -> Path:
    if settings.extract.private_folder:
        return settings.extract.private_folder
    if settings.store.path:
        return settings.store.path.parent
    return Path(os.environ.get("BEDQUOTA_HOME") or Path.home() / ".bedquota")


def without_store(settings: Settings) -> Settings:
    """For looking at extracts by themselves, under their own ids. The private folder stays where it is."""
    extract = settings.extract.model_copy(update={"private_folder": private_folder(settings)})
    return settings.model_copy(update={"store": StoreSettings(), "extract": extract})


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


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _make_working_folder(parent: Path, cleanup: ExitStack) -> Path:
    """`cleanup` deletes it, and any folder that was made just to hold it."""
    for above in (*reversed(parent.parents), parent):
        if not os.path.lexists(above):
            cleanup.callback(_remove_if_empty, above)
    try:
        parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="bedquota-work-", dir=parent))
    except OSError as error:
        raise InputError(
            f"Cannot write in {parent}: {error.strerror}. Set [extract] private_folder to a folder of your own."
        ) from None
    cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
    for other in parent.glob("bedquota-work-*"):
        with suppress(OSError):  # Another run may have just deleted its own.
            if time.time() - other.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(other)
    return folder


def open_workspace(settings: Settings) -> Workspace:
    """Close it, or use it in a `with`. Failing that, it is deleted once nothing refers to it."""
    with ExitStack() as cleanup:
        folder = _make_working_folder(private_folder(settings), cleanup)
        config: dict = {
            "autoinstall_known_extensions": False,
            "temp_directory": str(folder / "spill"),
            "memory_limit": f"{_DUCKDB_SHARE * settings.resources.memory_gb}GB",
            "threads": cores(settings),
        }
        db = cleanup.enter_context(duckdb.connect(config=config))
        db.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
        space = Workspace(folder, db, cleanup.pop_all())
    weakref.finalize(space, space.cleanup.close)
    return space


@contextmanager
def closed_on_failure(space: Workspace) -> Iterator[Workspace]:
    """For a stage whose result takes the workspace over. A retry then starts afresh, with the store let go."""
    try:
        yield space
    except BaseException:
        space.close()
        raise


def new_schema(space: Workspace, purpose: str) -> Schema:
    schema = Schema(space, f"{purpose}_{next(_schema_numbers)}")
    with space.cursor() as db:
        db.execute(f"CREATE SCHEMA {schema.name}")
    return schema


@contextmanager
def working_in(schema: Schema, *inputs: Schema, keep: Collection[str] = ()) -> Iterator[Connection]:
    """A stage's connection, which reads its `inputs` and writes in `schema`. Only what it must `keep` outlasts it."""
    with schema.connect(*inputs) as db:
        yield db
        listing = "SELECT table_name, table_type = 'VIEW' FROM information_schema.tables WHERE table_schema = ?"
        for name, is_view in db.execute(listing, [schema.name]).fetchall():
            if name not in keep:
                db.execute(f"DROP {'VIEW' if is_view else 'TABLE'} {schema.name}.{name}")
    if not keep:
        schema.drop()
