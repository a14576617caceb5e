"""Settings laid over a site's own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from data_contracts.errors import InputError
from data_contracts.settings import Settings, parse_settings
from data_contracts.settings.file import read_toml
from data_contracts.settings.values import name_key

_LEVELS = {"fit": 1, "plan": 1, "simulation": 1, "wards": 2, "types": 2, "theatres": 2, "surgeons": 2}
"""The tables that a what-if may change, and how many levels of names each has above its values."""
_TAKES_THE_PLACE_OF = {"target": "weekend_reduction", "weekend_reduction": "target"}


def _merged(under: Any, over: Any, levels: int) -> Any:
    if not (levels and isinstance(under, Mapping) and isinstance(over, Mapping)):
        return over
    merged = {key: value for key, value in under.items() if levels > 1 or _TAKES_THE_PLACE_OF.get(key) not in over}
    spelling = {name_key(key): key for key in merged}
    for key, value in over.items():
        own = spelling.get(name_key(key), key)
        merged[own] = _merged(merged.get(own), value, 1 if levels == 1 and key == "schedule" else levels - 1)
    return merged


def laid_over(site: Settings, changes: Mapping[str, Any], origin: str = "the what-if") -> Settings:
    """Each key of `changes` replaces the site's own. Raises `InputError`, naming each key at fault."""
    if others := sorted(set(changes) - set(_LEVELS)):
        raise InputError(f"{origin} has [{others[0]}], but a what-if can change only {', '.join(_LEVELS)}.")
    if not changes:
        raise InputError(f"{origin} changes nothing. Give it the settings to try, such as [types.NAME] volume = 12.")
    values = site.model_dump(exclude_unset=True)
    values |= {table: _merged(values.get(table), given, _LEVELS[table]) for table, given in changes.items()}
    values["publish"] = values.get("publish", {}) | {"approval": False}
    return parse_settings(values, origin)


def read_what_if(path: str | Path, site: Settings) -> Settings:
    return laid_over(site, read_toml(Path(path).expanduser()), str(path))


def with_beds_on_record(what_if: Settings, site: Settings) -> Settings:
    """For reading the records, which were made with the site's beds, whatever number is being tried."""
    wards = {name: given.model_copy(update={"beds": site.ward(name).beds}) for name, given in what_if.wards.items()}
    return what_if.model_copy(update={"wards": wards})
