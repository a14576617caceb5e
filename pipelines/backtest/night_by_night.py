"""Replays the held-out period under the dated quota, with and without standby patients, and under a control.

Every 12 weeks the models and the weekly quota are made afresh, from the records until then and those weeks' volumes.
The real patients are admitted in their real order. Each decision sees only who is in a bed.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.demand import Demand
from analysis.nightly import NightlyRoute
from analysis.outlook import GroupStart, expected_beds
from analysis.reach import LOAD_DAYS, SLOT_DAYS, Reach
from data_contracts.names import Group
from data_contracts.settings import Settings
from pipelines.backtest.origins import Origin
from pipelines.backtest.patients import Patients, World
from pipelines.modelling.forecast import Forecaster
from pipelines.planning.slots.books import Books
from pipelines.planning.slots.dated_problem import decide_tonight, hospital_of
from quota.dated import Hospital, still_owed
from quota.night import Standby
from quota.practice import due_by_cycle, whole_volumes


@dataclass(frozen=True)
class Block:
    """Twelve weeks, or the last fewer. Its arrays are by day from its first, to `LOAD_DAYS` past its end."""

    start: int
    """Days from the start of the held-out period to its first day."""
    days: int
    first_day: int
    """Days from the start of a cycle, a Monday, to its first day."""
    hospitals: list[Hospital]
    due: Mapping[Group, Floats]
    as_now: Mapping[Group, Floats]
    """The planned types' admissions on today's weekdays."""
    is_closed: Mapping[Group, Bools]
    volumes: Mapping[Group, int]
    """The real admissions of the types that are planned."""
    routes: Mapping[Group, NightlyRoute]
    others: Mapping[Group, Floats]
    """The admissions expected of the groups that are not planned, such as emergencies."""

    def load(self, world: World, day: int) -> dict[str, Floats]:
        """Each ward's beds from that day on: those who were in the night before, and the `others` to come."""
        starts = []
        for group, route in self.routes.items():
            coming = self.others[group][day : day + LOAD_DAYS] if group in self.others else np.zeros(LOAD_DAYS)
            starts.append(GroupStart(route, world.present(group, route, self.start + day), coming[None]))
        beds = expected_beds(starts, weekday=(self.first_day + day - 1) % 7)
        return {ward: own[0] for ward, own in beds.items()}


def _at_volumes(demands: Sequence[Demand], a_cycle: Mapping[Group, float]) -> list[Demand]:
    """With each elective type's volume set to its admissions `a_cycle`. A type whose schedule is pinned keeps it."""
    changed = {}
    for ward in {demand.group.ward for demand in demands}:
        own = [d for d in demands if d.group.ward == ward and d.volume is not None and d.pinned is None]
        means = np.array([a_cycle[demand.group] for demand in own])
        for demand, mean, whole in zip(own, means.tolist(), whole_volumes(means).tolist(), strict=True):
            changed[demand.group] = replace(demand, volume=whole, mean_volume=mean)
    return [changed.get(demand.group, demand) for demand in demands]


def plan_block(origin: Origin, patients: Mapping[Group, Patients], start: int, days: int) -> Block:
    """`origin` is the eve of the block."""
    settings = origin.settings
    demands, _ = origin.demands
    models = origin.models(settings.fit.stay_model)
    window = origin.counts.window
    cycle_days = settings.plan.cycle_days
    first_day = origin.tomorrow_in_cycles
    volumes: dict[Group, int] = defaultdict(int)
    for group, own in patients.items():
        volumes[group] = int(own.began_within(start, days).sum())
    a_cycle = {demand.group: volumes[demand.group] * cycle_days / days for demand in demands}
    plan = origin.plan(_at_volumes(demands, a_cycle), "night by night")
    solved = plan.solved if plan else []
    reaches = {m.group[:2]: Reach.of_route(m.route) for m in models if m.group.urgency == "elective"}
    keys = [[planned.key for planned in each.solution.problem.types] for each in solved]
    cycles, cycle_day = np.divmod(first_day + np.arange(days + LOAD_DAYS), cycle_days)
    due = {
        Group(*key, "elective"): due_by_cycle(mean[cycle_day], cycles)
        for own, each in zip(keys, solved, strict=True)
        for key, mean in zip(own, each.mean, strict=True)
    }
    dates: list[date] = [window.as_of + timedelta(day + 1) for day in range(days + LOAD_DAYS)]
    holidays = np.array(settings.fit.are_holidays(dates))
    usual = Forecaster(origin.counts, models, settings).usual
    return Block(
        start=start,
        days=days,
        first_day=first_day,
        hospitals=[hospital_of(each, own, reaches, settings) for own, each in zip(keys, solved, strict=True)],
        due=due,
        as_now={d.group: d.admissions[cycle_day] for d in demands if d.group in due and d.admissions is not None},
        is_closed={group: holidays | settings.in_closure(group.ward, dates) for group in due},
        volumes={group: volumes[group] for group in due},
        routes={model.group: model.route for model in models},
        others={
            model.group: model.arrivals.levels(own)[-1] * own[window.days :]
            for model, own in zip(models, usual, strict=True)
            if model.group not in due
        },
    )


