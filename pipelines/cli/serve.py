"""`bedquota serve`."""

import os
from argparse import Namespace
from importlib import import_module
from pathlib import Path

from data_contracts.settings.file import read_settings
from pipelines.flows.startup import reaching_prefect
from pipelines.interface.telling import telling
from pipelines.runtime.offline import prepare_prefect


def main(arguments: Namespace) -> None:
    settings = read_settings(arguments.config)
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "INFO")
    prepare_prefect()  # Prefect reads its settings when it is imported, which must therefore come after.
    out = settings.nightly.out
    # A failure to start is recorded and sent like a failed run, since no night will run after it.
    with telling(out or Path(), settings, out is not None), reaching_prefect():
        import_module("pipelines.flows.serve").serve(Path(arguments.config), settings)
