"""Gets Prefect going for a command."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module

from data_contracts.errors import InputError


@contextmanager
def reaching_prefect() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if "Failed to reach API" not in str(error) and type(error).__name__ != "ConnectError":
            raise
        raise InputError(
            "The Prefect server cannot be reached. Start it, or unset PREFECT_API_URL to do without one."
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
