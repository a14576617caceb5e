"""Weekday quotas for elective admissions that level a hospital's bed demand.

results = bedquota.run(stays, settings)
results.tables["quota"]
results.publish("out")
"""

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
