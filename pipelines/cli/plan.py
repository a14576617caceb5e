"""`bedquota plan`."""

from argparse import Namespace

from pipelines.interface.python import plan
from pipelines.outputs.run_on_terminal import show_run
from pipelines.storage.status import keeping_breaches


def main(arguments: Namespace) -> None:
    with keeping_breaches(arguments.out):
        results = plan(arguments.scenario, simulate=arguments.simulate)
    show_run(results.publish(arguments.out).publication)
