"""Proposes a column for each field, weighing each candidate's name against what it holds."""

import re
from collections.abc import Callable
from dataclasses import replace

from pipelines.proposal.choice import CLUE, USUAL, Choice, best_of, usual_points
from pipelines.proposal.dates import choose_event_date, choose_span, choose_time, start_of_whole_stay
from pipelines.proposal.profiles import Profile, Table

_MOST_TYPES = 60
"""A hospital has about this many specialties. More values are raw codes, which must be pooled to plan by."""
_MOST_WARDS = 500
"""More than any hospital has. More values are beds or rooms."""
_FEW_WARDS = 30
"""Even a short file may have so many. Beyond that, values that average under ten rows each are ids."""
_IDS_A_ROW = 0.05
"""The fewest distinct ids a row: in a log a stay may have a dozen rows, and patients return."""
_STAYS_A_ROW = 0.4
"""The same where the name hardly says that it is a stay's: a stay seldom has more than two spells."""
_STAY = r"stay|spell|adm|visit|enco?u?nte?r|case|opname|fall|episode|acco?u?n?t|csn|hospitali[sz]|aufenthalt|sejour"
_PATIENT = r"^(pat|pt|hosp|person|subject|local|nhs|district|bene|member|medicalrecord|unit)"
_ID = (
    r"(id|identifier|no|nr|num|nbr|number|nummer|numero|key|kennzeichen|ref)$|^(id|n|no|num|numero)(de)?(?=sejour|pat)"
)
_OF_A_ROW = r"hist|row|line|seq|event|detail|transfer|episode"
_A_COUNT = r"tage|days|nights|count|dauer|length|score|^los|los$|age$|flag|cost|weight"
_A_CLINICIAN = r"consultant|surgeon|doctor|physician|clinician|provider|arzt|medico$"


def _is_unnamed(profile: Profile) -> bool:
    return bool(re.fullmatch(r"column\d+", profile.key))


def _stay_id_points(profile: Profile) -> float:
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
    opens_the_rows = profile.key == "column1" and profile.matching(r"(?!(19|20)\d{6})[A-Za-z]*\d+") == 1
    return 1 if (profile.key == "id" or opens_the_rows) and profile.distinct > _STAYS_A_ROW * profile.rows else 0


def _patient_id_points(profile: Profile) -> float:
    if profile.distinct <= _IDS_A_ROW * profile.rows or re.search(_STAY, profile.key):
        return 0
    is_named = re.search(_PATIENT, profile.key) and re.search(_ID, profile.key) and profile.distinct > _MOST_TYPES
    return usual_points(profile, "patient_id") or (CLUE if is_named else 0)


def _urgency_points(profile: Profile) -> float:
    if not profile.filled or profile.distinct > _MOST_TYPES:
        return 0
    named = usual_points(profile, "urgency") or (
        CLUE if re.search("urgen|priorit|method|elective|dringl", profile.key) else 0
    )
    known = profile.urgencies if named or not profile.holds_numbers else 0  # Small numbers are NHS codes by chance.
    if known <= 0.5 and named < USUAL - 1:
        return 0
    return named + 2 * USUAL * known + (1 if profile.distinct > 1 else 0)


def _may_be_published(profile: Profile) -> bool:
    return (
        profile.holds_codes
        and not profile.sensitive
        and not re.search(_A_COUNT, profile.key)
        and not profile.holds_times
    )


def _ward_points(profile: Profile, follows_patient: Callable[[Profile], bool]) -> float:
    if not _may_be_published(profile) or profile.distinct > min(_MOST_WARDS, max(_FEW_WARDS, profile.rows / 10)):
        return 0
    points = usual_points(profile, "ward")
    if not points and re.search(
        r"ward|afdeling|abteilung|dept|department|clinica|servicio|setor|^station|station$", profile.key
    ):
        points = CLUE + (1 if "ward" in profile.key else 0)
    elif not points and profile.words & {"unit", "location", "loc", "unidad", "unite", "uf", "um"}:
        points = CLUE - 0.5
    elif (
        not points
        and _is_unnamed(profile)
        and profile.distinct <= _MOST_TYPES
        and profile.matching(r".*[^\W\d]{3}.*") > 0.5
    ):
        points = 1
    if not points:
        return 0
    if re.search(r"(admission|discharge)location", profile.key):  # Where the patient came from, or went.
        return 0
    if re.search(r"disch|alta|entlass|last|prev|prior|from|source|refer|intend|plan|type", profile.key):
        points -= 2
    if follows_patient(profile):
        points += USUAL
    if profile.distinct == 1:
        points -= 2
    if profile.holds_numbers:
        points -= 0.5
    return max(0.1, points - CLUE * (1 - profile.filled / profile.rows))


