"""Connects to a PostgreSQL server. Credentials come from the environment, and never reach a message."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from data_contracts.errors import InputError, PassingError

if TYPE_CHECKING:
    import psycopg

_CONNECT_SECONDS = 20
"""A server that is up answers far sooner. Without a limit, a firewall that drops packets would hang the night."""


@contextmanager
def connect(variable: str, setting: str) -> Iterator["psycopg.Connection"]:
    """One transaction on the server whose URL is in `variable`. `setting` is named if a statement fails."""
    import psycopg

    url = os.environ.get(variable)
    if not url:
        raise InputError(f"{setting} needs a database. Set {variable} to postgresql://user:password@host/database.")
    try:
        options = psycopg.conninfo.conninfo_to_dict(url)
    except psycopg.Error:
        raise InputError(
            f"{variable} is not a connection URL. Write it as postgresql://user:password@host/database."
        ) from None
    try:
        with psycopg.connect(
            url, connect_timeout=options.get("connect_timeout") or _CONNECT_SECONDS, client_encoding="utf8"
        ) as connection:
            yield connection
    except psycopg.OperationalError as error:
        if "authentication failed" in str(error) or "does not exist" in str(error):
            raise InputError(
                f"The server in {variable} refused the user, password or database name. Correct it."
            ) from None
        raise PassingError(
            f"The database in {variable} cannot be reached, is busy, or broke off. Check that it is up, then run again."
        ) from None
    except psycopg.Error as error:
        raise InputError(
            f"The database refused {setting} ({type(error).__name__}). Correct it, or the user's rights.",
            private=error.diag.message_primary or "",
        ) from None
