"""The forecast beside statsforecast's seasonal ARIMA and ETS, from the same Sundays and on the same weeks."""

import warnings
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
from measure import BEDQUOTA, measure, report
from runs import BRISTOL

import bedquota

SETS = {
    "Bristol": (BRISTOL / "hip_knee.csv", "2016-03-07", "2020-01-26", ["--origins", "102"]),
    "Neurosurgery": (BRISTOL.parent / "neuro" / "discharges.csv", "2023-01-02", "2023-10-29", []),
}
"""The extract, the backtest's first and last days, and its other flags."""
WINDOW_DAYS, HORIZON = 364, 14


def _scores(rows: pl.DataFrame) -> str:
    error = (pl.col("expected_beds") - pl.col("observed_beds")).abs()
    near, far, covered = rows.select(
        near=error.filter(pl.col("days_ahead") <= 7).mean(),
        far=error.filter(pl.col("days_ahead") > 7).mean(),
        covered=pl.col("observed_beds").is_between(pl.col("low_80"), pl.col("high_80")).mean(),
    ).row(0)
    return f"{near:.2f} ({far:.2f}), {covered:.0%}"


def _peer_forecast(model, census: pl.DataFrame, origin: date) -> pl.DataFrame:
    """The model's orders are chosen again at each origin."""
    known = census.filter(pl.col("date").is_between(origin - timedelta(WINDOW_DAYS - 1), origin))
    with warnings.catch_warnings(action="ignore"):
        made = model.forecast(known["beds"].to_numpy().astype(float), HORIZON, level=[80])
    columns = {"expected_beds": made["mean"], "low_80": made["lo-80"], "high_80": made["hi-80"]}
    figures = {name: np.asarray(values) for name, values in columns.items()}
    return pl.DataFrame({"origin_date": origin, "days_ahead": np.arange(1, HORIZON + 1), **figures})


def forecast_peers(folder: Path) -> None:
    from statsforecast.models import AutoARIMA, AutoETS

    if not BRISTOL.is_dir():
        return report("The forecast's peers", "skipped", "../shared/data is absent", "")
    for name, (extract, first, last, flags) in SETS.items():
        config, out = extract.with_name("bedquota.toml"), folder / name
        measure(
            [*BEDQUOTA, "backtest", extract, "--config", config, "--from", first, "--as-of", last, "--out", out, *flags]
        )
        ours = pl.read_parquet(next(out.rglob("backtest_forecasts.parquet"))).filter(model="auto")
        if ours["ward"].n_unique() > 1:
            ours = ours.filter(ward="All wards")
        by_ward = (
            bedquota.run(extract, config, last).tables["census"].filter(pl.col("date") >= date.fromisoformat(first))
        )
        census = by_ward.group_by("date").agg(pl.sum("beds")).sort("date")
        for peer, model in {"seasonal ARIMA": AutoARIMA(season_length=7), "ETS": AutoETS(season_length=7)}.items():
            theirs = pl.concat(_peer_forecast(model, census, origin) for origin in ours["origin_date"].unique())
            scored = ours.select("origin_date", "days_ahead", "observed_beds").join(
                theirs, ["origin_date", "days_ahead"]
            )
            work = f"{name}: error on days 1 to 7 (8 to 14), and days within the 80% interval"
            report(work, _scores(ours), f"{peer} {_scores(scored)}", f"{scored.height:,} days")
