"""The table `waiting`: each list week by week if the calendar is kept, and a warning where it misses its date."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.waiting import list_sizes, waits
from data_contracts.errors import first_few
from data_contracts.findings import Caution
from data_contracts.frames import Tables, frame
from data_contracts.settings.planning import HALF_YEAR_WEEKS
from data_contracts.tables import WAITING
from pipelines.planning.in_force.timeline import Timeline
from pipelines.planning.waiting.lists import WaitingList
from pipelines.planning.waiting.relief import HORIZON_DAYS, projected
from pipelines.planning.weekly.clashes import each_cycle
from pipelines.planning.weekly.list_volumes import Volumes
from pipelines.planning.weekly.problem import as_now

_WEEKS_AFTER = 4
"""The table runs on for so many weeks after a list's date, to show the return to its referrals."""


def _nights_a_stay(waiting: WaitingList) -> float:
    admissions = [as_now(demand, (demand.mean_volume or 0) + 1e-9) for demand in waiting.demands]
    nights = sum(demand.footprint.load(own).sum() for demand, own in zip(waiting.demands, admissions, strict=True))
    return float(nights / np.sum(admissions))


def _reached_on(waiting: WaitingList, sizes: Floats) -> date | None:
    """The as-of date or the first Sunday on which the list is at its target. It dips lower within each week."""
    if waiting.given.target_waiting is None:
        return None
    is_there = np.append(waiting.size, sizes) <= waiting.given.target_waiting + 1e-6
    is_there[1:] &= (waiting.as_of.weekday() + np.arange(1, len(is_there))) % 7 == 6
    return waiting.as_of + timedelta(int(is_there.argmax())) if is_there.any() else None


def _weeks(waiting: WaitingList, places: Floats, reached_on: date | None) -> Iterator[dict[str, Any]]:
    tomorrow = waiting.as_of + timedelta(1)
    monday = tomorrow - timedelta(tomorrow.weekday())
    week = (np.arange(len(places)) + tomorrow.weekday()) // 7
    referrals = np.full(len(places), waiting.daily_referrals)
    sizes, admitted = list_sizes(waiting.size, referrals, places)
    days = np.bincount(week)
    referrals, admitted, places = (np.bincount(week, each).astype(float) for each in (referrals, admitted, places))
    sizes = sizes[np.cumsum(days) - 1]
    wait_weeks, nights = waits(sizes, places, places[-HALF_YEAR_WEEKS:-1].mean()), _nights_a_stay(waiting)
    last = max(day for day in (reached_on, waiting.given.clear_by, monday) if day)
    for at in range(min(max(HALF_YEAR_WEEKS, (last - monday).days // 7 + 1 + _WEEKS_AFTER), len(days) - 1)):
        yield {
            "patient_type": waiting.name,
            "week_start": monday + timedelta(7 * at),
            "admissions": admitted[at],
            "list_size": max(round(sizes[at], 6), 0),
            "wait_weeks": None if np.isnan(wait_weeks[at]) else wait_weeks[at],
            "referrals": referrals[at],
            "beds": admitted[at] * nights / days[at],
            "target_waiting": waiting.given.target_waiting,
            "reached_on": reached_on,
            "counted": waiting.counted,
            "counted_on": waiting.counted_on,
        }


def _lateness(
    waiting: WaitingList, sizes: Floats, reached_on: date | None, quota: pl.DataFrame, wished: Volumes
) -> Iterator[Caution]:
    """A list is late if the limits held its volume back, or it will miss its target by more than its tolerance."""
    clear_by, target = waiting.given.clear_by, waiting.given.target_waiting
    if clear_by is None or target is None or (reached_on and reached_on <= max(clear_by, waiting.as_of)):
        return
    then = np.append(waiting.size, sizes)[np.clip((clear_by - waiting.as_of).days, 0, len(sizes))]
    own, span = waiting.own(quota), each_cycle(waiting.settings.plan.cycle_days)
    volume, needed = own["mean_quota"].sum(), sum(wished.get(d.key, d.volume or 0) for d in waiting.demands)
    is_held_back = own["quota"].sum() < needed
    if not is_held_back and then <= target + waiting.tolerance:
        return
    if clear_by <= waiting.as_of:
        message = f"{waiting.name}: {clear_by} has passed, and about {then:.0f} wait against a target of {target}."
    else:
        message = f"{waiting.name}: about {then:.0f} will wait on {clear_by}, against a target of {target}."
    if is_held_back:
        message += f" Its lists and limits allow {volume:.3g} {span}."
    if reached_on:
        message += (
            f" The earliest date that can be met is {reached_on}."
            if is_held_back
            else f" At {volume:.3g} {span}, it gets there on {reached_on}."
        )
    elif is_held_back:
        message += " At that rate it does not get there."
    remedy = "Give the analyst a new date"
    if is_held_back:
        surgeons = sorted({demand.surgeon for demand in waiting.demands if demand.surgeon})
        remedy = "Tell the analyst if the type or its ward can take more in a day (max_per_day)"
        if fixed := [name for name in surgeons if waiting.settings.surgeon(name).days is None]:
            remedy = f"Tell the analyst on which days {first_few(fixed, 4)} can have extra lists"
        elif surgeons:
            remedy = "Tell the analyst of any more days, longer lists, or more that the ward can admit in a day"
        remedy += ", or take that date" if reached_on else ""
    ward = max(waiting.demands, key=lambda demand: demand.volume or 0).key[0]
    yield Caution("waiting_list_late", f"{message} {remedy}.", ward)


def waiting_table(
    lists: Sequence[WaitingList], quota: pl.DataFrame, timeline: Timeline, wished: Volumes
) -> tuple[Tables, list[Caution]]:
    """The course of the `lists` under tonight's `quota`, which was `wished` to have these volumes; and the warnings."""
    rows: list[dict[str, Any]] = []
    cautions: list[Caution] = []
    for waiting in lists:
        places = waiting.places(projected(timeline, quota, waiting), HORIZON_DAYS)
        sizes = waiting.sizes(places)
        reached_on = _reached_on(waiting, sizes)
        rows += _weeks(waiting, places, reached_on)
        cautions += _lateness(waiting, sizes, reached_on, quota, wished)
    return frame(WAITING, rows), cautions
