"""The names that every package shares, the mathematics included."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Literal, NamedTuple, get_args


class Group(NamedTuple):
    """Patients who are modelled together. The ward is the one that admits them."""

    ward: str
    patient_type: str
    urgency: str


StayModel = Literal["exponential", "hyperexponential", "coxian", "empirical", "weekday"]
STAY_MODELS: tuple[str, ...] = get_args(StayModel)
"""Simplest first."""


def released_names(module: str, *names: str) -> Callable[[str], Any]:
    """A `__getattr__` for the `module` in which these `names` were released, and from which they can still be imported.

    bedquota no longer uses them, so they are kept out of the way, in the module `_released` of the same package.
    """

    def look_up(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(import_module(f"{module.partition('.')[0]}._released"), name)

    return look_up
