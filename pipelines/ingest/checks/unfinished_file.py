"""Text files that stop in the middle of a row, as when a copy has stalled or is still going on."""

from collections.abc import Iterator

from data_contracts.rules import RULES
from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.subjects import AgainstStore, File
from pipelines.runtime.sql import one_row

_WAIT = "Wait until it is written, or export it again."
_FILES_COMPARED = 7
"""The latest files that are named like a new one, and show how their export ends a file."""


@check(Scope.FILE, Outcome.REFUSE, "It stops in the middle of a row", turn=-1)
def cut_in_a_row(file: File) -> Iterator[Found]:
    if file.unended_line is None:
        return
    last = "SELECT any_value(problem) FROM loaded WHERE source = ? AND line = ?"
    (problem,) = one_row(file.db, last, file.source.number, file.unended_line)
    if problem in RULES and RULES[problem].remedy:
        yield Found(
            f"{file.name} stops in the middle of line {file.unended_line}, so it is not all there. {_WAIT} If it is "
            "whole, and that row is merely faulty, end the file with a line break.",
            may_pass=True,
        )


@check(Scope.AGAINST_STORE, Outcome.DOUBT, "It lacks the last line break that the files before it had", turn=-1)
def no_last_line_break(files: AgainstStore) -> Iterator[Found]:
    """A row that is cut within its last cell, or just before it, can still be read."""
    for load in files.new:
        before = [old for old in files.stored if not old.is_undone and old.name_form == load.name_form]
        habit = {old.ends_its_line for old in before[-_FILES_COMPARED:] if old.n} - {None}
        if load.ends_its_line is False and habit == {True}:
            message = f"It does not end with a line break, as the files before it did, so it may be cut short. {_WAIT}"
            yield Found(message, load.source, may_pass=True)
