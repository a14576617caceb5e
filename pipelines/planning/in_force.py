"""The quota now in force, and whether it has any claim to stand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from analysis.arrays import Floats
from data_contracts.settings import Settings
from pipelines.values import Previous
from quota.problem import TypeKey

_PLANNING = ("fit", "plan", "wards", "types", "theatres")
_BESIDE_THE_POINT = ("closures", "beds", "max_refused", "safety", "band_beds", "change_margin_beds", "volume_margin")
"""Keys of those tables that do not change which quota is best."""


@dataclass(frozen=True)
class QuotaInForce:
    schedules: Mapping[TypeKey, Floats] = field(default_factory=dict)
    binding: bool = False
    """It was made under these settings, so it stands unless there is reason to change."""
    means: Mapping[TypeKey, Floats] = field(default_factory=dict)
    """The schedules as the calendar averages them."""


def _decisive(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Of dumped settings, those that bear on the quota."""

    def pruned(values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        kept = {key: pruned(value) for key, value in values.items() if key not in _BESIDE_THE_POINT}
        return {key: value for key, value in kept.items() if value != {}}

    return {table: pruned(settings.get(table, {})) for table in _PLANNING}


def quota_in_force(previous: Previous, settings: Settings) -> QuotaInForce:
    if previous.quota.is_empty() or previous.quota["cycle_day"].max() != settings.plan.cycle_days:
        return QuotaInForce()
    rows = previous.quota.sort("cycle_day").partition_by("ward", "patient_type", as_dict=True)
    schedules = {(ward, name): days["quota"].to_numpy().astype(float) for (ward, name), days in rows.items()}
    same_settings = _decisive(previous.manifest["settings_given"]) == _decisive(settings.dumped(exclude_defaults=True))
    means = {(ward, name): days["mean_quota"].to_numpy() for (ward, name), days in rows.items()}
    return QuotaInForce(schedules, same_settings, means)
