"""Signs in past nights' counts that the export of bookings has shrunk, frozen or stopped."""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from analysis.reach import SLOT_DAYS
from data_contracts.findings import Caution

_ENOUGH = 20
"""Fewer bookings may halve, or stand still for days, by chance."""
_THIN_SHARE = 0.5
"""Of last night's bookings. Cancellations never take so many."""
_QUIET_DAYS = 5
"""An office books nobody over a long weekend, which is four."""
_MISSED_DAYS = 7
"""After so long without bookings, the site is taken to have given them up."""


def _last_night(history: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Its bookings for the dates that are still to come."""
    return history.filter(pl.col("as_of_date") == pl.max("as_of_date"), pl.col("date") > as_of)


def fewer_than_last_night(ward: str, tonight: pl.DataFrame, history: pl.DataFrame, as_of: date) -> Iterator[Caution]:
    last = _last_night(history, as_of)
    before, now = int(last["booked"].sum()), int(tonight["booked"].sum())
    if before >= _ENOUGH and now < _THIN_SHARE * before:
        message = (
            f"It has {now:,} bookings, against {before:,} for the coming dates on {last['as_of_date'][0]}. If they "
            "were not cancelled, the export is incomplete, and some open slots are taken."
        )
        yield Caution("bookings_fell", message, ward)


def none_given(history: pl.DataFrame, as_of: date) -> Iterator[Caution]:
    """For a run without bookings."""
    last = _last_night(history.filter(pl.col("as_of_date") >= as_of - timedelta(_MISSED_DAYS)), as_of)
    if (before := int(last["booked"].sum())) >= _ENOUGH:
        message = (
            f"No bookings were given, though the run of {last['as_of_date'][0]} had {before:,} for the coming dates. "
            "Their slots now show as open. Give them again; if they are no longer wanted, this passes in a week."
        )
        yield Caution("bookings_fell", message)


def unchanged_for_days(tonight: pl.DataFrame, history: pl.DataFrame, as_of: date) -> Iterator[Caution]:
    then = _last_night(history.filter(pl.col("as_of_date") <= as_of - timedelta(_QUIET_DAYS)), as_of)
    if then["booked"].sum() >= _ENOUGH:
        night = then["as_of_date"][0]
        now = tonight.filter(pl.col("date") <= night + timedelta(SLOT_DAYS))
        if set(now.rows()) == set(then.select(now.columns).rows()):
            message = f"Not one booking has changed since {night}, so slots booked since then may still show as open."
            yield Caution("stale_bookings", f"{message} Check their export.")
