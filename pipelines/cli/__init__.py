"""The command line: a module for each command, imported only when it is the one that runs."""

import os
from collections.abc import Sequence
from importlib import import_module

from data_contracts.errors import BedquotaError
from pipelines.cli.parser import make_parser
from pipelines.runtime.failures import without_values
from pipelines.runtime.garbage import collect_seldom
from pipelines.runtime.offline import switch_off_telemetry


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    switch_off_telemetry()
    collect_seldom()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and more threads only spin.
    try:
        with without_values():
            return import_module(f"{__name__}.{arguments.command}").main(arguments) or 0
    except BedquotaError as error:
        import_module("pipelines.outputs.terminal").show_error(error)
        return error.exit_status
    except KeyboardInterrupt:
        return 130  # As shells report Ctrl-C.
