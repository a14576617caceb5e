"""Finds how a site's wards share their beds: who lodges whose patients, and who is cancelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.frames import daily
from data_contracts.settings import Settings
from fitting.cancellations import cancelled
from fitting.crowding import Crowding
from fitting.full_wards import find_ceiling
from pipelines.counting.homes import Homes
from pipelines.counting.labels import LAST_STEP
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script, set_variables
from pipelines.values import ClockSource, Past, Sharing, Window

_MOSTLY_COME = 0.9
"""A ward's morning ends with the hour by which this share of its electives have come."""
_OVER_ITS_BEDS = 0.25
"""If last night's patients and the day's electives pass its beds on more of its full days, some had left first."""
_YEAR_DAYS = 364


def _crowding(db: Connection, past: Past, wards: Sequence[str], per_day: int, settings: Settings) -> Crowding:
    rows = db.sql(script(__package__, "occupied")).pl().filter(pl.col("period") < len(past.known) * per_day)
    ward = rows["ward"].replace_strict(wards, range(len(wards))).to_numpy()
    period = rows["period"].to_numpy().clip(-1) + 1  # All that is before the past comes first.
    changes, most = np.zeros((2, len(wards), len(past.known) * per_day + 1))
    np.add.at(changes, (ward, period), rows["change"].to_numpy())
    most[ward, period] = rows["most"].to_numpy()
    starts = np.cumsum(changes, axis=1)[:, :-1]
    beds = np.array([settings.ward(ward).beds or np.nan for ward in wards], float)
    return Crowding(starts, np.maximum(starts, most[:, 1:]), beds, per_day)


@dataclass(frozen=True)
class Lodging:
    """What the spells show as the patients lay."""

    homes: Homes
    crowding: Crowding
    """That of the whole past."""


def find_lodging(
    db: Connection, window: Window, past: Past, clocks: Mapping[str, ClockSource], settings: Settings
) -> Lodging | None:
    """None unless the settings give some ward's beds or its own types."""
    sized = [ward for ward, given in settings.wards.items() if given.beds]
    if not (sized or any(given.own_types for given in settings.wards.values())):
        return None
    in_window = past.by_ward(window.first)
    per_day = 24 if all(clocks.get(ward) is ClockSource.RECORDED for ward in sized if ward in in_window) else 1
    set_variables(db, per_day=per_day, trolleys=[ward for ward, given in settings.wards.items() if given.trolleys])
    db.execute(
        f"CREATE OR REPLACE TEMP MACRO period_of(moment) AS datediff('{'hour' if per_day > 1 else 'day'}', "
        f"TIMESTAMP '{past.first}', moment)"
    )
    db.execute(LAST_STEP)
    steps = db.sql(script(__package__, "steps")).pl()
    steps = steps.with_columns(pl.col("period") - (window.first - past.first).days * per_day)
    wards = steps["ward"].unique().sort().to_list()
    crowding = _crowding(db, past, wards, per_day, settings)
    return Lodging(Homes(steps, wards, crowding.last(window.days), settings), crowding)


@dataclass(frozen=True)
class _Mornings:
    """By day of the past, the electives who wanted a bed on each ward, and whether it then had none."""

    lodging: Lodging
    past: Past
    wanted: pl.DataFrame
    """As `sql/beds_wanted.sql` gives them."""
    twins: Sequence[Sequence[str]]
    beds: Mapping[str, int]

    def came(self, ward: str, needed: str, column: str = "patients") -> Floats:
        return daily(self.wanted.filter(ward=ward, needed=needed), column, self.past.first, len(self.past.known))

    def _by_dates(self, ward: str) -> Floats:
        """Last night's patients, and the day's electives."""
        last_night = self.lodging.crowding.starts[self.lodging.homes.wards.index(ward)]
        return last_night + self.came(ward, ward) - self.came(ward, ward, "lodged")

    @cached_property
    def ceilings(self) -> dict[str, int]:
        """For those of the wards whose records show one. With dates alone, it may be reached only in the mornings."""
        homes, found = self.lodging.homes, {}
        for ward in self.beds:
            at, days = homes.wards.index(ward), homes.crowding.starts.shape[1]
            by_day = homes.crowding.per_day == 1 and homes.crowding.near_its_beds(
                at, find_ceiling(self._by_dates(ward)[-days:])
            )
            if ceiling := by_day or homes.ceiling(at):
                found[ward] = ceiling
        return found

    def _over(self, ward: str, admitting: str) -> Floats:
        """The patients on a `ward` beyond its ceiling, at the end of the `admitting` ward's morning."""
        crowding, at = self.lodging.crowding, self.lodging.homes.wards.index(ward)
        ceiling = self.ceilings.get(ward, self.beds[ward])
        if crowding.per_day == 1:
            return self._by_dates(ward) - ceiling
        own = self.wanted.filter(ward=admitting, needed=admitting)
        hour = np.quantile(own["hour"], _MOSTLY_COME, weights=own["patients"], method="inverted_cdf")
        return crowding.peaks[at, int(hour) :: 24] - ceiling

    def admits_late(self, ward: str) -> bool:
        over = self._over(ward, ward)[self.came(ward, ward) > 0]
        return bool(self.lodging.crowding.per_day == 1 and (over > 1).sum() > _OVER_ITS_BEDS * (over >= 0).sum())

    def was_full(self, ward: str, admitting: str) -> Bools:
        together = next((twins for twins in self.twins if ward in twins), [ward])
        return np.all([self._over(each, admitting) >= 0 for each in together], axis=0)


