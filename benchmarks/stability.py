"""Replays Bristol's 2019 night by night, and counts how often the quota changes."""

import tomllib
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

from measure import report
from pipelines.run import Run
from pipelines.stages import Runner, run_records
from runs import BRISTOL

from data_contracts.settings import parse_settings


def stability(folder: Path) -> None:
    if not BRISTOL.is_dir():
        return report("Bristol's 2019, night by night", "skipped", "../shared/data is absent", "")
    settings = parse_settings(tomllib.loads((BRISTOL / "bedquota.toml").read_text()) | {"publish": {"keep_runs": 1}})
    quotas, volumes = [], []
    for night in range(365):
        run = Run("run", settings, folder / "nightly")
        with patch("pipelines.stages.check_stage"):  # The contracts take a third of the time, and decide nothing.
            run_records(run, Runner(), [BRISTOL / "hip_knee.csv"], date(2019, 1, 1) + timedelta(night))
        quotas.append(run.tables["quota"].select("patient_type", "cycle_day", "quota").rows())
        volumes.append(run.tables["quota"]["quota"].sum())
    changes = sum(quotas[night] != quotas[night - 1] for night in range(1, len(quotas)))
    report("Bristol's 2019, night by night", f"{changes} changes", f"{min(volumes)} to {max(volumes)} a week", "")
