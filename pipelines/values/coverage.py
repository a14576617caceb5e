"""What the records cover. It is decided with the spells, and every later stage asks it and not the settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import Enum

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.findings import Finding
from data_contracts.frames import daily
from fitting.usable_days import feed_gaps

STILL_IN_DAYS = 14
"""Where rows were selected by discharge, so many last days are thin because most of their patients are still in."""


class Selection(Enum):
    """Which stays an export holds: those admitted, those discharged, or those in a bed at any time in its period."""

    ADMISSION = "admission"
    DISCHARGE = "discharge"
    PRESENCE = "presence"
    UNKNOWN = None


@dataclass(frozen=True, repr=False, eq=False)
class Coverage:
    """Where the records begin and end, how their rows were selected, and which days they hold whole."""

    as_of: date
    asked_for: date | None
    """The as-of date that the user gave, if any."""
    selection: Selection
    """What the settings say; or, if they are silent, `DISCHARGE` where the records plainly hold finished stays only."""
    start: date | None
    """The first day from which the records hold every admission. None if no stay has ended."""
    begins_empty: bool
    """The records lack those who were already in on that day."""
    emptied_on: date | None
    """The day on which the wards are all but empty, where the settings give no reason for that."""
    days: pl.DataFrame
    """The whole site's `electives`, `emergencies` and `census_change`, by `date`."""
    missing_days: tuple[date, ...] = ()
    """The days whose files never came."""
    missing_on_wards: Mapping[str, tuple[date, ...]] = field(default_factory=dict)
    """Further days, whose files came without that ward's records."""
    findings: tuple[Finding, ...] = ()
    """Why the as-of date was moved, and which days are missing."""

    @property
    def finished_only(self) -> bool:
        """Whether the records lack every stay that had not ended when they were exported."""
        return self.selection is Selection.DISCHARGE

    @property
    def ends_empty(self) -> bool:
        """Whether the last days' census may lack patients who are still in."""
        return self.finished_only or self.emptied_on is not None

    def admissions(self, dates: Sequence[date]) -> tuple[Floats, Floats]:
        """The site's electives and its emergencies on each of these consecutive `dates`."""
        return daily(self.days, "electives", dates[0], len(dates)), daily(
            self.days, "emergencies", dates[0], len(dates)
        )

    def missing(self, dates: Sequence[date]) -> Bools:
        """For each of the `dates`, whether its file never came."""
        return np.array([day in self.missing_days for day in dates], bool)

    def settled(self, dates: Sequence[date]) -> Bools:
        """For each of the `dates`, whether few admissions on record would mean that there were few."""
        unsettled = STILL_IN_DAYS if self.finished_only else 0
        return np.array([(self.as_of - day).days >= unsettled for day in dates], bool)

    def gaps(self, dates: Sequence[date], judged: Bools) -> Bools:
        """Those of the `judged` dates whose file never came, or that have far fewer admissions than the others.

        The caller says which days are judged, since a what-if or a backtest may learn from other days than the run.
        """
        missing = self.missing(dates)
        return judged & missing | feed_gaps(*self.admissions(dates), judged & ~missing & self.settled(dates))
