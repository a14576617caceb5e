"""One function for each command. Each imports what it needs."""

from argparse import Namespace
from pathlib import Path

from pipelines import terminal
from pipelines.settings_file import read_settings


def run(arguments: Namespace) -> None:
    from pipelines.ingest.paths import find_files

    # Starting Prefect takes seconds, so the commonest mistakes are looked for first.
    read_settings(arguments.config)
    find_files(arguments.extracts)
    terminal.say("Starting Prefect")
    from pipelines.flow import quota_flow

    quota_flow(
        arguments.extracts,
        str(arguments.out),
        arguments.config,
        arguments.as_of,
        arguments.ward,
        arguments.simulate,
    )


def demo(arguments: Namespace) -> None:
    from pipelines.demo import write_demo

    extract, config = write_demo(arguments.out / "extract")
    terminal.say(f"Made up two years of a hospital in {extract}, with settings in {config.name}")
    run(
        Namespace(
            extracts=[str(extract)],
            config=str(config),
            out=arguments.out,
            as_of=None,
            ward=None,
            simulate=False,
        )
    )


def check(arguments: Namespace) -> None:
    from pipelines.check import check

    check(arguments.extracts, read_settings(arguments.config), arguments.as_of, arguments.spells)


def plan(arguments: Namespace) -> None:
    settings = read_settings(arguments.scenario)
    from pipelines.publishing.stage import Run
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
