"""Applies `stay_change_days` to the fitted groups."""

from collections import defaultdict
from dataclasses import replace

from data_contracts.errors import InputError, first_few
from data_contracts.findings import Caution
from data_contracts.settings import Settings
from fitting.groups import GroupModel
from fitting.stay_change import mean_nights, with_mean_nights
from pipelines.values import Labels

_DAY_CASE_NIGHTS = 0.1
"""A group with a lower mean is one of day cases, which a change for its whole ward leaves alone."""


def with_stays_changed(
    models: list[GroupModel], labels: Labels, settings: Settings
) -> tuple[list[GroupModel], list[Caution]]:
    """A type's own change takes the place of its ward's."""
    recorded_type = {(ward, label): name for ward, name, _, label in labels.lists.rows()}
    changed = []
    said: dict[str, list[str]] = defaultdict(list)
    for model in models:
        ward, name, urgency = model.group
        own = settings.patient_type(recorded_type.get((ward, name), name)).stay_change_days
        days = own or settings.ward(ward).stay_change_days
        before = mean_nights(model.route, model.arrivals.rates) if days else 0.0
        if own or before >= _DAY_CASE_NIGHTS:
            if own and before + own < 0:
                raise InputError(
                    f"types.{name}.stay_change_days: its {urgency} stays on {ward} average only {before:.1f} nights."
                )
            route = with_mean_nights(model.route, model.arrivals.rates, before + days)
            said[ward].append(f"{urgency} {name} from {before:.1f} to {mean_nights(route, model.arrivals.rates):.1f}")
            model = replace(model, route=route)
        changed.append(model)
    for ward, given in settings.wards.items():
        if given.stay_change_days and ward not in said:
            raise InputError(f"wards.{ward}.stay_change_days: it admits no inpatients. Set it on their types instead.")
    message = "The quota and the beds, but not the forecast, take its average nights to change: {}."
    return changed, [Caution("plan_differs", message.format(first_few(own, 5)), ward) for ward, own in said.items()]
