"""Tells a weekday's name before a date from a word that qualifies the date, as "Expected" does."""

from functools import cache

from data_contracts.settings.values import DAY_NAMES
from pipelines.sources.headers import header_key

_LANGUAGES = 50
"""So many of the most used languages are tried. Some of the rest have a weekday that is spelt "est" or "ca"."""
_SHORTEST_CUT = 4
"""The fewest letters of a name that is cut otherwise than its language usually does, as "Thurs" is."""


@cache
def _names() -> frozenset[str]:
    from dateparser.data import language_order
    from dateparser.languages.loader import default_loader

    locales = default_loader.get_locales(languages=language_order[:_LANGUAGES])
    names = {header_key(name) for locale in locales for day in DAY_NAMES for name in locale.info[day.lower()]}
    return frozenset(names | {name[:cut] for name in names for cut in range(_SHORTEST_CUT, len(name))})


def is_weekday(word: str) -> bool:
    """Whether a word names a weekday, whatever its case and accents."""
    return header_key(word) in _names()
