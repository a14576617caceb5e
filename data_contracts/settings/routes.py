"""A scenario's typed-in stays and routes."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from data_contracts.errors import suggestion
from data_contracts.settings.values import Name, Probabilities, Probability, Section, sums_to_one

HOME = "home"
_LONGEST_DAYS = 3650
"""Ten years. A longer stay is a slip of the keyboard."""
_SHORTEST_MEAN_DAYS = 1e-4
"""Some nine seconds. A mean is divided by, so it cannot be 0."""
_ROUNDING = 1e-9
"""How far above 0 floating point may put a row of rates that sums to 0."""
_Days = Annotated[float, Field(ge=0, le=_LONGEST_DAYS)]
_Mean = Annotated[float, Field(ge=_SHORTEST_MEAN_DAYS, le=_LONGEST_DAYS)]
_NEEDS = {
    "deterministic": ("mean",),
    "exponential": ("mean",),
    "hyperexponential": ("probabilities", "means"),
    "hypoexponential": ("means",),
    "phase_type": ("probabilities", "generator"),
    "empirical": ("days",),
}
"""The keys of each kind of stay. The last is the one that `probabilities` must match in length."""


class StaySettings(Section):
    kind: Literal["deterministic", "exponential", "hyperexponential", "hypoexponential", "phase_type", "empirical"]
    mean: _Days | None = None
    means: list[_Mean] | None = Field(None, min_length=1, max_length=50)
    probabilities: Probabilities | None = None
    generator: list[list[float]] | None = Field(None, min_length=1, max_length=50)
    days: list[_Days] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs = _NEEDS[self.kind]
        optional = {"probabilities"} if self.kind == "empirical" else set()
        given = self.model_fields_set - {"kind"}
        if missing := [key for key in needs if key not in given]:
            raise ValueError(f'a stay of kind "{self.kind}" needs {" and ".join(missing)}')
        if extra := given - {*needs, *optional}:
            raise ValueError(f'a stay of kind "{self.kind}" takes {" and ".join(needs)}, not {min(extra)}')
        if self.kind == "exponential" and not self.mean:
            raise ValueError("mean must be above 0")
        if self.probabilities and len(self.probabilities) != len(getattr(self, needs[-1])):
            raise ValueError(f"probabilities and {needs[-1]} must be equally long")
        if self.generator:
            _check_generator(self.generator)
        return self


def _check_generator(rows: list[list[float]]) -> None:
    if any(len(row) != len(rows) for row in rows):
        raise ValueError("generator must be square")
    rates = np.array(rows)
    if (rates[~np.eye(len(rows), dtype=bool)] < 0).any() or (rates.sum(axis=1) > _ROUNDING).any():
        raise ValueError("generator needs no negative rate off its diagonal, and rows that sum to 0 or less")
    if np.linalg.eigvals(rates).real.max() > -1 / _LONGEST_DAYS:
        raise ValueError("generator has phases that are never left; make a row of them sum to less than 0")


class Step(Section):
    ward: Name
    stay: StaySettings
    name: Name | None = None
    probability: Probability = 1.0
    next: dict[str, Probability] | None = None

    @model_validator(mode="after")
    def _branches_add_up(self) -> Self:
        if self.next is not None:
            try:
                sums_to_one(list(self.next.values()))
            except ValueError as error:
                raise ValueError(f'in next, {error}; "{HOME}" takes those who leave') from None
        return self


def branches(route: list[Step], index: int) -> dict[int, float]:
    """The chance of reaching each later step from this one, by position. The rest go home."""
    chances = route[index].next
    if chances is None:
        return {index + 1: 1.0} if index + 1 < len(route) else {}
    later: dict[str, int] = {}
    for position in range(index + 1, len(route)):
        later.setdefault(route[position].name or route[position].ward, position)
    for name in chances:
        if name != HOME and name not in later:
            hint = suggestion(name, [*later, HOME])
            raise ValueError(f'route[{index + 1}].next names "{name}", which is not a later step. {hint}')
    return {later[name]: chance for name, chance in chances.items() if name != HOME}