class _Office:
    """The booking office of one set of wards, through one block. No bookings are known to it."""

    def __init__(
        self, hospital: Hospital, block: Block, owed: Mapping[Group, float], standby: Mapping[str, Standby]
    ) -> None:
        self.hospital = hospital
        self.block = block
        self.standby = standby
        self.groups = [Group(*key, "elective") for key in hospital.keys]
        self.due = np.array([block.due[group] for group in self.groups])
        self.is_closed = np.array([block.is_closed[group] for group in self.groups])
        self.places = np.full(self.due.shape, np.nan)
        self.called = np.zeros(self.due.shape)
        # The quota is in whole patients, so the block's real volume may differ from what falls due. That is owed too.
        rounded_off = [block.volumes[group] for group in self.groups] - self.due[:, : block.days].sum(axis=1)
        self.owed = np.array([owed[group] for group in self.groups]) + rounded_off

    def decide(self, day: int, load: Mapping[str, Floats], replan: bool) -> None:
        slots, ahead = slice(day, day + SLOT_DAYS), slice(day, day + LOAD_DAYS)
        nothing = np.zeros((len(self.groups), SLOT_DAYS))
        books = Books(
            list(self.hospital.keys),
            self.due[:, ahead],
            self.is_closed[:, ahead],
            offered=self.places[:, slots].copy(),
            booked=nothing,
            owed=self.owed,
            has_bookings=np.zeros(len(self.groups), bool),
            already_called=self.called[:, slots].sum(axis=1),
        )
        _, decisions = decide_tonight(self.hospital, books, self.block.first_day + day, load, {}, self.standby, replan)
        if replan:
            self.places[:, slots] = decisions.places
        else:  # A date that has come into view since the last plan has no places until the next.
            self.places[:, slots] = np.where(np.isnan(books.offered), np.nan, decisions.places)
        for call in decisions.calls:
            self.called[call.kinds, day + call.day] = call.called - call.held

    def admit(self, world: World, day: int) -> None:
        places = zip(self.groups, self.places[:, day], strict=True)
        start, routes = self.block.start, self.block.routes
        admitted = np.array([[world.admit(group, start + day, int(n), routes[group])] for group, n in places])
        self.owed = still_owed(self.due[:, [day]], admitted, 7 * self.due.mean(axis=1), self.owed)


def _admit_through(blocks: Sequence[Block], world: World, standby: Mapping[str, Standby]) -> None:
    """Admits the world's waiting patients day by day. What is still owed at a block's end passes to the next."""
    owed: dict[Group, float] = defaultdict(float)
    for block in blocks:
        offices = [_Office(hospital, block, owed, standby) for hospital in block.hospitals]
        for day in range(block.days):
            is_monday = day % 7 == 0
            if is_monday or standby:
                load = block.load(world, day)
                for office in offices:
                    office.decide(day, load, replan=is_monday)
            for office in offices:
                office.admit(world, day)
        for office in offices:
            owed.update(zip(office.groups, office.owed, strict=True))


def _admit_as_now(blocks: Sequence[Block], world: World) -> None:
    """The control: each block's patients come evenly through its weeks, as under the quota, but on today's weekdays."""
    for block in blocks:
        left_over = np.full(block.days, 0.5)  # One type's fractions pass to the next, so the days' totals are even too.
        for group, rates in block.as_now.items():
            share = np.cumsum(np.where(block.is_closed[group], 0, rates)[: block.days] + 1e-9)
            by_then, left_over = np.divmod(block.volumes[group] * share / share[-1] + left_over, 1)
            for day, patients in enumerate(np.diff(np.maximum.accumulate(by_then), prepend=0).astype(int).tolist()):
                world.admit(group, block.start + day, patients, block.routes[group])


def replay_nights(patients: Mapping[Group, Patients], blocks: Sequence[Block], settings: Settings) -> dict[str, World]:
    """The places are planned again each week, and standby patients are called each night, on every ward."""
    movable = {group: np.zeros(len(own.began), bool) for group, own in patients.items()}
    for block in blocks:
        for group in block.due.keys() & patients.keys():
            movable[group] |= patients[group].began_within(block.start, block.days)
    wards = {group.ward: settings.ward(group.ward) for block in blocks for group in block.due}
    on_standby = {ward: Standby(given.standby_share, given.standby_days) for ward, given in wards.items()}
    days = blocks[-1].start + blocks[-1].days
    worlds: dict[str, World] = {}
    for weekday_stays, suffix in ((False, ""), (True, "_weekday_stays")):
        control, kept, standby = (World(patients, movable, days, weekday_stays) for _ in range(3))
        _admit_as_now(blocks, control)
        _admit_through(blocks, kept, standby={})
        _admit_through(blocks, standby, on_standby)
        worlds |= {f"control{suffix}": control, f"kept_quota{suffix}": kept, f"standby{suffix}": standby}
    return worlds
