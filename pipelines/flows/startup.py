"""Gets Prefect going for a command."""

import json
import os
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from data_contracts.errors import BedquotaError, InputError
from pipelines.runtime.failures import DEBUG


def _is_unreachable(error: Exception) -> bool:
    """Prefect lets out a failure to connect, and wraps any other failure of its first request."""
    import httpx

    return isinstance(error, httpx.ConnectError) or isinstance(error.__cause__, httpx.HTTPError | json.JSONDecodeError)


@contextmanager
def reaching_prefect() -> Iterator[None]:
    """The flows let out only bedquota's errors, so any other is one of Prefect's own."""
    try:
        yield
    except BedquotaError:
        raise
    except Exception as error:
        if _is_unreachable(error):
            raise InputError(
                "The Prefect server cannot be reached. Start it, or unset PREFECT_API_URL to do without one."
            ) from None
        home = os.environ.get("PREFECT_HOME", "Prefect's folder")
        raise BedquotaError(
            f"Prefect failed with {type(error).__name__}. Check the PREFECT_ variables, and that {home} can be "
            f"written in. If it holds a profile, or the database of another version, move it away. "
            f"{DEBUG}=1 shows more.",
            private=traceback.format_exc() if os.environ.get(DEBUG) else "",
        ) from None


def warm_up() -> None:
    """Import the stages' libraries while Prefect's temporary server, which is another process, starts."""
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL

    if PREFECT_API_URL.value():
        return
    import_module("prefect.server.api.server")  # Here, so that the two threads never import one module.
    with ThreadPoolExecutor(1) as background:
        starting = background.submit(get_client, sync_client=True)
        for name in ("pipelines.api", "lifelines", "great_expectations"):
            import_module(name)
        starting.result()
