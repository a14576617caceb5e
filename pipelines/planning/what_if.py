"""A what-if beside the advice that the site's own settings give."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from data_contracts.errors import InputError
from data_contracts.findings import cautions
from data_contracts.frames import Tables, conformed
from data_contracts.tables import WHAT_IF
from pipelines.values import Advice

_OF_THE_RECORDS = ("often_full", "variance_disagrees")
"""Warnings about what a ward's records show, which no what-if can change."""
_AS_IT_IS = "Without the what-if:"


def _figures(tables: Mapping[str, pl.DataFrame], name: str) -> pl.DataFrame:
    busiest = pl.coalesce("quota_peak_beds", "quota_beds")
    load = tables["load"].group_by("ward")
    figures = load.agg(
        mean_beds=pl.mean("quota_beds"), peak_beds=busiest.max(), swing_beds=busiest.max() - busiest.min()
    )
    electives = tables["quota"].group_by("ward").agg(electives=pl.sum("mean_quota"))
    beds = tables["capacity"].filter(schedule="quota").select("ward", "beds_needed", "beds", "refused_fraction")
    figures = figures.join(electives, on="ward", how="left").join(beds, on="ward", how="left")
    return figures.unpivot(index="ward", variable_name="measure", value_name=name)


def _unplanned(advice: Advice) -> set[str]:
    return {c.ward for c in cautions(advice.findings) if c.ward and c.warning in ("stale_quota", "not_planned")}


def compared(tried: Advice, own: Advice) -> Advice:
    """The `tried` advice with the table `what_if`, which sets it beside the site's `own`.

    A ward that the what-if makes impossible would keep its quota, which is no answer, so that is an error.
    """
    if impossible := _unplanned(tried) - _unplanned(own):
        ward = min(impossible)
        reason = tried.tables["ward_status"].filter(ward=ward)["reason"].item()
        raise InputError(f"Under the what-if, {ward} cannot be planned. {reason}")
    # The records were made under the site's own settings, so the warnings about them come from its own advice.
    findings = [found for found in tried.findings if getattr(found, "warning", None) not in _OF_THE_RECORDS]
    findings += [
        replace(c, message=f"{_AS_IT_IS} {c.message}") for c in cautions(own.findings) if c.warning in _OF_THE_RECORDS
    ]
    same_beds = tried.tables["capacity"].join(own.tables["capacity"], on=["ward", "beds"], how="semi", nulls_equal=True)
    capacity = tried.tables["capacity"].with_columns(
        pl.when(pl.col("ward").is_in(set(same_beds["ward"]))).then("full_share")
    )
    tables = {**tried.tables, "capacity": capacity, **_side_by_side(tried.tables, own.tables)}
    return replace(tried, is_what_if=True, findings=tuple(findings), tables=tables)


def _side_by_side(tried: Mapping[str, pl.DataFrame], own: Mapping[str, pl.DataFrame]) -> Tables:
    both = _figures(own, "in_force").join(_figures(tried, "what_if"), on=["ward", "measure"], how="full", coalesce=True)
    known = both.filter(pl.any_horizontal(pl.col("in_force", "what_if").is_not_null()))
    rows = known.with_columns(change=pl.col("what_if") - pl.col("in_force"))
    return conformed(WHAT_IF, rows.sort("ward", pl.col("measure").cast(pl.Enum(WHAT_IF.key[1].values))))
