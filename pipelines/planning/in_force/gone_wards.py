"""Wards that had a quota and must lose it at once, unlike one that a broken feed has dropped."""

from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from pipelines.planning.in_force.reasons import Reason, Why
from pipelines.values import Counts, Previous


def wards_gone(previous: Previous, counts: Counts, settings: Settings) -> dict[str, Why]:
    """The wards that have shut, or that the records no longer have for a known cause, each with that cause."""
    rules = settings.extract.wards
    recorded = {name_key(ward): ward for ward in counts.census["ward"].unique()}
    renamed = {name_key(old): new for old, new in rules.rename.items()}
    renamed_before = previous.manifest.get("settings", {}).get("extract", {}).get("wards", {}).get("rename", {})
    names_given_up = {name_key(new) for old, new in renamed_before.items() if renamed.get(name_key(old)) != new}
    gone = dict.fromkeys(counts.window.shut, Why(Reason.SHUT))
    for ward in set(previous.ward_status["ward"]) - set(recorded.values()):
        key = name_key(ward)
        if key in set(map(name_key, rules.ignore)):
            gone[ward] = Why(Reason.IGNORED)
        elif key in renamed or key in recorded:
            gone[ward] = Reason.RENAMED.given(renamed.get(key) or recorded[key])
        elif key in names_given_up:
            gone[ward] = Why(Reason.NAME_GIVEN_UP)
        elif settings.store.path:  # A store forgets no ward unless it is told to.
            gone[ward] = Why(Reason.FORGOTTEN)
    return gone
