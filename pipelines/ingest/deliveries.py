"""Which of the extracts that a run is given must be read."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from pathlib import Path

from data_contracts.settings import Settings
from data_contracts.settings.extract import ExtractSettings
from pipelines.ingest.readings import Readings
from pipelines.sources.extracts import Piece, pieces_of, stamp
from pipelines.sources.grid import Grid
from pipelines.sources.query import open_query
from pipelines.values import Fingerprint, Frame, Load, Refusal


@dataclass(frozen=True)
class Delivery:
    mark: Fingerprint
    open: Callable[[], Grid]
    has_changed: Callable[[], bool] = lambda: False
    """Since its fingerprint was taken."""
    number: int = 0
    earlier: Load | None = None
    """The stored load that it is, if it is read again."""
    refusal: Refusal | None = None
    """If it was refused before."""
    later_rows: str | None = None
    """Where it is not to take that of the settings."""

    def is_same_as(self, other: Load | Refusal) -> bool:
        return (other.file, other.sha256) == (self.mark.file, self.mark.sha256)


def deliveries_of(extracts: Sequence[Path | Frame], settings: ExtractSettings, scratch: Path) -> list[Delivery]:
    """With the settings' query last."""

    def has_changed(path: Path, before: tuple[int, int]) -> bool:
        return stamp(path) != before

    def opened(piece: Piece) -> Grid:
        return piece.open(settings, scratch / f"text-{next(openings)}")

    found, openings = [], count()
    for extract in extracts:
        watch = partial(has_changed, extract, stamp(extract)) if isinstance(extract, Path) else lambda: False
        found += [Delivery(piece.mark, partial(opened, piece), watch) for piece in pieces_of(extract)]
    if settings.query:
        mark, grid = open_query(settings, scratch)
        found.append(Delivery(mark, lambda: grid))
    return found


def without_copies(given: Sequence[Delivery]) -> list[Delivery]:
    """Numbered. Of files with the same content the last is read, since it may undo a correction between them."""
    last = {delivery.mark.sha256: delivery for delivery in given}
    distinct = [delivery for delivery in given if last[delivery.mark.sha256] is delivery]
    return [replace(delivery, number=number) for number, delivery in enumerate(distinct, 1)]


def judged_with(settings: Settings) -> str:
    """A hash of the settings under which a file may be refused."""
    text = settings.extract.model_dump_json(exclude_defaults=True) + repr(sorted(settings.wards))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _stored_as(delivery: Delivery, given: Sequence[Delivery], loads: Sequence[Load]) -> Load | None:
    """A file that is written over each night may go back to what it held before, and is then a new load."""
    namesakes = sorted((load for load in loads if load.file == delivery.mark.file), key=lambda load: load.source)
    same = next(filter(delivery.is_same_as, reversed(namesakes)), None)
    latest = next((load for load in reversed(namesakes) if not load.is_undone), None)
    if same and latest and not same.is_undone and not any(other.is_same_as(latest) for other in given):
        return None
    return same


def _under_new_settings(delivery: Delivery, stored: Load, settings: Settings) -> Delivery:
    """A file of changes does not become a snapshot because today's files are, nor the reverse."""
    later_rows = "add" if settings.extract.later_rows == "add" else stored.later_rows.replace("add", "replace")
    if stored.role == "event":
        later_rows = stored.later_rows
    mark = replace(delivery.mark, file=stored.file)
    return replace(delivery, mark=mark, number=stored.source, earlier=stored, later_rows=later_rows)


def due_for_store(
    given: Sequence[Delivery], loads: Sequence[Load], refusals: Sequence[Refusal], settings: Settings, again: bool
) -> list[Delivery]:
    """Numbered: those that are new, or whose settings have changed. Asked to read them `again`, all of them."""
    readings = Readings(settings.extract)
    numbers = count(1 + max([0, *(load.source for load in loads), *(refusal.number for refusal in refusals)]))
    distinct = {(delivery.mark.file, delivery.mark.sha256): delivery for delivery in given}.values()
    due, unchanged = [], []
    for delivery in distinct:
        if stored := _stored_as(delivery, given, loads):
            read_again = replace(delivery, number=stored.source, earlier=stored)
            if again:
                due.append(read_again)
            elif not (stored.is_undone or readings.reach(stored)):
                due.append(_under_new_settings(delivery, stored, settings))
            elif not stored.is_undone:
                unchanged.append(read_again)
        elif refusal := next(filter(delivery.is_same_as, refusals), None):
            if again or not (refusal.is_dealt_with or refusal.judged_with == judged_with(settings)):
                due.append(replace(delivery, number=refusal.number, refusal=refusal))
        else:
            due.append(replace(delivery, number=next(numbers)))
    by_content = {delivery.mark.sha256: delivery for delivery in given}
    for load in loads:  # Those that were given under another name, as when an archive renames its files.
        is_due = not (load.is_undone or readings.reach(load) or any(each.earlier == load for each in due))
        if is_due and (copy := by_content.get(load.sha256)):
            due.append(_under_new_settings(copy, load, settings))
    if not due and settings.extract.later_rows == "snapshot":
        # The setting may be new, and meant for the last file. Those before it were what they were.
        newest = [load for load in loads if not load.is_undone][-1:]
        return [each for each in unchanged if each.earlier in newest and newest[0].later_rows != "snapshot"]
    return due
