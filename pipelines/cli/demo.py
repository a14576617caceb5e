"""`bedquota demo`."""

from argparse import Namespace

from pipelines.cli import run
from pipelines.demo import LAST_DAY, write_demo
from pipelines.outputs import terminal


def main(arguments: Namespace) -> None:
    extract, config = write_demo(arguments.out / "extract")
    terminal.say(f"Made up two years of a hospital in {extract}, with its bookings, and settings in {config.name}")
    options = {
        "as_of": LAST_DAY,
        "ward": None,
        "what_if": None,
        "bookings": None,
        "simulate": False,
        "retry": False,
        "confirm": False,
    }
    run.main(Namespace(extracts=[str(extract)], config=str(config), out=arguments.out, **options))
