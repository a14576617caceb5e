"""Proposes a column for each field: by its usual name, or else by a word in its name and what it holds."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from pipelines.proposal.profiles import Profile
from pipelines.sources.headers import COLUMN_NAMES, header_key

_MOST_TYPES = 60
"""A hospital has about this many specialties. More values are raw codes, too fine to plan by."""
_MOST_WARDS = 500
"""More than any hospital has. More values are beds or rooms."""
_STAYS_A_ROW = 0.4
"""The fewest distinct stay ids a row: a stay seldom has more than two spells."""
_PATIENTS_A_ROW = 0.1
"""The same for patient ids, which return with each readmission."""


@dataclass(frozen=True)
class Choice:
    column: str
    evidence: str


def _is_date(profile: Profile) -> bool:
    return profile.holds_dates and profile.filled > profile.rows / 2


def is_category(profile: Profile) -> bool:
    return 2 <= profile.distinct <= _MOST_TYPES and profile.holds_codes and profile.filled > 0.9 * profile.rows


_CLUES: dict[str, tuple[str, Callable[[Profile], bool]]] = {
    "admitted": (r"adm|start|begin|arriv|opname|aufnahme|ingres|entr|in$|^in|from", _is_date),
    "discharged": (r"dis|end|depart|ontslag|entlass|alta|egres|sort|out|to$", _is_date),
    "stay_id": (
        r"^id$|^(stay|spell|adm|visit|encounter|case|opname|fall).*(id|no|nr|number|key)$",
        lambda p: p.distinct > _STAYS_A_ROW * p.rows,
    ),
    "patient_id": (
        r"^(pat|hospital|person|subject).*(id|no|nr|number|key)$",
        lambda p: p.distinct > _PATIENTS_A_ROW * p.rows,
    ),
    "urgency": (r"", lambda p: p.urgencies > 0.5),
    "ward": (
        r"ward|unit|dept|depart|afdeling|station|^location$",
        lambda p: p.holds_codes and p.distinct <= _MOST_WARDS,
    ),
    "patient_type": (r"proc|spec|group|diag|operat|surg|type", lambda p: is_category(p) and not p.numbers),
}


def transfer_pairs(profiles: list[Profile]) -> list[tuple[str, str]]:
    """Neighbouring columns that end in one number, one of dates and one of names: the first pair, the second..."""
    pairs: list[tuple[str, str]] = []
    for one, other in pairwise(profiles):
        numbers = {found[0] if (found := re.search(r"\d+$", profile.key)) else "" for profile in (one, other)}
        if numbers != {str(len(pairs) + 1)}:
            continue
        at, ward = sorted((one, other), key=lambda profile: -profile.dates)
        named = re.search(r"transf|trasl|move|ward|unit|verleg|overpl", at.key + ward.key)
        if named and ward.holds_codes and (at.holds_dates or (pairs and not at.filled)):
            pairs.append((at.name, ward.name))
    return pairs


def choose_columns(profiles: list[Profile], taken: set[str]) -> dict[str, Choice]:
    free = {p.key: p for p in profiles if p.name not in taken}
    chosen = {}
    for field, names in COLUMN_NAMES.items():
        usual = next((free[key] for key in map(header_key, names.split()) if key in free), None)
        if usual:
            chosen[field] = Choice(free.pop(usual.key).name, f"A usual name; {usual.summary}.")
    ward_dates = {
        field: chosen.pop(name) for field, name in (("admitted", "entered"), ("discharged", "left")) if name in chosen
    }
    if len(ward_dates) == 2:  # Rows are ward spells, whether or not they repeat their stay's dates.
        chosen = {field: choice for field, choice in chosen.items() if not field.endswith("_time")} | ward_dates
    for field in ("admitted", "discharged"):
        if field not in chosen and f"{field}_time" in chosen:
            chosen[field] = chosen.pop(f"{field}_time")
    for field, (word, fits) in _CLUES.items():
        likely = next((p for p in free.values() if re.search(word, p.key) and fits(p)), None)
        if likely and field not in chosen:
            evidence = "its name" if word else "its values, which are known urgency codes"
            chosen[field] = Choice(free.pop(likely.key).name, f"Please check: chosen by {evidence}; {likely.summary}.")
    return chosen
