"""Puts files in the order in which they were exported, whatever the order in which they came.

Their records decide where they can, then their names, and only then their arrival.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from pipelines.values import Load


def _ends_before(one: Load, other: Load) -> bool:
    """Whether `one` is plainly the older. A new file of corrections holds old dates, so only a whole day's can be."""
    if not (one.is_whole_day and one.sure_day and one.last_day and other.sure_day and other.last_day):
        return False
    # Each night's export may run over into the small hours of the next day.
    runs_over = one.last_day == other.sure_day and one.sure_day < other.sure_day < other.last_day
    return one.last_day < other.sure_day or runs_over


def _stem(load: Load) -> str:
    return re.sub(r"(\.[a-z]+)+$", "", load.file.lower())


def _numbers(load: Load) -> list[int]:
    return list(map(int, re.findall(r"\d+", load.file)))


def _series(load: Load) -> str | None:
    """What stands before the number in an undated name such as night-12.csv."""
    found = re.match(r"(\D*)\d", load.file.lower())
    return found[1] if found and not load.named_day else None


def _counts_up(new: Load, placed: Sequence[Load]) -> bool:
    """Whether its series of names has risen so far, as random or weekly numbers do not."""
    numbers = [_numbers(load) for load in placed if _series(load) == _series(new)]
    return _series(new) is not None and numbers == sorted(numbers) and _numbers(new) not in numbers


def _is_named_before(new: Load, old: Load, by_number: bool) -> bool:
    if not (new.named_day and old.named_day):
        return by_number and _series(new) == _series(old) and _numbers(new) < _numbers(old)
    if new.named_day != old.named_day:
        return new.named_day < old.named_day
    if _stem(old) != _stem(new) and _stem(old).startswith(_stem(new)):  # As with "-corrected" added.
        return True
    return new.name_form == old.name_form and _numbers(new) < _numbers(old)


def _position(new: Load, placed: Sequence[Load]) -> int:
    rivals = {at: old for at, old in enumerate(placed) if not old.is_undone and _may_clash(new, old)}
    after = max((at for at, old in rivals.items() if _ends_before(old, new)), default=-1)
    by_number = _counts_up(new, list(rivals.values()))
    for at, old in rivals.items():
        if at > after and (_ends_before(new, old) or _is_named_before(new, old, by_number)):
            return at
    return len(placed)


def _may_clash(one: Load, other: Load) -> bool:
    """Whether one could replace the other's rows. Admissions, discharges and transfers replace only their own kind."""
    return one.role == other.role or {one.role, other.role} == {"stay", "admission"}


def in_order(stored: Sequence[Load], new: Sequence[Load]) -> list[Load]:
    """All the loads, with their places. The `stored` keep their order, as does one read again with its dates."""
    placed = list(stored)
    for load in new:
        at = next((at for at, old in enumerate(placed) if old.source == load.source), None)
        if at is None or placed.pop(at).last_day != load.last_day:
            at = _position(load, placed)
        placed.insert(at, load)
    return [replace(load, place=place) for place, load in enumerate(placed, 1)]
