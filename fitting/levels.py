"""Each group's and each ward's level of demand now, against the window's, and how far that may be out."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Ints
from analysis.demand import Demand, Recorded, Schedules
from analysis.hours import TimedRoute
from data_contracts.names import Group
from fitting.groups import GroupModel
from fitting.usable_days import settling_days

_TURNED_AWAY_ERROR = {"emergency": 0.15, "elective": 0.35}
"""The error in the number turned away, as a share of it, on simulated wards. Electives have more, since the
estimate takes their lists for Poisson arrivals.
"""
_CUT_OFF = 1.03
"""Demand over admissions. Below it, the odd refusal leaves the ups and downs of the records much as they were."""
_WHOLLY_RECORDED = 0.9
"""Of a day's admissions. Where rows were selected by discharge, the last days have fewer, and are not replayed."""


def recorded_history(model: GroupModel, days: Ints, turned_away: float, doubt: float) -> Recorded:
    """A group's history on these `days` of the window, for the simulation that sizes the wards.

    So many were `turned_away` for each one admitted. `doubt` is the standard error of any unexplained change in level.
    """
    rhythm, arrivals = model.rhythm, model.arrivals
    today = len(arrivals.counts) - 1
    shared = [
        rhythm.of_admissions.level_error,
        rhythm.of_stays.level_error,
        _TURNED_AWAY_ERROR[model.group.urgency] * turned_away / (1 + turned_away),
        doubt,
    ]
    return Recorded(
        journeys=TimedRoute(model.route, model.times).journeys,
        admissions=np.where(arrivals.exposure >= _WHOLLY_RECORDED, arrivals.counts, np.nan)[days],
        level=rhythm.level[days],
        season=rhythm.season[days],
        stay_season=rhythm.stay_season[days],
        level_now=float(rhythm.level[today]),
        stay_level_now=float(rhythm.stay_level[today]),
        days_to_fill=2 * settling_days(model.choice.survival),
        own_error=model.load_error,
        shared_error=float(np.linalg.norm(shared)),
        is_cut_off=model.group.urgency == "emergency" and 1 + turned_away > _CUT_OFF,
    )


class Share(NamedTuple):
    """One group's part in a ward's load."""

    group: Group
    recorded: Recorded
    beds: float


def ward_level(ward: str, shares: Sequence[Share], visits: int) -> tuple[float, float]:
    """The ward's load now over the window's, and its relative standard error. It had so many `visits` in the window."""
    total = sum(share.beds for share in shares)
    if not total:
        return 1.0, 0.0
    level = sum(beds * recorded.level_now * recorded.stay_level_now for _, recorded, beds in shares) / total
    shared: dict[tuple[str, str], float] = defaultdict(float)
    for group, recorded, beds in shares:
        shared[group.ward, group.urgency] += beds * recorded.shared_error
    own = [beds * recorded.own_error for _, recorded, beds in shares]
    # Who is moved to a ward, and for how long, is a matter of chance too, about as much as a Poisson count.
    transferred = sum(share.beds for share in shares if share.group.ward != ward) / total
    return level, math.hypot(math.hypot(*own, *shared.values()) / total, math.sqrt(transferred / max(visits, 1)))


def ward_shares(demands: Sequence[Demand], schedules: Schedules) -> dict[str, list[Share]]:
    """Each recorded group's part in each ward's load, under those admissions."""
    shares: dict[str, list[Share]] = defaultdict(list)
    for demand, admissions in zip(demands, schedules, strict=True):
        if demand.recorded and admissions is not None:
            beds = np.tensordot(admissions, demand.footprint.by_hour(), axes=1).mean(axis=(1, 2))
            for ward, own in zip(demand.footprint.wards, beds.tolist(), strict=True):
                shares[ward].append(Share(demand.group, demand.recorded, own))
    return shares


def site_errors(demands: Sequence[Demand], schedules: Schedules) -> tuple[float, dict[str, float]]:
    """The relative standard error of the whole site's load, and of each ward's, from its groups' own."""
    shares = ward_shares(demands, schedules)
    whole = ward_level("", [share for own in shares.values() for share in own], sys.maxsize)[1]
    return whole, {ward: ward_level(ward, own, sys.maxsize)[1] for ward, own in shares.items()}
