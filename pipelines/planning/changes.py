"""Compares each ward's quota with the last run's, and carries a stale one forward."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from data_contracts import tables
from data_contracts.findings import Caution
from data_contracts.frames import Tables, conformed, frame
from pipelines.planning.plan import Plan
from pipelines.values import Previous

_CELL = [column.name for column in tables.QUOTA.key]
_DOES_NOT_FIT = "Its last quota does not fit the new cycle."
_CARRIED_DAYS = 28
"""A ward that has vanished from the records keeps its quota this long: a broken feed is mended within a month."""


@dataclass(frozen=True)
class _Verdict:
    status: str
    reason: str


def _bases(fits: pl.DataFrame, quota: pl.DataFrame) -> dict[str, str]:
    planned = fits.filter(urgency="elective").join(quota, on=["ward", "patient_type"], how="semi")
    basis = (
        pl.when((pl.col("stay_model") == "typed_in").any())
        .then(pl.lit("typed_in"))
        .when(pl.col("borrowed_from").is_not_null().any())
        .then(pl.lit("borrowed"))
        .otherwise(pl.lit("records"))
    )
    return dict(planned.group_by("ward").agg(basis).rows())


def _verdicts(
    plan: Plan, before: dict[str, dict[str, Any]], differing: set[str], as_of: date | None, gone: Mapping[str, str]
) -> dict[str, _Verdict]:
    had = {ward for ward, row in before.items() if row["since_date"]}
    verdicts = {}
    for solved in plan.solved:
        for ward in {planned.key[0] for planned in solved.solution.problem.types}:
            if ward not in had:
                verdicts[ward] = _Verdict("new", "Its first quota.")
            elif ward in differing:
                verdicts[ward] = _Verdict("changed", solved.choice.reason)
            else:
                verdicts[ward] = _Verdict(
                    "kept", solved.choice.reason if solved.choice.kept else "Planning it again gave the same quota."
                )
    for ward, message in plan.failures.items():
        verdicts[ward] = _Verdict(
            "stale" if ward in had else "unplanned",
            " ".join(message.replace("\n  ", "; ").split()).replace(":;", ":"),
        )
    admitting = {demand.group.ward for demand in plan.demands if demand.group.urgency == "elective"}
    for ward in had - set(verdicts):
        if ward in gone:
            verdicts[ward] = _Verdict("unplanned", gone[ward])
        elif as_of and ward not in admitting and as_of - before[ward]["planned_date"] <= timedelta(_CARRIED_DAYS):
            verdicts[ward] = _Verdict("stale", "The records have no electives for it.")
        else:
            verdicts[ward] = _Verdict("unplanned", "It has too few electives to plan.")
    return dict(sorted(verdicts.items()))


def _differences(quota: pl.DataFrame, previous: Previous) -> pl.DataFrame:
    old = previous.quota.select(*_CELL, previous_quota="quota")
    both = old.join(quota.select(*_CELL, "quota"), on=_CELL, how="full", coalesce=True)
    return both.filter(pl.col("quota").ne_missing(pl.col("previous_quota"))).sort(_CELL)


def _for_cycle(quota: pl.DataFrame, days: int) -> pl.DataFrame:
    """The quota for a cycle of so many `days`. It is repeated to fill a longer one.

    It is cut to a shorter one for the wards whose quota repeats that often, and the others are left out.
    """
    repeated = [quota.with_columns(pl.col("cycle_day") + start) for start in range(0, days, _cycle_of(quota, days))]
    repeats = pl.col("quota").n_unique().over("ward", "patient_type", (pl.col("cycle_day") - 1) % days) == 1
    uneven = quota.filter(~repeats)
    return pl.concat(repeated).filter(pl.col("cycle_day") <= days).join(uneven, on="ward", how="anti")


def _cycle_of(quota: pl.DataFrame, if_empty: int) -> int:
    return max(quota["cycle_day"], default=if_empty)


def _status_row(
    ward: str, verdict: _Verdict, last: dict[str, Any], basis: str | None, as_of: date | None
) -> dict[str, Any]:
    """`last` is the ward's row in the last run, and empty if it had none."""
    since = {"new": as_of, "changed": as_of, "unplanned": None}
    planned_now = verdict.status in ("new", "kept", "changed")
    return {
        "ward": ward,
        "status": verdict.status,
        "reason": verdict.reason,
        "basis": basis or last.get("basis", "records"),
        "since_date": since.get(verdict.status, last.get("since_date")),
        "planned_date": as_of if planned_now else last.get("planned_date"),
    }


def change_tables(
    planned: pl.DataFrame,
    fits: pl.DataFrame,
    plan: Plan,
    previous: Previous,
    as_of: date | None,
    gone: Mapping[str, str],
    cycle_days: int,
) -> Tables:
    """The `planned` quota with its status and any stale wards, `ward_status`, and `quota_changes`."""
    before = {row["ward"]: row for row in previous.ward_status.iter_rows(named=True)}
    differences = _differences(planned, previous)
    verdicts = _verdicts(plan, before, set(differences["ward"]), as_of, gone)
    in_force = _for_cycle(previous.quota, cycle_days)
    for ward, verdict in verdicts.items():
        if verdict.status == "stale" and ward not in in_force["ward"]:
            verdicts[ward] = _Verdict("unplanned", f"{verdict.reason} {_DOES_NOT_FIT}")
    bases = _bases(fits, planned)
    rows = (_status_row(ward, said, before.get(ward, {}), bases.get(ward), as_of) for ward, said in verdicts.items())
    status = frame(tables.WARD_STATUS, rows)
    wards = status[tables.WARD_STATUS.name]
    carried = in_force.join(wards.filter(status="stale"), on="ward", how="semi").select(planned.columns)
    quota = pl.concat([planned, carried]).drop("status").join(wards["ward", "status"], on="ward").sort(_CELL)
    changed = differences.join(wards.filter(pl.col("status").is_in(["changed", "unplanned"])), on="ward").sort(_CELL)
    return status | conformed(tables.QUOTA, quota) | conformed(tables.QUOTA_CHANGES, changed)


def wards_left_unplanned(ward_status: pl.DataFrame, plan: Plan) -> Iterator[Caution]:
    for ward, status, reason, since in ward_status.select("ward", "status", "reason", "since_date").rows():
        if status == "stale":
            yield Caution("stale_quota", f"It keeps its quota of {since}, marked stale. {reason}", ward)
        elif ward in plan.failures or reason.endswith(_DOES_NOT_FIT):
            yield Caution("not_planned", f"It has no quota. {reason}", ward)
