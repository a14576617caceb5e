"""Booked cases that have no quota, and the room that they take on their surgeons' lists."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.demand import Demand
from analysis.reach import SLOT_DAYS
from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from pipelines.planning.weekly.theatre_limits import case_minutes
from quota.dated import Hospital


def room_taken(
    hospital: Hospital, booked: pl.DataFrame, demands: Sequence[Demand], as_of: date, settings: Settings
) -> Floats:
    """`DatedProblem.taken`, from `DaysAhead.by_surgeon`. A case of unknown length counts as the list's longest."""
    electives = {demand.key: demand for demand in demands if demand.group.urgency == "elective"}
    lists = defaultdict(list)
    for row, limit in enumerate(hospital.limits):
        if limit.kind == "list":
            lists[name_key(limit.subject)].append((row, limit))
    taken = np.zeros((len(hospital.limits), SLOT_DAYS + hospital.longest_lead))
    for ward, name, day, patients, surgeon in booked.rows():
        demand = electives.get((ward, name))
        if demand and ((demand.surgeon and demand.volume is not None) or not demand.is_in_theatre):
            continue
        operated = (day - as_of).days - 1 + (demand.lead_days[day.weekday()] if demand else 0)
        minutes = demand and case_minutes(demand, settings)
        for row, limit in lists[name_key(surgeon)] if operated < taken.shape[1] else ():
            taken[row, operated] += patients * (minutes if minutes and limit.in_minutes else limit.step)
    return (taken - np.array([limit.reserved for limit in hospital.limits])[:, None]).clip(0)
