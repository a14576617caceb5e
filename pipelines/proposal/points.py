"""How well a column suits each field, by its name and by what it holds. One with no points is never proposed."""

import re
from collections.abc import Callable

from pipelines.proposal.choice import CLUE, USUAL, usual_points
from pipelines.proposal.profiles import NEARLY_ALL, Profile

_MOST_TYPES = 60
"""A hospital has about this many specialties. More values are raw codes, which must be pooled to plan by."""
_PROCEDURE_POINTS = USUAL - 0.015
"""After the usual names of a type or a group, which somebody chose to plan by, and before those of a specialty."""
_MOST_WARDS = 500
"""More than any hospital has. More values are beds or rooms."""
_FEW_WARDS = 30
"""Even a short file may have so many. Beyond that, values that average under ten rows each are ids."""
_IDS_A_ROW = 0.05
"""The fewest distinct ids a row: in a log a stay may have a dozen rows, and patients return."""
_STAYS_A_ROW = 0.4
"""The fewest a row in a column with a vague name, such as "id": a stay seldom has more than two spells."""
_MOST_STATUSES = 8
"""A stay's status has a handful of values."""
# Patterns for a column's name, as `header_key` gives it: in lower case, without spaces or punctuation.
_STAY = r"stay|spell|adm|visit|enco?u?nte?r|case|opname|fall|episode|acco?u?n?t|csn|hospitali[sz]|aufenthalt|sejour"
_PATIENT = r"^(pat|pt|hosp|person|subject|local|nhs|district|bene|member|medicalrecord|unit)"
_ID = (
    r"(id|identifier|no|nr|num|nbr|number|nummer|numero|key|kennzeichen|ref)$|^(id|n|no|num|numero)(de)?(?=sejour|pat)"
)
_OF_A_ROW = r"hist|row|line|seq|event|detail|transfer|episode"
_A_COUNT = r"tage|days|nights|(?<!en)(?<!ac)count|dauer|length|score|^los|los$|age$|flag|cost|weight"
_A_WARD = r"ward|afdeling|abteilung|dept|department|clinica|servicio|setor|^station|station$"
_A_PLACE = {"unit", "location", "loc", "unidad", "unite", "uf", "um"}
_ANOTHER_WARD = r"disch|alta|entlass|last|prev|prior|from|source|refer|intend|plan|type"
_A_SPECIALTY = r"speciali|specialt|especial|treatmentfunction|^spec|spec$|proced|operat|surg"
_A_PROCEDURE = (
    r"(main|primary|principal|planned|intended)?(procedure|operation|surgery|proc|opcs4?|verrichting|eingriff)"
    r"(name|group|code|type|desc|description|category|performed)?0?1?"
)
_A_CLINICIAN = r"consultant|surgeon|doctor|physician|clinician|provider|arzt|medico$"


def _is_unnamed(profile: Profile) -> bool:
    return bool(re.fullmatch(r"column\d+", profile.key))


def stay_id_points(profile: Profile) -> float:
    if usual := usual_points(profile, "stay_id"):
        return usual if profile.distinct > _IDS_A_ROW * profile.rows else 0
    if profile.distinct <= _IDS_A_ROW * profile.rows or profile.filled < profile.rows / 2:
        return 0
    if re.search(_STAY, profile.key) and (re.search(_ID, profile.key) or "#" in profile.name):
        return CLUE - (1 if re.search(_OF_A_ROW, profile.key) else 0)
    if (
        re.fullmatch(_STAY, profile.key)
        and profile.distinct > _STAYS_A_ROW * profile.rows
        and profile.matching(r"[A-Za-z]*\d+") == 1
    ):
        return 1.5
    # Without a header, the first column is usually the id, unless it is a date such as 20230314.
    opens_the_rows = profile.key == "column1" and profile.matching(r"(?!(19|20)\d{6})[A-Za-z]*\d+") == 1
    return 1 if (profile.key == "id" or opens_the_rows) and profile.distinct > _STAYS_A_ROW * profile.rows else 0


def patient_id_points(profile: Profile) -> float:
    if profile.distinct <= _IDS_A_ROW * profile.rows or re.search(_STAY, profile.key):
        return 0
    is_named = re.search(_PATIENT, profile.key) and re.search(_ID, profile.key) and profile.distinct > _MOST_TYPES
    return usual_points(profile, "patient_id") or (CLUE if is_named else 0)


