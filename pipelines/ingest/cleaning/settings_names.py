"""Checks the wards, types and surgeons that the settings name against the records."""

from collections.abc import Collection

from data_contracts.errors import InputError, suggestion
from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from fitting.pools import POOLS
from pipelines.values import Spells


def _known(spells: Spells, settings: Settings) -> dict[str, frozenset[str]]:
    """The names of the records, of typed-in routes and of escalation wards, by table of the settings."""
    routes = {name: kind.route for name, kind in settings.types.items() if kind.route}
    typed_wards = {step.ward for route in routes.values() for step in route}
    typed_wards |= {ward for ward, given in settings.wards.items() if given.escalation_for}
    return {"wards": spells.codes.wards | typed_wards, "types": spells.codes.patient_types | {*routes, *POOLS}}


def check_names(spells: Spells, settings: Settings, planned_before: Collection[str] = ()) -> None:
    """Raise `InputError` for a name that only the settings have, and that was never `planned_before`.

    A misspelt name would otherwise lose its settings in silence.
    """
    for table, known in _known(spells, settings).items():
        if unknown := sorted(set(getattr(settings, table)).difference(known, planned_before)):
            is_new_ward = table == "wards" and settings.ward(unknown[0]).model_fields_set == {"beds"}
            remedy = " A new escalation ward needs escalation_for." if is_new_ward else ""
            raise InputError(
                f"{table}.{unknown[0]}: the records have no such name. Correct or remove it.{remedy}",
                private=suggestion(unknown[0], known),
            )
    for name in settings.surgeons:
        if name_key(name) not in set(map(name_key, spells.codes.surgeons)):
            raise InputError(
                f"surgeons.{name}: the records have no such name. Correct or remove it.",
                private=suggestion(name, spells.codes.surgeons),
            )
    recorded = set(map(name_key, {*spells.codes.patient_types, *planned_before}))
    wards = _known(spells, settings)["wards"]
    for ward, given in settings.wards.items():
        for key, name in given.other_wards:
            if name == ward or name not in {*wards, *planned_before}:
                raise InputError(
                    f'wards.{ward}.{key}: the records have no other ward "{name}". Correct or remove it.',
                    private=suggestion(name, wards - {ward}),
                )
        if unknown := [name for name in given.own_types if name_key(name) not in recorded]:
            raise InputError(
                f'wards.{ward}.own_types: the records have no type "{unknown[0]}". Correct or remove it.',
                private=suggestion(unknown[0], spells.codes.patient_types),
            )


def only_known_names(spells: Spells, settings: Settings) -> Settings:
    """Settings that serve several sites, less the wards, types and surgeons that this one lacks."""
    kept = {
        table: {name: given for name, given in getattr(settings, table).items() if name in known}
        for table, known in _known(spells, settings).items()
    }
    recorded = set(map(name_key, spells.codes.patient_types))
    for ward, given in kept["wards"].items():
        if given.own_types:
            own_types = [name for name in given.own_types if name_key(name) in recorded]
            kept["wards"][ward] = given.model_copy(update={"own_types": own_types})
    named = set(map(name_key, spells.codes.surgeons))
    kept["surgeons"] = {name: given for name, given in settings.surgeons.items() if name_key(name) in named}
    return settings.model_copy(update=kept)


def without_hidden(settings: Settings, spells: Spells) -> Settings:
    """The settings, less the wards and types that `fewest_patients` has pooled away. A typed-in type stays."""
    hidden = spells.pooling.hidden
    wards = {name: given for name, given in settings.wards.items() if name not in hidden}
    for ward, given in wards.items():
        if hidden & {*given.schedule, *given.own_types}:
            schedule = {name: days for name, days in given.schedule.items() if name not in hidden}
            own_types = [name for name in given.own_types if name not in hidden]
            wards[ward] = given.model_copy(update={"schedule": schedule, "own_types": own_types})
    types = {name: kind for name, kind in settings.types.items() if name not in hidden or kind.route}
    return settings.model_copy(update={"wards": wards, "types": types}) if hidden else settings
