"""Replays Bristol's 2019 night by night, and counts how often the quota changes."""

import tomllib
from datetime import date, timedelta
from pathlib import Path

from measure import report
from runs import BRISTOL

from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.interface.publishing import folder_job, run_into


def stability(folder: Path) -> None:
    if not BRISTOL.is_dir():
        return report("Bristol's 2019, night by night", "skipped", "../shared/data is absent", "")
    settings = parse_settings(tomllib.loads((BRISTOL / "bedquota.toml").read_text()) | {"publish": {"keep_runs": 1}})
    quotas, volumes = [], []
    for night in range(365):
        job = folder_job([BRISTOL / "hip_knee.csv"], settings, folder, date(2019, 1, 1) + timedelta(night))
        run = run_into(folder, job, api.Stages())
        quotas.append(run.tables["quota"].select("patient_type", "cycle_day", "quota").rows())
        volumes.append(run.tables["quota"]["quota"].sum())
    changes = sum(quotas[night] != quotas[night - 1] for night in range(1, len(quotas)))
    report("Bristol's 2019, night by night", f"{changes} changes", f"{min(volumes)} to {max(volumes)} a week", "")
