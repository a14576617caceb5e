"""Each waiting list as it stands tonight, and the volume that would clear it by its date."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Floats
from analysis.demand import Demand
from analysis.waiting import list_sizes, relief_volume
from data_contracts.errors import InputError
from data_contracts.frames import daily
from data_contracts.settings import Settings
from data_contracts.settings.planning import TypeSettings
from pipelines.planning.in_force.calendar import quota_between, with_closed_for
from pipelines.planning.in_force.last_quota import QuotaInForce
from pipelines.planning.in_force.timeline import Timeline, after_notice
from pipelines.planning.weekly.list_volumes import Volumes
from pipelines.planning.weekly.volumes import shared_out
from pipelines.values import Counts, Previous

_KEY = ["ward", "patient_type"]


@dataclass(frozen=True)
class WaitingList:
    """The list of one recorded type, whose `demands` are its planned wards and surgeons."""

    name: str
    given: TypeSettings
    demands: Sequence[Demand]
    settings: Settings
    as_of: date
    counted: int
    counted_on: date
    size: float
    """The patients on it at the end of the as-of date."""

    @property
    def daily_referrals(self) -> float:
        return (self.given.referrals or 0) / self.settings.plan.cycle_days

    @property
    def tolerance(self) -> float:
        """A week's referrals. A list that is this near its target is not worth a new quota."""
        return max(7 * self.daily_referrals, 1)

    @property
    def start(self) -> date:
        """The first day of a volume that is decided tonight."""
        return after_notice(self.as_of, self.settings.publish.notice_days)

    def own(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of the `rows` that are of its wards and types."""
        keys = pl.DataFrame([demand.key for demand in self.demands], _KEY, orient="row")
        return rows.join(keys, on=_KEY, how="semi", maintain_order="left")

    def places(self, timeline: Timeline, days: int) -> Floats:
        """Its places on the calendar on so many days from tomorrow. Until it has a quota they are its referrals."""
        tomorrow, own = self.as_of + timedelta(1), Timeline(self.own(timeline.history), timeline.approvals)
        rows = quota_between(own, self.settings, tomorrow, self.as_of + timedelta(days))
        totals = rows.group_by("date").agg(pl.sum("quota"), has_quota=pl.lit(1))
        places, has_quota = (daily(totals, column, tomorrow, days) for column in ("quota", "has_quota"))
        return np.where(has_quota > 0, places, self.daily_referrals)

    def sizes(self, places: Floats) -> Floats:
        """Its size at the end of each day from tomorrow, with these `places`."""
        return list_sizes(self.size, np.full(len(places), self.daily_referrals), places)[0]

    def relief_in_force(self, in_force: QuotaInForce) -> tuple[date | None, date] | None:
        """The first and last days of the volume with which the quota in force clears it, if it has one."""
        return next((in_force.relief[demand.key] for demand in self.demands if demand.key in in_force.relief), None)


def _count(
    name: str, booked: Mapping[str, int], previous: Previous, settings: Settings, as_of: date
) -> tuple[int, date] | None:
    """The last count of a list, and its date. A number that stays in the settings is as old as its first night."""
    given = settings.patient_type(name).waiting
    earlier = previous.waiting.filter(pl.col("counted_on") <= as_of, patient_type=name).select("counted", "counted_on")
    last = earlier.row(0) if earlier.height else None
    if given is None:
        return (booked[name], as_of) if name in booked else last
    return last if last and last[0] == given else (given, as_of)


def waiting_lists(
    demands: Sequence[Demand], booked: Mapping[str, int], counts: Counts, previous: Previous, settings: Settings
) -> list[WaitingList]:
    """The lists of the planned types that have `referrals` and a count. `booked` are the counts in the bookings."""
    as_of, lists = counts.window.as_of, []
    for name, given in settings.types.items():
        own = [demand for demand in demands if demand.recorded_type == name and demand.volume is not None]
        if given.referrals is None or not own:
            continue
        if (count := _count(name, booked, previous, settings, as_of)) is None:
            if given.target_waiting is not None:
                raise InputError(
                    f"types.{name}.target_waiting: the size of the list is not known. Give waiting, or bookings that "
                    "include its patients with no date."
                )
            continue
        counted, counted_on = count
        since = counts.admissions.filter(
            pl.col("date") > counted_on, pl.col("patient_type").is_in([d.key[1] for d in own]), urgency="elective"
        )
        referred = given.referrals * (as_of - counted_on).days / settings.plan.cycle_days
        size = max(counted + referred - int(since["admissions"].sum()), 0)
        lists.append(WaitingList(name, given, own, settings, as_of, counted, counted_on, size))
    return lists


def _open_cycles(waiting: WaitingList, days: int) -> float:
    """The cycles in so many days from its start, less closed dates, whether on its usual days or on any weekday."""
    plan, dates = waiting.settings.plan, [waiting.start + timedelta(day) for day in range(days)]
    rows = []
    for demand in waiting.demands:
        now = demand.admissions if demand.admissions is not None else np.ones(plan.cycle_days)
        for day in dates:
            weights = (
                float(now[plan.days_from_cycle_start(day) % plan.cycle_days]),
                float(now.sum() * (day.weekday() < 5)),
            )
            rows.append((demand.key[0], demand.surgeon, day, demand.lead_days[day.weekday()], *weights))
    names = {"ward": str, "surgeon": str, "date": date, "days_to_operation": int, "usual": float, "weekdays": float}
    weights_of = pl.col("usual", "weekdays")
    shares = with_closed_for(pl.DataFrame(rows, names, orient="row"), waiting.settings).select(
        (weights_of.filter(pl.col("closed_for").is_null()).sum() / weights_of.sum()).fill_nan(1)
    )
    return min(shares.row(0)) * days / plan.cycle_days


def _volume_to_clear(waiting: WaitingList, timeline: Timeline, in_force: QuotaInForce) -> int | None:
    """The volume from its start, or None if its referrals will do. The one in force stands while it nearly will."""
    clear_by, target, referrals = waiting.given.clear_by, waiting.given.target_waiting, waiting.given.referrals or 0
    if clear_by is None or target is None:
        return None
    size = np.append(waiting.size, waiting.sizes(waiting.places(timeline, (waiting.start - waiting.as_of).days)))[-2]
    days = max((clear_by - waiting.start).days + 1, 0) // 7 * 7  # Part of a week may hold no list.
    referred, cycles = waiting.daily_referrals * days, _open_cycles(waiting, days) if days else 0.0

    def excess(volume: float) -> float:
        return size + referred - volume * cycles - target

    follows = all(d.key in in_force.schedules and d.key[0] not in in_force.edited for d in waiting.demands)
    relief = waiting.relief_in_force(in_force)
    if follows and relief and relief[1] >= waiting.start:
        standing = round(sum(in_force.schedules[demand.key].sum() for demand in waiting.demands))
        if excess(standing) <= waiting.tolerance or not cycles:
            return standing
    if clear_by <= waiting.as_of or excess(referrals) <= (waiting.tolerance if follows else 0):
        return None
    return math.ceil(
        (relief_volume(size, target, referred, cycles) if cycles else referrals + excess(referrals)) - 1e-9
    )


def wished_volumes(lists: Sequence[WaitingList], timeline: Timeline, in_force: QuotaInForce) -> Volumes:
    """The volumes that would clear the `lists` by their dates. A schedule in the settings keeps its own."""
    wished: Volumes = {}
    for waiting in lists:
        free = [demand for demand in waiting.demands if demand.pinned is None]
        if free and (volume := _volume_to_clear(waiting, timeline, in_force)) is not None:
            volume -= sum(demand.volume or 0 for demand in waiting.demands if demand.pinned is not None)
            shares = shared_out(max(volume, 0), free, waiting.settings, in_force)
            wished |= zip((demand.key for demand in free), shares, strict=True)
    return wished
