"""The forecast beside seasonal ARIMA, ETS and Chronos-2, which see only the census, from the same Sundays."""

import warnings
from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from held_out import SETS, SHARED
from measure import report

import bedquota

HORIZON = 14
Peer = Callable[[np.ndarray], tuple]
"""From the census by day, the coming days' expected beds, and the bottom and top of their 80% intervals."""


def _scores(rows: pl.DataFrame) -> str:
    error = (pl.col("expected_beds") - pl.col("observed_beds")).abs()
    near, far, covered = rows.select(
        near=error.filter(pl.col("days_ahead") <= 7).mean(),
        far=error.filter(pl.col("days_ahead") > 7).mean(),
        covered=pl.col("observed_beds").is_between(pl.col("low_80"), pl.col("high_80")).mean(),
    ).row(0)
    return f"{near:.2f} ({far:.2f}), {covered:.0%}"


def _of_statsforecast(model) -> Peer:
    """Its orders are chosen again at each origin, from the last year."""

    def forecast(census: np.ndarray) -> tuple:
        with warnings.catch_warnings(action="ignore"):
            made = model.forecast(census[-364:], HORIZON, level=[80])
        return made["mean"], made["lo-80"], made["hi-80"]

    return forecast


def _chronos() -> Peer:
    """Pretrained, and given the last two years. Its weights are downloaded from Hugging Face."""
    from chronos import Chronos2Pipeline

    model = Chronos2Pipeline.from_pretrained("amazon/chronos-2", device_map="cpu")

    def forecast(census: np.ndarray) -> tuple:
        quantiles, _ = model.predict_quantiles([census[-728:]], HORIZON, quantile_levels=[0.5, 0.1, 0.9])
        return tuple(quantiles[0][0].numpy().T)

    return forecast


def _peer_forecast(peer: Peer, census: pl.DataFrame, origin: date) -> pl.DataFrame:
    made = peer(census.filter(pl.col("date") <= origin)["beds"].to_numpy().astype(float))
    figures = dict(zip(("expected_beds", "low_80", "high_80"), map(np.asarray, made), strict=True))
    return pl.DataFrame({"origin_date": origin, "days_ahead": np.arange(1, HORIZON + 1), **figures})


def forecast_peers(folder: Path) -> None:
    from statsforecast.models import AutoARIMA, AutoETS

    if not SHARED.is_dir():
        return report("The forecast's peers", "skipped", "../shared/data is absent", "")
    peers = {
        "seasonal ARIMA": _of_statsforecast(AutoARIMA(season_length=7)),
        "ETS": _of_statsforecast(AutoETS(season_length=7)),
        "Chronos-2": _chronos(),
    }
    for records in SETS:
        ours = records.backtest(folder, "backtest_forecasts").filter(model="auto")
        if ours["ward"].n_unique() > 1:
            ours = ours.filter(ward="All wards")
        by_ward = bedquota.run(records.extract, records.config, records.last).tables["census"]
        census = by_ward.filter(pl.col("date") >= date.fromisoformat(records.first)).group_by("date")
        census = census.agg(pl.sum("beds")).sort("date")
        for name, peer in peers.items():
            theirs = pl.concat(_peer_forecast(peer, census, origin) for origin in ours["origin_date"].unique())
            scored = ours.select("origin_date", "days_ahead", "observed_beds").join(
                theirs, ["origin_date", "days_ahead"]
            )
            work = f"{records.name}: error on days 1 to 7 (8 to 14), and days within the 80% interval"
            report(work, _scores(ours), f"{name} {_scores(scored)}", f"{scored.height:,} days")
