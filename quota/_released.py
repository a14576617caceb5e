"""Released names that bedquota no longer uses. Each can still be imported from where it was."""

from collections.abc import Iterator

from analysis.arrays import Floats
from quota.habits import list_day_limits, without_surgeons_free_days
from quota.problem import Limit, Problem
from quota.surgeons import surgeons_of


def types_by_surgeon(problem: Problem) -> dict[str, list[int]]:
    """The positions of each surgeon's types."""
    return {surgeon.name: surgeon.rows for surgeon in surgeons_of(problem)}


def surgeon_limits(problem: Problem, pattern: Floats) -> Iterator[Limit]:
    """Limits that keep to their lists the types of each surgeon whose days the settings do not give."""
    return without_surgeons_free_days(problem, list_day_limits(problem, pattern))


def with_list_moved(pattern: Floats, rows: list[int], source: int, goal: int) -> Floats:
    """The `pattern` with the admissions of these `rows` moved from one day to another."""
    moved = pattern.copy()
    moved[rows, goal] += pattern[rows, source]
    moved[rows, source] = 0
    return moved
