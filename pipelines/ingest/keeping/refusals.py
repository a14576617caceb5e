"""What is remembered of files that were refused, and what is said of them and of other loads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

from data_contracts.errors import BedquotaError, InputError, PassingError, first_few
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from pipelines.ingest.checks.check import DoubtError
from pipelines.ingest.keeping.due_files import judged_with
from pipelines.ingest.reading.deliveries import Delivery
from pipelines.ingest.reading.file_errors import FileErrors, UnsettledError
from pipelines.values import Load, Refusal

_MOST_NAMED = 5
"""The most files in one message. `store list` has them all."""


def _reason(error: BedquotaError) -> str:
    overruled = (
        " If it is right as it is, `bedquota store reload --force` takes it." if isinstance(error, DoubtError) else ""
    )
    return f"{error}{overruled}"


def _is_replaced(refusal: Refusal, kept: Sequence[Load], earlier: Sequence[Load]) -> bool:
    """Whether a sound file of its name has come. If all have that name, it must end on the same day, or come late."""
    namesakes = [load for load in earlier if load.file == refusal.file]
    return any(
        load.file == refusal.file
        and (not namesakes or str(load.last_day) == refusal.last_day or load.place < namesakes[-1].place)
        for load in kept
    )


def updated_refusals(
    before: Sequence[Refusal],
    due: Sequence[Delivery],
    failed: FileErrors,
    loads: Sequence[Load],
    settings: Settings,
    last_days: Mapping[int, date | None],
) -> list[Refusal]:
    """The refusals to remember after this run. `loads` are all of the store's, with the `due` files that it kept."""
    tonight = {delivery.number for delivery in due}
    kept = [load for load in loads if load.source in tonight and load.source not in failed]
    earlier = [load for load in loads if load.source not in tonight]
    refusals = {}
    for refusal in before:
        if refusal.number not in {load.source for load in kept}:
            is_dealt_with = (
                refusal.is_dealt_with
                or _is_replaced(refusal, kept, earlier)
                or any(each.number not in failed and each.completes(refusal) for each in due)
            )
            refusals[refusal.number] = replace(refusal, is_dealt_with=is_dealt_with)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    for delivery in due:
        if (error := failed.get(delivery.number)) and not delivery.earlier:
            may_pass = isinstance(error, UnsettledError | PassingError) or not isinstance(error, InputError)
            refusals[delivery.number] = Refusal(
                delivery.number,
                delivery.mark.file,
                delivery.mark.sha256,
                _reason(error),
                delivery.refusal.refused_at if delivery.refusal else now,
                "" if may_pass else judged_with(settings),
                last_day=str(day) if (day := last_days.get(delivery.number)) else None,
                size=delivery.mark.bytes,
            )
    return list(refusals.values())


def refusal_error(refused: Sequence[Delivery], failed: FileErrors, others_kept: int, is_remembered: bool) -> InputError:
    """The error that stops a run when files are first refused, and says what became of the others."""
    errors = [failed[delivery.number] for delivery in refused]
    lines = [f"{each.mark.file} is refused. {_reason(failed[each.number])}" for each in refused[:_MOST_NAMED]]
    if len(refused) > _MOST_NAMED:
        lines.append(f"So are {len(refused) - _MOST_NAMED:,} more files, which `bedquota store list` shows.")
    if others_kept:
        rest = f"The store has taken the {others_kept:,} other {'file' if others_kept == 1 else 'files'}."
    else:
        rest = "The store is as it was."
    goes_on = ", and the next run goes on without what was refused" if is_remembered else ""
    lines.append(f"{rest} Nothing is published{goes_on}.")
    kind = PassingError if all(isinstance(error, PassingError) for error in errors) else InputError
    return kind("\n".join(lines), private="\n".join(dict.fromkeys(error.private for error in errors if error.private)))


def still_refused(refusals: Sequence[Refusal]) -> Iterator[Caution]:
    """A warning if any refused file has been neither replaced nor undone."""
    waiting = [refusal for refusal in refusals if not refusal.is_dealt_with]
    if waiting:
        files = first_few([f"{refusal.file} (load {refusal.number})" for refusal in waiting], _MOST_NAMED)
        yield Caution(
            "refused_file",
            f"The figures lack what was refused: {files}. `bedquota store list` says why. Send it again under that "
            "name, or do without it by `bedquota store undo LOAD`.",
        )


def passed_over(given: Sequence[Delivery], loads: Sequence[Load]) -> Iterator[Caution]:
    """A warning if a file that was undone is given again."""
    if undone := [load.file for load in loads if load.is_undone and any(each.is_same_as(load) for each in given)]:
        yield Caution(
            "undone_file",
            f"What was undone is not loaded again: {first_few(undone, _MOST_NAMED)}. Take it out of the folder, or "
            "bring it back with `bedquota store reload FILE`.",
        )


def not_reached(loads: Sequence[Load], failed: FileErrors) -> Iterator[Caution]:
    """A warning about `loads` that were read under other settings, and could not be read again."""
    if loads:
        files = first_few([load.file for load in loads], _MOST_NAMED)
        failure = next(
            (f" {load.file} was tried: {_reason(failed[load.source])}" for load in loads if load.source in failed), ""
        )
        yield Caution(
            "settings_not_applied",
            f"The settings for reading have changed, and do not reach what the store has from {files}. Give those "
            f"files to `bedquota store reload`, or load a full extract. `bedquota store list` marks them.{failure}",
        )