def urgency_points(profile: Profile) -> float:
    if not profile.filled or profile.distinct > _MOST_TYPES:
        return 0
    named = usual_points(profile, "urgency") or (
        CLUE if re.search("urgen|priorit|method|elective|dringl", profile.key) else 0
    )
    known = profile.urgencies if named or not profile.holds_numbers else 0  # Small numbers are NHS codes by chance.
    if known <= 0.5 and named < USUAL - 1:
        return 0
    return named + 2 * USUAL * known + (1 if profile.distinct > 1 else 0)


def may_be_published(profile: Profile) -> bool:
    """Wards and types are named in every table, so they must be labels, and say nothing of who a patient is."""
    return (
        profile.holds_codes
        and not profile.sensitive
        and not re.search(_A_COUNT, profile.key)
        and not profile.holds_times
    )


def _ward_name_points(profile: Profile) -> float:
    if usual := usual_points(profile, "ward"):
        return usual
    if re.search(r"(admission|discharge)location", profile.key):  # Where the patient came from, or went.
        return 0
    if re.search(_A_WARD, profile.key):
        return CLUE + 1 if "ward" in profile.key else CLUE
    if profile.words & _A_PLACE:
        return CLUE - 0.5
    holds_words = profile.matching(r".*[^\W\d]{3}.*") > 0.5
    return 1 if _is_unnamed(profile) and holds_words and profile.distinct <= _MOST_TYPES else 0


def ward_points(profile: Profile, follows_patient: Callable[[Profile], bool]) -> float:
    most = min(_MOST_WARDS, max(_FEW_WARDS, profile.rows / 10))
    points = _ward_name_points(profile)
    if not points or not may_be_published(profile) or profile.distinct > most:
        return 0
    if follows_patient(profile):
        points += USUAL
    if re.search(_ANOTHER_WARD, profile.key):
        points -= 2
    if profile.distinct == 1:
        points -= 2
    if profile.holds_numbers:
        points -= 0.5
    # Whatever counts against it, it keeps some points, and is proposed if there is no better.
    return max(0.1, points - CLUE * (1 - profile.filled / profile.rows))


def is_category(profile: Profile) -> bool:
    return 2 <= profile.distinct <= _MOST_TYPES and may_be_published(profile) and profile.is_nearly_full


def _type_name_points(profile: Profile) -> float:
    """A specialty or a procedure says most of a stay's length, then a diagnosis, then whatever is called a type."""
    if re.search(_A_SPECIALTY, profile.key):
        return CLUE + 1
    if "diag" in profile.key or profile.words & {"drg", "hrg"}:
        return CLUE - 1
    if profile.holds_numbers or re.search(r"event|record|row|concept|disch|bed|room", profile.key):
        return 0
    if re.search(r"proc|group", profile.key):
        return CLUE - 1
    return CLUE / 2 if "type" in profile.key else 0


def type_points(profile: Profile, electives: float) -> float:
    """A procedure need only be given for as many rows as there are `electives`, since few emergencies have one."""
    if not may_be_published(profile) or re.search(_A_CLINICIAN, profile.key) or profile.words & {"age", "blood"}:
        return 0
    if usual := usual_points(profile, "patient_type"):
        return usual if profile.distinct > 1 else usual / 3
    if not 2 <= profile.distinct <= max(_MOST_TYPES, profile.rows / 10):
        return 0
    if re.fullmatch(_A_PROCEDURE, profile.key) and profile.filled >= NEARLY_ALL * electives:
        return _PROCEDURE_POINTS
    if profile.filled < NEARLY_ALL * profile.rows:
        return 0
    points = _type_name_points(profile)
    return points - 1 if profile.distinct > _MOST_TYPES else points


def cancelled_points(profile: Profile, is_log: bool) -> float:
    """A patient whose operation was cancelled may still have had a bed, so the status must be the stay's."""
    has_word = any(re.fullmatch("(?i)cancell?ed|deleted", value) for value in profile.common)
    is_of_stay = is_log or re.fullmatch(rf"(({_STAY}|record).*)?(status|state)", profile.key)
    is_status = is_of_stay and has_word and profile.distinct <= _MOST_STATUSES
    return usual_points(profile, "cancelled") or (CLUE if is_status else 0)