def _with_cancellations(sharing: Sharing, mornings: _Mornings, settings: Settings) -> Sharing:
    """A ward that shares no beds is left to `fitting.fullness`, which needs no beds and allows for emergencies."""
    past = mornings.past
    dates = [past.first + timedelta(day) for day in range(len(past.known))]
    pairs = mornings.wanted.filter(pl.col("needed").is_in(list(mornings.beds))).select("ward", "needed").unique()
    late = {ward for ward, needed in pairs.rows() if ward == needed and mornings.admits_late(ward)}
    lost, lodges, goes_ahead = {}, set(), dict.fromkeys(pairs["needed"], 0.0)
    for ward, needed in sorted(pair for pair in pairs.rows() if pair[1] not in late):
        came, lodged = mornings.came(ward, needed), mornings.came(ward, needed, "lodged")
        known = past.known & ~np.array(settings.in_closure(ward, dates)) & (np.cumsum(came) > 0)
        was_full = mornings.was_full(needed, ward)
        without_bed = cancelled(came - lodged, was_full, known)
        if ward != needed:
            goes_ahead[needed] += (came - without_bed)[was_full & known].sum()
        elif 2 * lodged.sum() > max(without_bed.sum(), 1):
            lodges.add(ward)
            continue
        lost[ward, needed] = (without_bed - lodged).clip(0)
    not_waited_for = {ward for ward, more in goes_ahead.items() if more > 1}
    has_ceiling = {pair: own for pair, own in lost.items() if pair[1] in sharing.spare_beds and sharing.wards}
    return replace(
        sharing,
        lodges_electives=frozenset(lodges),
        not_waited_for=frozenset(not_waited_for),
        admits_late=frozenset(late),
        cancelled={(a, b): own for (a, b), own in has_ceiling.items() if a == b or b not in not_waited_for},
    )


def _brought_home(db: Connection, twins: Sequence[Sequence[str]]) -> float:
    """`Sharing.brought_home`."""
    moves = {(before, after): n for before, after, n in db.sql(script(__package__, "brought_home")).fetchall()}
    beds_freed = moves.pop((None, None))
    returned = sum(n for pair, n in moves.items() if pair[0] == pair[1] or any({*pair} <= {*each} for each in twins))
    return min(returned / max(beds_freed, 1), 1.0)


def find_sharing(db: Connection, lodging: Lodging, window: Window, past: Past, settings: Settings) -> Sharing:
    """The connection's spells must be on their own wards by now."""
    homes = lodging.homes
    beds = {ward: own for ward in homes.wards if (own := settings.ward(ward).beds)}
    years = np.count_nonzero(~(window.before_records | window.gaps | window.lost)) / _YEAR_DAYS
    sharing = homes.sharing
    mornings = _Mornings(lodging, past, db.sql(script(__package__, "beds_wanted")).pl(), sharing.twins, beds)
    sharing = replace(
        sharing,
        spare_beds={ward: ceiling - beds[ward] for ward, ceiling in mornings.ceilings.items()},
        brought_home=_brought_home(db, sharing.twins) if sharing.hosts else 0.0,
        bed_days={(own, on): days / years for own, on, days in db.sql(script(__package__, "bed_days")).fetchall()},
    )
    return _with_cancellations(sharing, mornings, settings)


def with_cancelled(past: Past, sharing: Sharing) -> Past:
    """With those who were cancelled among its admissions, so that a full winter is not taken for a quiet one."""
    added = []
    for (ward, _), lost in sharing.cancelled.items():
        own = past.entries.filter(ward=ward, urgency="elective")
        nights = float(own["nights"].sum()) / max(float(own["admissions"].sum()), 1)
        added += [
            (ward, "elective", past.first + timedelta(day), 0, lost[day], lost[day] * nights)
            for day in np.flatnonzero(lost).tolist()
        ]
    if not added:
        return past
    entries = past.entries.with_columns(pl.col("admissions", "nights").cast(pl.Float64))
    return replace(past, entries=pl.concat([entries, pl.DataFrame(added, entries.schema, orient="row")]))
