"""The tables that describe the fitted groups, and the forecast."""

from collections.abc import Iterator
from dataclasses import astuple
from datetime import date, timedelta
from typing import Any

import numpy as np

from data_contracts import tables
from pipelines.frames import Tables, day_columns, frame, with_interval
from pipelines.modelling.forecast import HORIZON, Outlook
from pipelines.modelling.groups import GroupModel

_FEWEST_SHOWN = 5


def _fit(model: GroupModel) -> dict[str, Any]:
    return {
        **model.group._asdict(),
        "stays": model.own_stays,
        "open_stays": model.open_stays,
        **with_interval("mean_stay_days", *astuple(model.summary.mean)),
        **with_interval("gini", *astuple(model.summary.gini)),
        **with_interval("ca2", *astuple(model.ca2)),
        "stay_model": model.choice.model,
        "mean_nights": float(model.choice.survival.sum()),
        "borrowed_from": model.stays.borrowed_from,
        "borrowed_share": model.stays.borrowed_share,
        "converged": model.phases.converged,
        "misfit": model.choice.misfit,
    }


def _arrivals(model: GroupModel, cycle_days: int) -> Iterator[dict[str, Any]]:
    for day, rate in enumerate(model.arrivals.rate_estimates() * (cycle_days // 7)):
        yield (model.group._asdict() | day_columns(day) | with_interval("rate", rate.value, rate.low, rate.high))


def _phases(model: GroupModel) -> Iterator[dict[str, Any]]:
    for phase, (probability, mean) in enumerate(zip(model.phases.probabilities, model.phases.means, strict=True), 1):
        yield model.group._asdict() | {
            "phase": phase,
            "probability": min(probability, 1.0),
            "mean_days": mean,
        }


def _scores(model: GroupModel) -> Iterator[dict[str, Any]]:
    for name, score in model.choice.scores.items():
        yield model.group._asdict() | {
            "stay_model": name,
            "held_out_score": score,
            "chosen": name == model.choice.model,
        }


def _curve(model: GroupModel) -> Iterator[dict[str, Any]]:
    nights = model.stays.nights
    # The far tail would show single patients' stays.
    shown = 0 if model.stays.borrowed_from else np.count_nonzero(nights.at_risk.sum(axis=0)[1:] >= _FEWEST_SHOWN)
    for night in range(shown):
        shares = {"kaplan_meier": nights.survival[night], "model": model.choice.survival[night]}
        yield model.group._asdict() | {"nights": night} | shares


def model_tables(models: list[GroupModel], cycle_days: int) -> Tables:
    return {
        **frame(tables.FITS, map(_fit, models)),
        **frame(tables.ARRIVALS, (row for model in models for row in _arrivals(model, cycle_days))),
        **frame(tables.PHASES, (row for model in models for row in _phases(model))),
        **frame(tables.STAY_CURVES, (row for model in models for row in _curve(model))),
        **frame(tables.MODEL_SCORES, (row for model in models for row in _scores(model))),
    }


def forecast_table(outlooks: dict[str, Outlook], as_of: date) -> Tables:
    rows = []
    for ward, outlook in outlooks.items():
        columns = {name: np.round(values, 6) for name, values in outlook.published().items()}
        for ahead in range(HORIZON):
            figures = {name: values[ahead] for name, values in columns.items()}
            rows.append({"ward": ward, "date": as_of + timedelta(ahead + 1), **figures})
    return frame(tables.FORECAST, rows)
