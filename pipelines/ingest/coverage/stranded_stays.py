"""Stays that missing days left open, and when they are likely to have ended."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from analysis.arrays import Floats
from fitting.lost_discharges import likely_nights
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script

_FEWEST_ALIKE = 100
"""Finished stays from which to tell how long others last. With fewer, the ward's are taken, then the site's."""
_YEAR = timedelta(weeks=52)
"""How far back those finished stays go, so that every season is among them."""


class OpenStay(NamedTuple):
    """A stay that no file has ended."""

    stay: int
    ward: str
    patient_type: str
    urgency: str
    began: date
    last_seen: date
    """The day of the last file that showed it."""
    ward_now: str

    def may_have_ended(self, missing: Collection[date]) -> list[date]:
        """Those of the `missing` days on which it could have ended. A file of such a day shows nothing of it."""
        return sorted(day for day in missing if day >= max(self.last_seen, self.began))


def open_stays(db: Connection) -> list[OpenStay]:
    """The stays in `spells` that have no end."""
    return [OpenStay(*row) for row in db.execute(script(__package__, "unheard_of")).fetchall()]


def _stays_by_nights(db: Connection, since: date) -> dict[tuple[str, ...], Floats]:
    """Finished stays: the site's under (), each ward's under (ward,), and each group's under its three names."""
    rows = db.execute(
        "SELECT ward, patient_type, urgency, discharged::DATE - admitted::DATE AS nights, count(*) FROM stays "
        "WHERE discharged > ? GROUP BY ALL",
        [since],
    ).fetchall()
    longest = max((row[3] for row in rows), default=0)
    counts: dict[tuple[str, ...], Floats] = {(): np.zeros(longest + 1)}
    for *group, nights, stays in rows:
        for key in ((), tuple(group[:1]), tuple(group)):
            counts.setdefault(key, np.zeros(longest + 1))[nights] += stays
    return {key: own for key, own in counts.items() if not key or own.sum() >= _FEWEST_ALIKE}


def share_still_in(db: Connection, days: int) -> float:
    """Of those in a bed on any day, the share who usually have not left so many `days` later, counting that one."""
    (share,) = one_row(
        db,
        "SELECT sum(greatest(nights + 1 - ?, 0)) / sum(nights + 1) "
        "FROM (SELECT discharged::DATE - admitted::DATE AS nights FROM stays WHERE discharged IS NOT NULL)",
        days,
    )
    return float(share or 0)


def close_stays(db: Connection, possible_ends: Mapping[OpenStay, list[date]], as_of: date) -> int:
    """In `spells`, end the share of these stays that others like them make likely. Returns how many."""
    if not possible_ends:
        return 0
    finished = _stays_by_nights(db, min(days[0] for days in possible_ends.values()) - _YEAR)
    stays, ends = [], []
    for turn, (stay, days) in enumerate(possible_ends.items()):
        narrowest_first = ((stay.ward, stay.patient_type, stay.urgency), (stay.ward,), ())
        alike = next(finished[key] for key in narrowest_first if key in finished)
        lasted = likely_nights(alike, [(day - stay.began).days for day in days], (as_of - stay.began).days, turn)
        if lasted is not None:
            stays.append(stay.stay)
            ends.append(stay.began + timedelta(lasted))
    db.register("likely_ends", pa.table({"stay": pa.array(stays, pa.int64()), "day": pa.array(ends, pa.date32())}))
    db.execute(script(__package__, "close_stays"))
    return len(stays)
