"""The error that stops some wards' planning, and lets the others go on."""

from collections.abc import Iterable

from data_contracts.errors import InputError


class WardError(InputError):
    """These wards cannot be planned. Others may be."""

    def __init__(self, message: str, wards: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.wards = set(wards)
