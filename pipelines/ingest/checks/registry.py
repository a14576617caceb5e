"""Finds the checks that this package's modules declare, runs them, and carries out their outcomes."""

from collections.abc import Iterator
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from data_contracts.errors import InputError, PassingError
from data_contracts.findings import Caution
from pipelines.ingest import checks
from pipelines.ingest.checks.check import WARNINGS, Check, DoubtError, Outcome, PassingDoubtError
from pipelines.ingest.checks.subjects import Subject


@cache
def all_checks() -> tuple[Check, ...]:
    """Every check, in the order in which they are run."""
    modules = [import_module(found.name) for found in iter_modules(checks.__path__, f"{checks.__name__}.")]
    declared = {value for module in modules for value in vars(module).values() if isinstance(value, Check)}
    return tuple(sorted(declared, key=lambda check: (check.turn, check.name)))


def warning_checks() -> list[Check]:
    """The checks that declare a kind of warning. `data_contracts.warning_kinds` ranks them with the other kinds."""
    return [check for check in all_checks() if check.outcome in WARNINGS]


def _results(subject: Subject, *outcomes: Outcome) -> Iterator[tuple[Check, list[Any]]]:
    """Each check of these `outcomes` that finds something, with what it finds. The next is run only when asked for."""
    for check in all_checks():
        if check.scope is subject.scope and check.outcome in outcomes and (found := list(check.function(subject))):
            yield check, found


def refusals(subject: Subject, with_doubts: bool = False) -> dict[int | None, InputError]:
    """By file, the errors of the first check that refuses any. A bad file would mislead the later checks."""
    for check, found in _results(subject, Outcome.REFUSE, *[Outcome.DOUBT] * with_doubts):
        lasting, passing = (
            (DoubtError, PassingDoubtError) if check.outcome is Outcome.DOUBT else (InputError, PassingError)
        )
        return {each.source: (passing if each.may_pass else lasting)(each.message) for each in reversed(found)}
    return {}


def stop_if_refused(subject: Subject) -> None:
    """Raise the `InputError` of the first check that refuses the subject, if any does."""
    for error in refusals(subject).values():
        raise error


def set_aside_bad_values(subject: Subject) -> None:
    """In the table `loaded`, make faults of the rows that hold a bad value, and take the value out."""
    for _, found in _results(subject, Outcome.SET_ASIDE):
        for column, where, rule in found:
            subject.db.execute(
                f"UPDATE loaded SET problem = coalesce(problem, ?), {column} = NULL WHERE {where}", [rule]
            )


def warnings_about(subject: Subject) -> list[Caution]:
    return [Caution(check.name, each.message) for check, found in _results(subject, *WARNINGS) for each in found]
