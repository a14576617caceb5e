"""Checks the wards and types that the settings name against the records."""

from collections.abc import Collection

from data_contracts.errors import InputError, suggestion
from data_contracts.settings import Settings
from pipelines.workspace import Connection


def check_names(db: Connection, settings: Settings, planned_before: Collection[str] = ()) -> None:
    """A misspelt name would otherwise lose its settings in silence. One that was planned before is not misspelt."""
    typed = {step.ward for kind in settings.types.values() for step in kind.route or []}
    wards = db.execute("SELECT name FROM ward_names UNION SELECT getvariable('blank_ward')").fetchall()
    types = db.execute("SELECT name FROM patient_type_names UNION SELECT getvariable('blank_patient_type')").fetchall()
    for table, given, found in (
        ("wards", set(settings.wards) - typed, wards),
        ("types", {name for name, kind in settings.types.items() if not kind.route}, types),
    ):
        known = {name for (name,) in found if name}
        if unknown := sorted(given.difference(known, planned_before)):
            raise InputError(
                f"{table}.{unknown[0]}: the records have no such name. Correct or remove it.",
                private=suggestion(unknown[0], known),
            )
