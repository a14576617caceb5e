"""How well a column suits the surgeon, a case's minutes and the date of its operation."""

import re

from pipelines.proposal.choice import CLUE
from pipelines.proposal.dates import why_not_actual
from pipelines.proposal.points import may_be_published
from pipelines.proposal.profiles import NEARLY_ALL, Profile

_FEW_SURGEONS = 30
"""Even a short file may have so many. Beyond that, values that average under ten rows each are not surgeons."""
_SHORTEST_CASE, _LONGEST_CASE = 5, 900
"""Minutes. Numbers that are mostly outside these are hours, days or codes."""
# Patterns for a column's name, as `header_key` gives it, and whole words of it.
_A_SURGEON = r"surgeon|chirurg(ien|o)?$|operateur|operator$|cirujan|cirurgiao"
_A_CONSULTANT = r"consultant|attending"
_NOT_THE_SURGEON = r"assist|second|anae?sth|refer|special|spec$|grade|count$|note|comment"
_OF_THEATRE, _THEATRE_WORDS = r"theat|operat|surg|proced|cirug|schnitt|knife|case", {"op", "or", "ok", "proc"}
_A_LENGTH = r"min|dur|dauer|duur|length"


def _is_of_theatre(profile: Profile) -> bool:
    is_named = re.search(_OF_THEATRE, profile.key) or profile.words & _THEATRE_WORDS
    return bool(is_named) and not why_not_actual(profile) and not re.search(r"pre|post|wait|book", profile.key)


def surgeon_points(profile: Profile, has_theatre_columns: bool) -> float:
    """A consultant is taken for the surgeon only in an extract that says something else of theatre."""
    is_label = may_be_published(profile) and 2 <= profile.distinct <= max(_FEW_SURGEONS, profile.rows / 10)
    if not is_label or re.search(_NOT_THE_SURGEON, profile.key):
        return 0
    if re.search(_A_SURGEON, profile.key):
        return CLUE + 1
    return CLUE if has_theatre_columns and re.search(_A_CONSULTANT, profile.key) else 0


def minutes_points(profile: Profile) -> float:
    """Values such as 1:35 may be times of day, so they count only under a name that says they are lengths."""
    is_length = bool(re.search(_A_LENGTH, profile.key))
    if not _is_of_theatre(profile) or not (is_length or re.search("time|tijd|zeit", profile.key)):
        return 0
    numbers = {value: found[1] for value in profile.common if (found := re.fullmatch(r"(\d+)([.,]\d+)? ?\w*", value))}
    likely = profile.share(
        value for value, minutes in numbers.items() if _SHORTEST_CASE <= int(minutes) <= _LONGEST_CASE
    )
    stated = profile.share(value for value in profile.common if value != "0")
    if likely > NEARLY_ALL * stated > 0 or (is_length and profile.holds_times):
        return CLUE + is_length + bool(re.search("theat", profile.key))
    return 0


def operated_points(profile: Profile) -> float:
    """Of several such dates, as of a first and a second operation, the fullest."""
    return CLUE + profile.filled / profile.rows if profile.holds_dates and _is_of_theatre(profile) else 0
