"""Runs a script in a process of its own, to be killed, without the seconds that importing the libraries takes."""

import multiprocessing
import sys

_FORKS = multiprocessing.get_context("forkserver" if sys.platform != "win32" else "spawn")
_FORKS.set_forkserver_preload(["pipelines.api", "lifelines", "great_expectations"])


def _run(script, arguments):
    sys.argv[1:] = arguments
    exec(script, {})


def start(script, *arguments):
    process = _FORKS.Process(target=_run, args=(script, list(map(str, arguments))))
    process.start()
    return process


def exit_status(process):
    process.join()
    return process.exitcode


def is_killed(script, *arguments):
    return exit_status(start(script, *arguments)) == -9
