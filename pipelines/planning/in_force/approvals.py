"""Which quota `approve` puts in force for each ward."""

from collections.abc import Sequence

import polars as pl

from data_contracts.errors import InputError, suggestion
from data_contracts.settings.values import name_key
from pipelines.planning.in_force.timeline import Timeline


def named_wards(quota: pl.DataFrame, wards: Sequence[str]) -> list[str]:
    """The `wards` in the quota's spelling; or, with none named, all that have a quota."""
    known = {name_key(ward): ward for ward in quota["ward"].unique().sort()}
    for ward in wards:
        if name_key(ward) not in known:
            raise InputError(f'--ward: no ward called "{ward}" has a quota. {suggestion(ward, known.values())}')
    return list(dict.fromkeys(known[name_key(ward)] for ward in wards)) or list(known.values())


def quotas_of_run(timeline: Timeline, wards: Sequence[str], run_id: str) -> dict[str, str]:
    """The `run_id` for each of the `wards` whose quota in that run differs from the one last put in force."""
    rows = timeline.history.filter(run_id=run_id)
    if rows.is_empty():
        raise InputError(
            f'--run: quota_history has no run "{run_id}". Give the id of a nightly run. A what-if cannot be approved: '
            "add its settings to the site's, and run."
        )
    return dict.fromkeys(sorted(timeline.differing(rows) & set(wards)), run_id)


def quotas_before_last_change(timeline: Timeline, wards: Sequence[str]) -> dict[str, str]:
    """By ward, the last run whose quota was put in force and differs from the one put in force last.

    Of several wards, only those that changed last go back.
    """
    entries = timeline.entries.filter(pl.col("ward").is_in(list(wards)))
    rows = timeline.quotas_of(entries)
    cells = pl.struct("patient_type", "cycle_day", "quota", pl.col("mean_quota").round(6)).hash().sum()
    entries = entries.join(
        rows.group_by("ward", "run_id").agg(cells=cells), on=["ward", "run_id"], maintain_order="left"
    )
    entries = entries.with_columns(changed_in=pl.col("order").shift(-1).over("ward"))
    earlier = entries.filter(pl.col("cells") != pl.col("cells").last().over("ward")).unique("ward", keep="last")
    return dict(earlier.filter(pl.col("changed_in") == pl.max("changed_in")).select("ward", "run_id").rows())
