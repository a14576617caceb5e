"""Released names that bedquota no longer uses. Each can still be imported from where it was."""

import numpy as np

from analysis.arrays import Floats, Ints
from analysis.nightly import NightlyRoute
from analysis.projection import after_steady_start, from_admissions, from_inpatients
from analysis.reach import LOAD_DAYS

still_in = from_inpatients


def to_come(route: NightlyRoute, weekday: int, admissions: Floats) -> Floats:
    """Beds by (origin, days ahead, ward) of the `admissions` by (origin, days ahead) that follow a `weekday`."""
    return from_admissions(route.presence, admissions, weekday + 1)


def calendar_beds(route: NightlyRoute, admissions: Floats, first_weekday: int) -> Floats:
    """Beds by (day, ward) of `admissions` by day, as if their first week had gone on for ever before."""
    return after_steady_start(route.presence, admissions, first_weekday)


def nights_to_come(route: NightlyRoute, weekday: int, day: Ints, ward: Ints) -> Floats:
    """Beds by (patient, ward of the route, days ahead), of patients on that `day` of their stays, on that `ward`."""
    beds = np.zeros((len(day), len(route.wards), LOAD_DAYS))
    for patient, alone in enumerate(np.eye(len(route.wards))[ward]):
        beds[patient] = from_inpatients(route, weekday, day[[patient]], alone[None, None], LOAD_DAYS)[0].T
    return beds
