"""The fitting window, and which of its days can be learnt from."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from analysis.arrays import Bools, Floats
from data_contracts.errors import InputError
from data_contracts.settings import Settings
from fitting.usable_days import feed_gaps, is_lead_in, opening_day
from pipelines.findings import Findings
from pipelines.workspace import Connection, one_row

_SHORT_WEEKS = 8


@dataclass(frozen=True)
class Window:
    """A whole number of weeks that ends on the as-of date. Its arrays have one entry a day."""

    as_of: date
    records_start: date
    """The first day from which the records hold every admission."""
    begins_empty: bool
    """The records lack those who were already in on that day."""
    before_records: Bools
    gaps: Bools
    holidays: Bools
    excluded: Bools
    openings: dict[str, int]
    """For wards that opened during the window, the day on which they did."""

    @property
    def days(self) -> int:
        return len(self.gaps)

    @property
    def first(self) -> date:
        return self.as_of - timedelta(self.days - 1)

    def recorded(self, ward: str | None = None) -> Bools:
        opened = np.arange(self.days) >= self.openings.get(ward or "", 0)
        return opened & ~(self.before_records | self.gaps | self.excluded)

    def usable(self, ward: str | None = None) -> Bools:
        return self.recorded(ward) & ~self.holidays


def public_holidays(code: str | None, dates: list[date]) -> Bools:
    if code is None:
        return np.zeros(len(dates), bool)
    import holidays

    country, _, region = code.partition("-")
    known = holidays.country_holidays(country, subdiv=region or None)
    return np.array([day in known for day in dates])


def daily(counts: pl.DataFrame, column: str, first: date, days: int) -> Floats:
    """A column summed by `date` over the days from `first`."""
    day = (counts["date"].to_numpy() - np.datetime64(first)).astype(np.int64)
    inside = (day >= 0) & (day < days)
    return np.bincount(day[inside], counts[column].to_numpy()[inside], days).astype(float)


def records_start(db: Connection, as_of: date, selected_by: str | None) -> tuple[date, bool]:
    """The first day from which the records hold every admission, and whether they lack those already in."""
    first_in, first_out = one_row(db, "SELECT min(admitted)::DATE, min(discharged)::DATE FROM stays")
    if first_out is None:
        raise InputError(
            "No stay has ended by the as-of date, so no length of stay can be learnt. Check the discharge column, "
            "or give a later --as-of."
        )
    until = min(as_of, first_out + timedelta(90))
    before, after = one_row(
        db,
        "SELECT count(*) FILTER (admitted < $1), count(*) FILTER (admitted >= $1) FROM stays WHERE "
        "admitted::DATE <= $2",
        first_out,
        until,
    )
    lead_in = selected_by != "admission" and is_lead_in(
        before, (first_out - first_in).days, after, (until - first_out).days + 1
    )
    return (first_out if lead_in or selected_by == "discharge" else first_in), not lead_in


def _warn_of_gaps(window: Window, findings: Findings) -> None:
    edges = np.flatnonzero(np.diff(window.gaps, prepend=False, append=False)).reshape(-1, 2).tolist()
    spans = [(window.first + timedelta(start), window.first + timedelta(stop - 1)) for start, stop in edges]
    listed = ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in spans[-6:])
    findings.warn(
        "feed_gap",
        f"Admissions are missing, or nearly so, on {window.gaps.sum()} days ({listed}). They are left out of the "
        "rates. If the feed failed, load those days again.",
    )


def find_window(
    db: Connection, admissions: pl.DataFrame, settings: Settings, as_of: date, findings: Findings
) -> Window:
    start, begins_empty = records_start(db, as_of, settings.extract.selected_by)
    days = 7 * min(settings.fit.window_weeks, (as_of - start).days // 7 + 1)
    dates = [as_of - timedelta(back) for back in range(days - 1, -1, -1)]
    before = np.array([day < start for day in dates])
    excluded = np.array([any(period.holds(day) for period in settings.fit.exclude) for day in dates]) & ~before
    holidays = public_holidays(settings.fit.holidays, dates) & ~(before | excluded)
    ordinary = ~(before | excluded | holidays)

    def by_urgency(counts: pl.DataFrame) -> list[Floats]:
        parts = (counts.filter(urgency=urgency) for urgency in ("elective", "emergency"))
        return [daily(part, "admissions", dates[0], days) for part in parts]

    electives, emergencies = by_urgency(admissions)
    # Where rows were selected by discharge, the last days are thin because those patients are still in.
    judged = ordinary & (np.arange(days) < days - 14 * (settings.extract.selected_by == "discharge"))
    gaps = feed_gaps(electives, emergencies, judged)
    usable = ordinary & ~gaps
    if not usable.reshape(-1, 7).any(axis=0).all() or not (electives + emergencies)[usable].any():
        raise InputError(
            f"The window from {max(start, dates[0])} to {as_of} lacks admissions, or a usable day of each weekday. "
            "Give a longer extract or another --as-of, or check [fit] window_weeks and exclude."
        )
    openings = {}
    for (ward,), counts in admissions.partition_by("ward", as_dict=True).items():
        ward_electives, ward_emergencies = by_urgency(counts)
        silent = opening_day(ward_electives[::-1], ward_emergencies[::-1], (usable & judged)[::-1])
        if silent:
            message = f"It has admitted nobody since {dates[-silent - 1]}, yet is planned from the whole window."
            findings.warn("silent_ward", f"{message} If it has closed, list it under [extract.wards] ignore.", ward)
        if opened := opening_day(ward_electives, ward_emergencies, usable):
            openings[ward] = opened
            findings.warn("new_ward", f"It first admitted on {dates[opened]}; its rates are taken from then.", ward)
    window = Window(as_of, start, begins_empty, before, gaps, holidays, excluded, openings)
    left_out = {
        "lead_in_days": before,
        "feed_gap_days": gaps,
        "holiday_days": holidays,
        "excluded_days": excluded,
    }
    findings.count("counts", {rule: int(mask.sum()) for rule, mask in left_out.items()})
    if gaps.any():
        _warn_of_gaps(window, findings)
    if usable.sum() < 7 * min(_SHORT_WEEKS, settings.fit.window_weeks - 1):
        findings.warn("short_history", f"Only {usable.sum()} days of records are usable, so every figure is rough.")
    return window
