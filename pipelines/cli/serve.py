"""`bedquota serve`."""

import os
from argparse import Namespace
from importlib import import_module
from pathlib import Path

from data_contracts.settings.file import read_settings
from pipelines.flows.startup import reaching_prefect
from pipelines.runtime.offline import prepare_prefect


def main(arguments: Namespace) -> None:
    settings = read_settings(arguments.config)
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "INFO")
    prepare_prefect()  # Prefect reads its settings when it is imported, which must therefore come after.
    with reaching_prefect():
        import_module("pipelines.flows.serve").serve(Path(arguments.config), settings)
