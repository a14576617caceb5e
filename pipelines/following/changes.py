"""Compares each ward's quota with the last run's, and carries a stale one forward."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import polars as pl

from data_contracts import tables
from pipelines.findings import Findings
from pipelines.frames import Tables, conformed, frame
from pipelines.planning.plan import Plan
from pipelines.publishing.previous import Previous

_CELL = [column.name for column in tables.QUOTA.key]
_CARRIED_DAYS = 28
"""A ward that has vanished from the records keeps its quota this long."""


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
    plan: Plan, before: dict[str, dict[str, Any]], differing: set[str], as_of: date | None
) -> dict[str, _Verdict]:
    had = {ward for ward, row in before.items() if row["since_date"]}
    verdicts = {}
    for part in plan.parts:
        for ward in {planned.key[0] for planned in part.solution.problem.types}:
            if ward not in had:
                verdicts[ward] = _Verdict("new", "Its first quota.")
            elif ward in differing:
                verdicts[ward] = _Verdict("changed", part.reason)
            else:
                verdicts[ward] = _Verdict(
                    "kept", part.reason if part.held else "Planning it afresh gave the same quota."
                )
    for ward, message in plan.failures.items():
        verdicts[ward] = _Verdict(
            "stale" if ward in had else "unplanned",
            " ".join(message.replace("\n  ", "; ").split()).replace(":;", ":"),
        )
    admitting = {demand.group.ward for demand in plan.demands if demand.group.urgency == "elective"}
    for ward in had - set(verdicts):
        if as_of and ward not in admitting and as_of - before[ward]["planned_date"] <= timedelta(_CARRIED_DAYS):
            verdicts[ward] = _Verdict("stale", "The records have no electives for it.")
        else:
            verdicts[ward] = _Verdict("unplanned", "It has too few electives to plan.")
    return dict(sorted(verdicts.items()))


def _differences(quota: pl.DataFrame, previous: Previous) -> pl.DataFrame:
    old = previous.quota.select(*_CELL, previous_quota="quota")
    both = old.join(quota.select(*_CELL, "quota"), on=_CELL, how="full", coalesce=True)
    return both.filter(pl.col("quota").ne_missing(pl.col("previous_quota"))).sort(_CELL)


def change_tables(made: Tables, plan: Plan, previous: Previous, as_of: date | None, findings: Findings) -> Tables:
    """`quota` with its status and any stale wards, `ward_status`, and `quota_changes`."""
    before = {row["ward"]: row for row in previous.ward_status.iter_rows(named=True)}
    differences = _differences(made["quota"], previous)
    verdicts, bases = (
        _verdicts(plan, before, set(differences["ward"]), as_of),
        _bases(made["fits"], made["quota"]),
    )
    rows = []
    for ward, verdict in verdicts.items():
        last, fresh = before.get(ward, {}), verdict.status in ("new", "kept", "changed")
        dates = {
            "since_date": as_of if fresh else None,
            "planned_date": as_of if fresh else last.get("planned_date"),
        }
        if verdict.status in ("kept", "stale"):
            dates["since_date"] = last["since_date"]
        basis = bases.get(ward) or last.get("basis", "records")
        rows.append({"ward": ward, "status": verdict.status, "reason": verdict.reason, "basis": basis} | dates)
        if verdict.status == "stale":
            findings.warn(
                "stale_quota",
                f"It keeps its quota of {last['since_date']}, marked stale. {verdict.reason}",
                ward,
            )
        elif ward in plan.failures:
            findings.warn("not_planned", f"It has no quota. {verdict.reason}", ward)
    status = frame(tables.WARD_STATUS, rows)
    wards = status[tables.WARD_STATUS.name]
    carried = previous.quota.join(wards.filter(status="stale"), on="ward", how="semi").select(made["quota"].columns)
    quota = pl.concat([made["quota"], carried]).drop("status").join(wards["ward", "status"], on="ward").sort(_CELL)
    changed = differences.join(wards.filter(pl.col("status").is_in(["changed", "unplanned"])), on="ward").sort(_CELL)
    return status | conformed(tables.QUOTA, quota) | conformed(tables.QUOTA_CHANGES, changed)
