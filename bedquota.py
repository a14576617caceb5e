"""Weekday quotas for elective admissions that level a hospital's bed demand.

results = bedquota.run(stays, settings)
results.tables["quota"]
results.publish("out")
"""

from importlib.util import find_spec as _find_spec
from pathlib import Path as _Path

for _name in ("analysis", "data_contracts", "fitting", "pipelines", "quota"):
    _found = _find_spec(_name)
    if _found and _found.origin and _Path(_found.origin).resolve().parents[1] != _Path(__file__).resolve().parent:
        raise ImportError(
            f"bedquota has a package called {_name}, and Python finds {_found.origin} first. Rename that, or work in "
            "another folder."
        )

from data_contracts.errors import BedquotaError, ContractError, InputError
from data_contracts.settings.file import read_settings
from pipelines.interface.approving import approve
from pipelines.interface.following import QuotaInForceWarning
from pipelines.interface.python import RecordsWarning, Results, plan, read, run

__all__ = [
    "BedquotaError",
    "ContractError",
    "InputError",
    "QuotaInForceWarning",
    "RecordsWarning",
    "Results",
    "approve",
    "plan",
    "read",
    "read_settings",
    "run",
]
