"""How often the interval of `beds_needed` holds the truth, and how far out the figure is, by kind of ward."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from measure import report

import bedquota

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.ordinary_wards import AS_OF, KINDS, make_ward, records, true_beds

WEEKS = (52, 156, 104, 156, 78, 156, 52, 156, 104, 156)
"""Of records, for each hospital. Each has a ward of every kind."""


def hospital(seed: int, weeks: int) -> pl.DataFrame:
    rng = np.random.default_rng(seed)
    wards = {kind: make_ward(kind, rng) for kind in KINDS}
    rows = pl.concat(records(ward, rng, kind, weeks) for kind, ward in wards.items())
    settings = {"wards": {kind: ward.settings for kind, ward in wards.items()}, "plan": {"prove": False}}
    capacity = bedquota.run(rows, settings, AS_OF).tables["capacity"].filter(schedule="current")
    truth = pl.DataFrame({"ward": KINDS, "true": [true_beds(ward, rng) for ward in wards.values()], "weeks": weeks})
    return truth.join(capacity, on="ward", maintain_order="left")


def summary(wards: pl.DataFrame) -> pl.DataFrame:
    def error(column: str) -> pl.Expr:
        return pl.col(column) / pl.col("true") - 1

    return (
        pl.concat([wards, wards.with_columns(ward=pl.lit("all"))])
        .group_by("ward", maintain_order=True)
        .agg(
            wards=pl.len(),
            bias=error("beds_needed").mean(),
            error=error("beds_needed").abs().mean(),
            formula_bias=error("beds_needed_formula").mean(),
            formula_error=error("beds_needed_formula").abs().mean(),
            covered=pl.col("true").is_between("beds_needed_low", "beds_needed_high").sum(),
        )
    )


def sizing(_folder: Path) -> None:
    wards = pl.concat(hospital(seed, weeks) for seed, weeks in enumerate(WEEKS, 110))
    for row in summary(wards).iter_rows(named=True):
        report(
            f"Beds needed: {row['ward']}",
            f"{row['error']:.1%} ({row['bias']:+.1%})",
            f"formula {row['formula_error']:.1%} ({row['formula_bias']:+.1%})",
            f"{row['covered']} of {row['wards']} in the interval",
        )
