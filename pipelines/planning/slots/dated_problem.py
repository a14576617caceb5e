"""Poses and decides each set of wards' dated problem, from its weekly plan, its books and the load to come."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats
from analysis.reach import LOAD_DAYS, SLOT_DAYS, Reach
from data_contracts.settings import Settings
from pipelines.planning.slots.books import Books
from pipelines.planning.weekly.solving import SolvedProblem
from quota.dated import DatedProblem, DatedWard, Hospital
from quota.night import Decisions, Standby, decide
from quota.problem import TypeKey
from quota.standby import held_places

NOTICE_DAYS = 7
"""An ordinary patient needs a week's notice, so no place is added sooner, and a nearer slot is seldom filled."""
_UNSEEN_DAYS = 14
"""Without bookings, the places of so many days are taken to be booked already."""


def standby_wards(wards: Collection[str], settings: Settings, sees_inpatients: bool) -> dict[str, Standby]:
    """The terms of each of these wards that keeps places for standby patients."""
    own = {ward: settings.ward(ward) for ward in wards}
    return {
        ward: Standby(given.standby_share, given.standby_days, heeds_census=sees_inpatients)
        for ward, given in own.items()
        if given.standby
    }


def hospital_of(
    solved: SolvedProblem, keys: Sequence[TypeKey], reaches: Mapping[TypeKey, Reach], settings: Settings
) -> Hospital:
    """What does not change from night to night, for those of the problem's types that are among the `keys`.

    A type that is typed in has none of the `reaches`, and takes one from its footprint.
    """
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


def _problem(
    hospital: Hospital, books: Books, first_day: int, load: Mapping[str, Floats], expected: Floats
) -> DatedProblem:
    """The optimiser chooses the electives afresh, so those who are `expected` are taken out of the `load`."""
    nothing = np.zeros(LOAD_DAYS)
    background = np.concatenate([load.get(ward.name, nothing) for ward in hospital.wards])
    for block, own in zip(hospital.blocks(first_day % 7), expected, strict=True):
        background[block.rows] -= own @ block.beds
    day = np.arange(SLOT_DAYS)
    known = books.has_bookings[:, None]
    return DatedProblem(
        hospital,
        first_day,
        background.reshape(-1, LOAD_DAYS),
        books.due,
        books.is_closed,
        books.offered,
        books.booked,
        books.owed,
        may_add=day >= np.where(known, NOTICE_DAYS, _UNSEEN_DAYS),
        may_withdraw=known | (day >= _UNSEEN_DAYS),
    )


def _unfilled(problem: DatedProblem, books: Books, expected: Floats, standby: Mapping[str, Standby]) -> Floats:
    """The nearest days bring those who are booked, or soon will be, and not as many as there are places."""
    is_near = (np.arange(SLOT_DAYS) < NOTICE_DAYS) & (books.has_bookings & expected.any(axis=1))[:, None]
    unfilled = np.where(is_near, problem.start - expected[:, :SLOT_DAYS], 0)
    for ward in standby.keys() & {ward for ward, _ in books.keys}:
        own = np.array([key[0] == ward for key in books.keys])
        held = held_places(problem.start[own], standby[ward].share, problem.first_day)
        later = np.arange(SLOT_DAYS) >= standby[ward].days  # Their standby places are filled when they are called.
        open_slots = (problem.start[own] - books.booked[own] - held).clip(0)
        unfilled[own] = np.where(later, np.minimum(unfilled[own], open_slots), unfilled[own])
    return unfilled


def decide_tonight(
    hospital: Hospital,
    books: Books,
    first_day: int,
    load: Mapping[str, Floats],
    expected: Mapping[TypeKey, Floats],
    standby: Mapping[str, Standby],
    replan: bool = True,
    taken: Floats | float = 0.0,
) -> tuple[DatedProblem, Decisions]:
    """One set of wards' places and calls, in a real run or in the backtest's replay, with the problem that they solve.

    Tomorrow is `first_day` days from the start of a cycle. `load` is each ward's beds from then on, and includes the
    electives who are `expected` of each type in the `books`. Without `replan`, only the calls are made. `taken` is
    the room on the lists that other cases are booked for.
    """
    electives = np.array([expected.get(key, np.zeros(LOAD_DAYS)) for key in books.keys])
    problem = replace(_problem(hospital, books, first_day, load, electives), taken=taken)
    problem = replace(problem, unfilled=_unfilled(problem, books, electives, standby))
    return problem, decide(problem, standby, books.already_called, replan)
