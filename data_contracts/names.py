"""The names that every package shares, the mathematics included."""

from typing import Literal, NamedTuple, get_args


class Group(NamedTuple):
    """Patients who are modelled together. The ward is the one that admits them."""

    ward: str
    patient_type: str
    urgency: str


StayModel = Literal["exponential", "hyperexponential", "coxian", "empirical", "weekday"]
STAY_MODELS: tuple[str, ...] = get_args(StayModel)
"""Simplest first."""
