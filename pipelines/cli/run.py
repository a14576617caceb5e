"""`bedquota run`."""

from argparse import Namespace
from importlib import import_module

from data_contracts.errors import InputError
from data_contracts.settings.file import read_settings
from pipelines.flows.startup import reaching_prefect, warm_up
from pipelines.outputs import terminal
from pipelines.runtime.offline import prepare_prefect
from pipelines.sources.paths import find_files
from pipelines.storage.folders import refuse_run_folder
from pipelines.storage.status import record


def main(arguments: Namespace) -> None:
    refuse_run_folder(arguments.out)
    try:  # Starting Prefect takes seconds, so the commonest mistakes are looked for first.
        read_settings(arguments.config)
        find_files([] if arguments.retry else arguments.extracts)
    except InputError as error:
        if not arguments.ward:
            record(arguments.out, "failed", str(error))
        raise
    terminal.say("Starting Prefect")
    prepare_prefect()  # Prefect reads its settings when it is imported, which must therefore come after.
    with reaching_prefect():
        warm_up()
        import_module("pipelines.flows.nightly").quota_flow(
            arguments.extracts,
            str(arguments.out),
            arguments.config,
            arguments.as_of,
            arguments.ward,
            arguments.simulate,
            retry=arguments.retry,
        )
