"""One function for each command. Each imports what it needs."""

from argparse import Namespace
from pathlib import Path

from data_contracts.errors import InputError
from pipelines import terminal
from pipelines.failures import reaching_prefect
from pipelines.settings_file import read_settings


def run(arguments: Namespace) -> None:
    from pipelines.ingest.paths import find_files
    from pipelines.nightly.status import record

    try:  # Starting Prefect takes seconds, so the commonest mistakes are looked for first.
        read_settings(arguments.config)
        find_files([] if arguments.retry else arguments.extracts)
    except InputError as error:
        if not arguments.ward:
            record(arguments.out, "failed", str(error))
        raise
    terminal.say("Starting Prefect")
    from pipelines.nightly.flows import quota_flow, warm_up

    with reaching_prefect():
        warm_up()
        quota_flow(
            arguments.extracts,
            str(arguments.out),
            arguments.config,
            arguments.as_of,
            arguments.ward,
            arguments.simulate,
            arguments.retry,
        )


def demo(arguments: Namespace) -> None:
    from pipelines.demo import LAST_DAY, write_demo

    extract, config = write_demo(arguments.out / "extract")
    terminal.say(f"Made up two years of a hospital in {extract}, with settings in {config.name}")
    options = {"as_of": LAST_DAY, "ward": None, "simulate": False, "retry": False}
    run(Namespace(extracts=[str(extract)], config=str(config), out=arguments.out, **options))


def serve(arguments: Namespace) -> None:
    from pipelines.nightly.serve import serve

    with reaching_prefect():
        serve(Path(arguments.config), read_settings(arguments.config))


def status(arguments: Namespace) -> int:
    from pipelines.nightly.status import status

    nightly = read_settings(arguments.config).nightly
    if not (out := arguments.out or nightly.out):
        raise InputError("Say where to look: give --out, or --config with a [nightly] out.")
    return status(out, nightly)


def check(arguments: Namespace) -> None:
    from pipelines.check import check

    check(arguments.extracts, read_settings(arguments.config), arguments.as_of, arguments.spells)


def plan(arguments: Namespace) -> None:
    settings = read_settings(arguments.scenario)
    from pipelines.run import Run
    from pipelines.stages import Runner, run_scenario

    scenario = Run("plan", settings, Path(arguments.out))
    run_scenario(scenario, Runner(), arguments.simulate)
    terminal.show_run(scenario)


def backtest(arguments: Namespace) -> None:
    settings = read_settings(arguments.config)
    from pipelines.backtest.command import backtest

    backtest(arguments.extracts, settings, arguments.out, arguments.as_of, arguments.start, arguments.origins)


def init(arguments: Namespace) -> None:
    from pipelines.proposal.command import init

    init(arguments.extracts, arguments.out)
