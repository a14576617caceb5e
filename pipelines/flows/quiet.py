"""Prefect logs a failure at the task, the flow and the engine, each with its traceback. Ours need one line."""

import logging
from collections import deque

from data_contracts.errors import BedquotaError

_LOGGERS = ("prefect.task_runs", "prefect.flow_runs", "prefect.engine", "prefect.flow_engine")


_failed_task_runs: deque[str] = deque(maxlen=100)
"""The ids of the latest task runs that raised one of our errors."""


def note_failure(task_run_id: object) -> None:
    """Keep this task run's failure out of the log. Its flow's will be there."""
    _failed_task_runs.append(str(task_run_id))


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """What is left is the state in which the flow ended, which has the message."""
    if record.exc_info and isinstance(record.exc_info[1], BedquotaError):
        return False
    return record.levelno < logging.ERROR or getattr(record, "task_run_id", None) not in _failed_task_runs


def log_failures_once() -> None:
    """Other flows' errors are logged as they were."""
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_is_worth_logging)
