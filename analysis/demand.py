"""Where records and scenarios meet: each group's footprint and admissions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.footprint import Footprint
from analysis.simulation import Journeys
from data_contracts.names import Group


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

    def variability(self, quota_kept: bool) -> float:
        """Its c_a², where the quota is kept to or where admissions vary as they do now."""
        return self.quota_ca2 if quota_kept and self.volume is not None else self.ca2

    @property
    def key(self) -> tuple[str, str]:
        return self.group.ward, self.group.patient_type


Schedules = Sequence[Floats | None]
"""Admissions on each day of the cycle for each of some demands; None where they are not known."""


def ward_loads(
    wards: Iterable[str], demands: Sequence[Demand], schedules: Schedules, cycle_days: int
) -> dict[str, Floats]:
    """Equation 10. The load is NaN on a ward that a demand without a schedule reaches."""
    loads: dict[str, Floats] = {ward: np.zeros(cycle_days) for ward in wards}
    for demand, admissions in zip(demands, schedules, strict=True):
        beds = demand.footprint.load(np.full(cycle_days, np.nan) if admissions is None else admissions)
        for ward, load in zip(demand.footprint.wards, beds, strict=True):
            loads[ward] += load
    return loads
