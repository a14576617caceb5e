"""How a table is declared. One declaration gives its types, suite, relationships and dictionary entry."""

from dataclasses import dataclass
from typing import Literal

ColumnType = Literal["text", "whole", "number", "date", "timestamp", "boolean"]
LARGEST = 1e9
"""The bound of a number that has no natural one. No real figure comes near it, and an infinity fails it."""


@dataclass(frozen=True)
class Column:
    name: str
    type: ColumnType
    meaning: str
    nullable: bool = False
    least: float | None = None
    most: float | None = None
    values: tuple[str, ...] = ()
    not_below: str | None = None
    """Another column that this one may not be less than."""
    joins: str | None = None
    """The table of wards, types, dates or days of the cycle in whose key every value is found."""


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[Column, ...]
    """One row for each combination of these."""
    values: tuple[Column, ...]
    never_empty: bool = False
    for_planners: bool = False
    """It is one of the few that a planner needs."""

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.key + self.values


def amount(
    name: str, meaning: str, *, nullable: bool = False, most: float = LARGEST, not_below: str | None = None
) -> Column:
    """A finite number that is not negative."""
    return Column(name, "number", meaning, nullable, least=0, most=most, not_below=not_below)


def count(name: str, meaning: str, *, nullable: bool = False, not_below: str | None = None) -> Column:
    return Column(name, "whole", meaning, nullable, least=0, not_below=not_below)


def interval(name: str, *, nullable: bool = False, most: float = LARGEST) -> tuple[Column, Column]:
    """The columns of a 95% interval around the column `name`."""
    return (
        amount(
            f"{name}_low",
            f"The true `{name}` is from this to the next column, 19 times in 20.",
            nullable=nullable,
            most=most,
        ),
        amount(f"{name}_high", "The top of that range.", nullable=nullable, most=most, not_below=f"{name}_low"),
    )
