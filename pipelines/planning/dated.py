"""Poses each set of wards' dated problem, from its weekly plan, its books and the load to come."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from analysis.arrays import Floats
from analysis.reach import LOAD_DAYS, SLOT_DAYS, Reach
from data_contracts.settings import Settings
from pipelines.planning.books import Books
from pipelines.planning.solving import SolvedProblem
from pipelines.values import DaysAhead
from quota.dated import DatedProblem, DatedWard, Hospital
from quota.night import Standby
from quota.problem import TypeKey
from quota.standby import held_places

NOTICE_DAYS = 7
"""An ordinary patient needs a week's notice, so no place is added sooner, and a nearer slot is seldom filled."""
_UNSEEN_DAYS = 14
"""Without bookings, the places of so many days are taken to be booked already."""


def standby_wards(wards: Collection[str], settings: Settings) -> dict[str, Standby]:
    own = {ward: settings.ward(ward) for ward in wards}
    return {ward: Standby(given.standby_share, given.standby_days) for ward, given in own.items() if given.standby}


def hospital_of(
    solved: SolvedProblem, keys: Sequence[TypeKey], reaches: Mapping[TypeKey, Reach], settings: Settings
) -> Hospital:
    """For those of the problem's types that are among the `keys`. One that is typed in has no reach of its own."""
    weekly = solved.solution.problem
    footprints = {planned.key: planned.footprint for planned in weekly.types}
    peaks = weekly.load(solved.solution.whole).max(axis=1)
    return Hospital(
        tuple(keys),
        tuple(reaches.get(key) or Reach.of_footprint(footprints[key]) for key in keys),
        tuple(
            DatedWard(ward.name, ward.weight, float(max(peak, 0)), settings.ward(ward.name).beds or np.inf)
            for ward, peak in zip(weekly.wards, peaks, strict=True)
        ),
        weekly.limits,
        weekly.days,
        settings.plan.band_beds,
    )


def dated_problem(hospital: Hospital, books: Books, first_day: int, background: Floats) -> DatedProblem:
    day = np.arange(SLOT_DAYS)
    known = books.has_bookings[:, None]
    return DatedProblem(
        hospital,
        first_day,
        background,
        books.due,
        books.is_closed,
        books.offered,
        books.booked,
        books.owed,
        may_add=day >= np.where(known, NOTICE_DAYS, _UNSEEN_DAYS),
        may_withdraw=known | (day >= _UNSEEN_DAYS),
    )


def tonights_problem(
    solved: SolvedProblem, books: Books, ahead: DaysAhead, as_of: date, settings: Settings
) -> DatedProblem:
    """The `books` are those of this problem's types."""
    hospital = hospital_of(solved, books.keys, {key: own.reach for key, own in ahead.electives.items()}, settings)
    first_day = settings.plan.days_from_cycle_start(as_of) + 1
    nothing = np.zeros(LOAD_DAYS)
    expected = np.array([ahead.electives[key].expected if key in ahead.electives else nothing for key in books.keys])
    load = np.concatenate([ahead.load.get(ward.name, nothing) for ward in hospital.wards])
    for block, own in zip(hospital.blocks(first_day % 7), expected, strict=True):
        load[block.rows] -= own @ block.beds
    problem = dated_problem(hospital, books, first_day, load.reshape(-1, LOAD_DAYS))
    # The nearest days bring those who are booked, or soon will be, and not as many as there are places.
    is_near = (np.arange(SLOT_DAYS) < NOTICE_DAYS) & (books.has_bookings & expected.any(axis=1))[:, None]
    unfilled = np.where(is_near, problem.start - expected[:, :SLOT_DAYS], 0)
    for ward, standby in standby_wards({ward for ward, _ in books.keys}, settings).items():
        own = np.array([key[0] == ward for key in books.keys])
        held = held_places(problem.start[own], standby.share, first_day)
        later = np.arange(SLOT_DAYS) >= standby.days  # Their standby places are filled when they are called.
        open_slots = (problem.start[own] - books.booked[own] - held).clip(0)
        unfilled[own] = np.where(later, np.minimum(unfilled[own], open_slots), unfilled[own])
    return replace(problem, unfilled=unfilled)
