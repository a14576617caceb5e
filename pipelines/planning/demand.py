"""Where records and scenarios meet: each group's footprint and admissions."""

from dataclasses import dataclass
from typing import NamedTuple

from analysis.arrays import Floats
from analysis.footprint import Footprint
from analysis.simulation import Journeys


class Group(NamedTuple):
    ward: str
    patient_type: str
    urgency: str


@dataclass(frozen=True)
class Demand:
    group: Group
    footprint: Footprint
    journeys: Journeys
    admissions: Floats | None
    """Current admissions on each day of the cycle; None for a type that is only planned."""
    ca2: float
    volume: int | None = None
    """Admissions a cycle to plan; None for background load."""
    quota_ca2: float = 0.0
    fixed: Floats | None = None
    """For background load that follows a stale quota: that quota."""

    @property
    def given(self) -> Floats | None:
        """Its admissions where it is not planned."""
        return self.admissions if self.fixed is None else self.fixed

    @property
    def key(self) -> tuple[str, str]:
        return self.group.ward, self.group.patient_type


@dataclass(frozen=True)
class WardHistory:
    """What the records show of a ward directly, without any model."""

    census: Floats
    """By (week, weekday from Monday); NaN on days that cannot be used."""
    electives: Floats
    """Elective admissions, likewise."""