def is_category(profile: Profile) -> bool:
    return 2 <= profile.distinct <= _MOST_TYPES and _may_be_published(profile) and profile.filled > 0.9 * profile.rows


def _type_points(profile: Profile) -> float:
    if not _may_be_published(profile) or re.search(_A_CLINICIAN, profile.key) or profile.words & {"age", "blood"}:
        return 0
    if usual := usual_points(profile, "patient_type"):
        return usual - (4 if profile.distinct == 1 else 0)
    if (
        profile.distinct < 2
        or profile.distinct > max(_MOST_TYPES, profile.rows / 10)
        or profile.filled < 0.9 * profile.rows
    ):
        return 0
    points = 0.0
    if re.search(r"speciali|specialt|especial|treatmentfunction|^spec|spec$|proced|operat|surg", profile.key):
        points = CLUE + 1
    elif (
        "diag" in profile.key
        or profile.words & {"drg", "hrg"}
        or (re.search(r"proc|group", profile.key) and not profile.holds_numbers)
    ):
        points = CLUE - 1
    elif (
        "type" in profile.key
        and not re.search(r"event|record|row|concept|disch|bed|room", profile.key)
        and not profile.holds_numbers
    ):
        points = 1.5
    return points - 1 if points and profile.distinct > _MOST_TYPES else points


def _cancelled_points(profile: Profile, is_log: bool) -> float:
    """A patient whose operation was cancelled may still have had a bed, so the status must be the stay's."""
    has_word = any(re.fullmatch("(?i)cancell?ed|deleted", value) for value in profile.common)
    is_of_stay = is_log or re.fullmatch(rf"(({_STAY}|record).*)?(status|state)", profile.key)
    return usual_points(profile, "cancelled") or (CLUE if is_of_stay and has_word and profile.distinct <= 8 else 0)


def _dates(table: Table, chosen: dict[str, Choice], taken: list[Profile]) -> dict[str, Choice]:
    stay, patient = (chosen[field].profile if field in chosen else None for field in ("stay_id", "patient_id"))
    span = choose_span(table, taken, stay or patient)
    event = next((profile for profile in table.profiles if profile.holds_events), None)
    if event and stay and not span.is_of_spells and (occurred := choose_event_date(table, stay)):
        dates = {"occurred": occurred}
        others = {"event": Choice(event, "Its values are admissions, transfers and discharges, so rows are events")}
    else:
        dates = {field: choice for field, choice in (("admitted", span.start), ("discharged", span.end)) if choice}
        whole = start_of_whole_stay(table, span) if span.is_of_spells and not stay else None
        others = {"stay_admitted": replace(whole, reason="With the patient, it tells the stay")} if whole else {}
    times = {f"{field}_time": choose_time(table, choice.profile, field) for field, choice in dates.items()}
    return others | dates | {field: choice for field, choice in times.items() if choice}


def choose_columns(table: Table, taken: list[Profile], fields: set[str] | None = None) -> dict[str, Choice]:
    """No column is chosen twice. Given `fields`, only for those, and no dates."""
    chosen: dict[str, Choice] = {}

    def used() -> list[Profile]:
        return [*taken, *(choice.profile for choice in chosen.values())]

    def choose(field: str, points: Callable[[Profile], float]) -> None:
        free = [profile for profile in table.profiles if profile not in used()]
        if (fields is None or field in fields) and (choice := best_of(free, field, points)):
            chosen[field] = choice

    def follows_patient(profile: Profile) -> bool:
        """It changes between the rows of a stay, as the ward of each spell does and the admitting ward does not."""
        stay = chosen["stay_id"].profile if "stay_id" in chosen else None
        return stay is not None and table.combinations(stay, profile) > 1.02 * stay.distinct

    choose("stay_id", _stay_id_points)
    choose("patient_id", _patient_id_points)
    if fields is None:
        chosen |= _dates(table, chosen, used())
    choose("urgency", _urgency_points)
    choose("ward", lambda profile: _ward_points(profile, follows_patient))
    choose("patient_type", _type_points)
    if "event" not in chosen:
        choose("discharge_ward", lambda profile: usual_points(profile, "discharge_ward"))
    choose("cancelled", lambda profile: _cancelled_points(profile, "event" in chosen))
    return chosen
