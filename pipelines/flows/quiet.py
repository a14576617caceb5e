"""Prefect logs a failure at the task, the flow and the engine, each with its traceback. Ours need one line."""

import logging

from data_contracts.errors import BedquotaError

_LOGGERS = ("prefect.task_runs", "prefect.flow_runs", "prefect.engine", "prefect.flow_engine")


def _names_of(kind: type) -> set[str]:
    """Its own, and those of every class derived from it."""
    return {kind.__name__}.union(*map(_names_of, kind.__subclasses__()))


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """What is left is the state in which the flow ended, which has the message."""
    if record.exc_info and isinstance(record.exc_info[1], BedquotaError):
        return False
    message = record.getMessage()
    is_a_task_ending = record.name == "prefect.task_runs" and message.startswith("Finished in state Failed")
    return not (is_a_task_ending and any(name in message for name in _names_of(BedquotaError)))


def log_failures_once() -> None:
    """Other flows' errors are logged as they were."""
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_is_worth_logging)
