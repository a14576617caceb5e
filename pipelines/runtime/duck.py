"""Handles on a run's working database."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import duckdb

from data_contracts.errors import InputError

Connection = duckdb.DuckDBPyConnection


@dataclass(frozen=True)
class Workspace:
    """A working database, and a private folder for what does not fit in memory. Closing it deletes both."""

    folder: Path
    db: Connection
    cleanup: ExitStack = field(default_factory=ExitStack, repr=False)

    def close(self) -> None:
        self.cleanup.close()

    def cursor(self) -> Connection:
        try:
            return self.db.cursor()
        except duckdb.ConnectionException:
            raise InputError("The records have been closed. Clean and count them within their `with`.") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@dataclass(frozen=True)
class Schema:
    """The part of a workspace that holds one value's relations, apart from every other's."""

    space: Workspace = field(repr=False)
    name: str

    def connect(self, *also_seeing: "Schema") -> Connection:
        """A connection with variables of its own, on which these relations go by their plain names."""
        db = self.space.cursor()
        path = ",".join(schema.name for schema in (self, *also_seeing))
        db.execute(f"SET search_path = '{path}'; SET enable_progress_bar = false")
        return db

    def drop(self) -> None:
        with self.space.cursor() as db:
            db.execute(f"DROP SCHEMA {self.name} CASCADE")
