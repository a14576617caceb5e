"""What each `gain_share` costs and gives at Bristol, fitted afresh on windows four weeks apart through 2019."""

import tomllib
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl
from measure import report
from runs import BRISTOL

from data_contracts.settings import parse_settings
from pipelines import api

SHARES = (0.7, 0.8, 0.85, 0.9, 0.95, 1)
LAST_DAY = date(2019, 12, 29)


def slots_changed(one: pl.DataFrame, other: pl.DataFrame) -> float:
    """As a share of the slots. A slot that moves counts once, and so does one that is added or dropped."""
    both = one.join(other, on=["patient_type", "cycle_day"], how="full", coalesce=True).fill_null(0)
    change = both["quota"] - both["quota_right"]
    return max(change.clip(0).sum(), (-change).clip(0).sum()) / other["quota"].sum()


def least_change(_folder: Path) -> None:
    if not BRISTOL.is_dir():
        return report("Bristol's 2019 by gain_share", "skipped", "../shared/data is absent", "")
    given = tomllib.loads((BRISTOL / "bedquota.toml").read_text())
    settings = parse_settings(given)
    with api.ingest([BRISTOL / "hip_knee.csv"], settings) as records:
        days = [LAST_DAY - timedelta(weeks=weeks) for weeks in range(48, -1, -4)]
        counted = [api.count(api.clean(records, settings, day), settings) for day in days]
    fitted = [api.estimate(counts, settings) for counts in counted]
    for share in SHARES:
        chosen = parse_settings(given | {"plan": {"gain_share": share}})
        runs = [api.optimise(models, counts, chosen).tables for models, counts in zip(fitted, counted, strict=True)]
        moved = np.median([run["optimality"]["patients_moved"].item() for run in runs])
        swing = np.median([np.ptp(run["load"]["quota_beds"].to_numpy()) for run in runs])
        change = np.median([slots_changed(one["quota"], other["quota"]) for one, other in pairwise(runs)])
        figures = f"{moved:.1f} patients moved", f"swing {swing:.1f}", f"{change:.0%} of slots change"
        report(f"Bristol's 2019 at gain_share {share}, medians", *figures)
