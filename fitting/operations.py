"""Learns when each elective group is operated on, and for how long."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Bools, Floats, Ints
from analysis.operations import DailyCases, Operations
from data_contracts.names import Group

_FEWEST_TIMED = 3
"""With fewer cases that have minutes, a type's mean is not known."""
_PRIOR_CASES = 2
"""A group's mean minutes, and its days to the operation, are drawn toward the wider ones by the weight of so many."""
_REGULAR_DAY = 0.05
"""A weekday with a smaller share of a group's operations has no theatre that a quota could count on."""
_DATED_WEEK = 1 / 3
"""A week with less than this part of the best week's share of dated operations is from before the column was kept."""


@dataclass(frozen=True)
class Cases:
    """One group's electives, tallied. Each entry stands for the `patients` who are alike in the other arrays."""

    recorded_type: str
    surgeon: str | None
    """The surgeon, if the group is one surgeon's."""
    admitted: Ints
    """The day of admission, counted from the start of a cycle."""
    lead: Floats
    """The days from then to the operation, or NaN."""
    listed_surgeon: list[str | None]
    """The surgeon, where that is one who has a list of their own."""
    patients: Floats
    with_surgeon: Floats
    timed: Floats
    """How many of them have minutes."""
    minutes: Floats
    """The sum of those."""


def _dated_weeks(cases: Mapping[Group, Cases], weeks: int) -> Bools:
    """The weeks whose records give dates of operations. Rows that were stored before the column was named do not."""
    patients, dated = np.zeros((2, weeks))
    for own in cases.values():
        patients += np.bincount(own.admitted // 7, own.patients, weeks)
        dated += np.bincount(own.admitted // 7, own.patients * ~np.isnan(own.lead), weeks)
    share = dated / (patients + _PRIOR_CASES)
    return share > _DATED_WEEK * share.max()


def _lead_counts(own: Cases) -> Floats:
    """Patients by (weekday of admission, days to the operation). A later operation is not the one they came for."""
    counts = np.zeros((7, 7))
    soon = own.lead < 7
    np.add.at(counts, (own.admitted[soon] % 7, own.lead[soon].astype(int)), own.patients[soon])
    return counts


def _usual_leads(own: Cases) -> tuple[int, ...]:
    """The commonest lead on each weekday, of those to a day with regular theatre. A quiet weekday takes the group's."""
    counts = _lead_counts(own)
    overall = counts.sum(axis=0) / max(counts.sum(), 1)
    operated = np.add.outer(np.arange(7), np.arange(7)) % 7
    is_regular = np.bincount(operated.ravel(), counts.ravel()) >= _REGULAR_DAY * counts.sum()
    return tuple((counts * is_regular[operated] + _PRIOR_CASES * overall).argmax(axis=1).tolist())


def _mean_minutes(cases: Mapping[Group, Cases], given: Mapping[str, float]) -> dict[Group, float | None]:
    """Each group's minutes a case. Those `given` for a type stand in where the records have too few."""
    of_type: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for own in cases.values():
        of_type[own.recorded_type] += own.minutes.sum(), own.timed.sum()
    means: dict[Group, float | None] = {}
    for group, own in cases.items():
        minutes, timed = of_type[own.recorded_type]
        if timed >= _FEWEST_TIMED:
            means[group] = float(own.minutes.sum() + _PRIOR_CASES * minutes / timed) / (own.timed.sum() + _PRIOR_CASES)
        else:
            means[group] = given.get(own.recorded_type)
    return means


def _by_day(own: Cases, day: Ints, counted: Bools, mean_minutes: float, usable: Bools) -> DailyCases:
    """The `counted` entries, on the `day` of each one's operation."""
    counted = counted & (day < usable.size)
    minutes = own.minutes + (own.patients - own.timed) * mean_minutes
    sums = (np.bincount(day[counted], each[counted], usable.size) for each in (own.patients, minutes))
    patients, recorded = (np.where(usable, each.reshape(usable.shape), np.nan) for each in sums)
    return DailyCases(patients, recorded, patients * mean_minutes)


def learn_operations(
    cases: Mapping[Group, Cases], usable: Bools, given_minutes: Mapping[str, float]
) -> dict[Group, Operations]:
    """Each group's operations. The days are `usable` by (cycle, day of the cycle).

    Where the records have dates of operations, a group that mostly lacks them is not in theatre, and a patient who
    lacks one in any other group was not operated on.
    """
    dated_weeks = _dated_weeks(cases, usable.size // 7)
    means = _mean_minutes(cases, given_minutes)
    learnt = {}
    of_surgeon: dict[str, DailyCases] = {}
    for group, own in cases.items():
        has_lead, should_have = ~np.isnan(own.lead), dated_weeks[own.admitted // 7]
        is_dated = bool(2 * own.patients[has_lead & should_have].sum() > own.patients[should_have].sum())
        has_other_signs = bool(own.timed.any() or 2 * own.with_surgeon.sum() > own.patients.sum())
        in_theatre = is_dated if should_have.any() else has_other_signs
        leads = _usual_leads(own) if is_dated else (0,) * 7
        day = own.admitted + np.where(has_lead & is_dated, own.lead, np.array(leads)[own.admitted % 7]).astype(int)
        counted = has_lead | ~should_have | (not is_dated)
        share = float(own.patients[counted].sum() / own.patients.sum())
        surgeons = np.array(own.listed_surgeon, object)
        minutes = means[group] or 0.0
        for name in set(filter(None, own.listed_surgeon)) if in_theatre else ():
            theirs = _by_day(own, day, counted & (surgeons == name), minutes, usable)
            of_surgeon[name] = of_surgeon[name] + theirs if name in of_surgeon else theirs
        every, unlisted = (
            _by_day(own, day, counted & some, minutes, usable) for some in (True, ~surgeons.astype(bool))
        )
        learnt[group] = Operations(leads, means[group], in_theatre, share, every, unlisted)
    return {
        group: replace(each, of_surgeon=of_surgeon.get(cases[group].surgeon or "")) if each.in_theatre else each
        for group, each in learnt.items()
    }
