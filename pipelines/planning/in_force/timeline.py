"""Which run's quota is in force for each ward on each date. A change waits for its notice, and perhaps for approval."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from data_contracts.settings.operation import PublishSettings

_CELL = ["ward", "patient_type", "cycle_day"]


def after_notice(as_of: date, notice_days: int) -> date:
    """The first day of a new quota. After notice it is a Monday, so that no week is half of one and half of another."""
    first = as_of + timedelta(notice_days + 1)
    return first + timedelta(-first.weekday() % 7) if notice_days else first


def _latest_from(dated: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Of rows in the order in which they were made, those that no later one replaces from their `date` or before."""
    later = pl.col("date").cum_min(reverse=True).shift(-1)
    return dated.filter((pl.col("date") < (later.over(by) if by else later)).fill_null(True)).sort("date")


@dataclass(frozen=True)
class Timeline:
    """Every quota that was published or approved, from which that of any date is found."""

    history: pl.DataFrame
    """Quotas with their `run_id` and `as_of_date`, oldest first."""
    approvals: pl.DataFrame

    @cached_property
    def _runs(self) -> pl.DataFrame:
        return self.history.select("run_id", "as_of_date").unique(maintain_order=True).with_row_index("order")

    @cached_property
    def _wards(self) -> pl.DataFrame:
        return self.history.select("run_id", "ward", "effective_date").unique(["run_id", "ward"])

    @cached_property
    def entries(self) -> pl.DataFrame:
        """Each time that a `ward` was given the quota of a `run_id` from an `effective_date`, oldest first."""
        columns = ["order", "is_approval", "as_of_date", "ward", "run_id", "effective_date"]
        by_run = self._wards.drop_nulls().join(self._runs, on="run_id").with_columns(is_approval=False)
        approved = self.approvals.join(self._runs, left_on="approved_in", right_on="run_id")
        approved = approved.with_columns(run_id="quota_run_id", is_approval=True)
        return pl.concat([by_run[columns], approved[columns]]).sort("order", "is_approval", "ward")

    @cached_property
    def newest(self) -> pl.DataFrame:
        """The last entry, whether or not its date has come, of each ward that the last run had."""
        had = self._wards.join(self._runs.tail(1), on="run_id")
        return self.entries.unique("ward", keep="last").join(had, on="ward", how="semi")

    def quotas_of(self, entries: pl.DataFrame) -> pl.DataFrame:
        """The history's rows for each `ward` and `run_id`."""
        return self.history.join(entries, on=["ward", "run_id"], how="semi")

    def on(self, dates: pl.DataFrame) -> pl.DataFrame:
        """The `run_id` in force for each `ward` on each `date`. A ward that the night's run lacked had no quota."""
        next_day = pl.col("as_of_date") + timedelta(1)
        nights = _latest_from(self._runs.select("run_id", date=next_day))
        wanted = dates.sort("date").join_asof(nights, on="date").join(self._wards, on="run_id").select("ward", "date")
        starts = self.entries.select("ward", "run_id", date=pl.max_horizontal("effective_date", next_day))
        found = wanted.sort("date").join_asof(
            _latest_from(starts, "ward"), on="date", by="ward", check_sortedness=False
        )
        return found.drop_nulls()

    def _unlike(self, quota: pl.DataFrame, entries: pl.DataFrame) -> set[str]:
        figures = [*_CELL, "quota", pl.col("mean_quota").round(6)]
        theirs = self.quotas_of(entries.join(quota, on="ward", how="semi"))
        both = pl.concat([theirs.select(figures), quota.select(figures)])
        return set(both.filter(~both.is_duplicated())["ward"])

    def differing(self, quota: pl.DataFrame) -> set[str]:
        """The wards for which this quota is not the one last put in force."""
        return self._unlike(quota, self.newest)

    def starts(self, quota: pl.DataFrame, as_of: date, notice_days: int) -> dict[str, date]:
        """When each ward's would start if it were put in force now.

        A first quota needs no notice. Nor does the one still on the calendar, which withdraws any that was to come.
        """
        in_force = self.on(pl.DataFrame({"date": [as_of + timedelta(1)]}))
        changing = self._unlike(quota, in_force) & set(in_force["ward"])
        return {
            ward: after_notice(as_of, notice_days if ward in changing else 0) for ward in sorted(set(quota["ward"]))
        }

    def dated(self, quota: pl.DataFrame, as_of: date, settings: PublishSettings) -> pl.DataFrame:
        """A new run's `quota` with `effective_date`. An unchanged ward's stands, and a proposal has none."""
        dates = dict(self.newest.select("ward", "effective_date").rows())
        starts = {} if settings.approval else self.starts(quota, as_of, settings.notice_days)
        dates |= {ward: starts.get(ward) for ward in self.differing(quota)}
        return quota.with_columns(effective_date=pl.Series([dates[ward] for ward in quota["ward"]], dtype=pl.Date))

    def followed_by(self, quota: pl.DataFrame, run_id: str, as_of: date) -> "Timeline":
        """This timeline with one more run at its end."""
        rows = quota.with_columns(run_id=pl.lit(run_id), as_of_date=pl.lit(as_of))
        return Timeline(pl.concat([self.history, rows], how="diagonal"), self.approvals)

    def with_quota_in_force(self, quota: pl.DataFrame, day: date) -> pl.DataFrame:
        """Add the column `quota_in_force` for that `day`. The quota then in force may have another length of cycle."""
        in_force = self.quotas_of(self.on(pl.DataFrame({"date": [day]})))
        cycles = in_force.group_by("ward").agg(cycle=pl.max("cycle_day"))
        cells = quota.join(cycles, on="ward", how="left", maintain_order="left")
        cells = cells.select("ward", "patient_type", (pl.col("cycle_day") - 1) % pl.col("cycle") + 1)
        found = cells.join(in_force, on=_CELL, how="left", maintain_order="left")
        return quota.with_columns(quota_in_force=found["quota"])
