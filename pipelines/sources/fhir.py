"""FHIR R4 resources, one a line, as a bulk export writes them. `layouts/fhir.toml` says what the columns mean.

An Encounter becomes an admission and a row for each of its locations. One that is part of another gives locations only.
"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from data_contracts.errors import InputError
from pipelines.sources.grid import LINES, Grid, Row, load_rows

_ENCOUNTER = [
    "Encounter.id", "row", "subject", "status", "class", "priority", "serviceType", "location", "period.start",
    "period.end",
]  # fmt: skip
_MOST_LOCATIONS = 63
"""Of one Encounter: a row's id has six bits for its place on the line. Further ones are left out."""
_SAMPLE_LINES = 500
"""The first lines, from which the kind of resource and the hospital's own location are told."""
_HOSPITAL_SHARE = 0.9
_FEW_ENCOUNTERS = 5
"""A location is a hospital if it spans more than that share, and this number, of the Encounters with several."""
_WARD = "wa"
"""FHIR's code for that physical type of location."""
_NOT_THERE = ("planned", "reserved")
"""Statuses of a location in which the patient is not."""
_ANY_FAULT = (ValueError, TypeError, AttributeError, LookupError, RecursionError)
"""What reading a line may raise if it is not JSON, or not of the shape expected."""


def is_json_lines(start: Sequence[str]) -> bool:
    return next((line.lstrip() for line in start if line.strip()), "").startswith(("{", "[{"))


def _at(value: Any, *path: str) -> Any:
    """The value under these nested keys, or None. Of any list on the way, the first item is taken."""
    for key in path:
        value = value[0] if isinstance(value, list) and value else value
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _id(reference: Any) -> str:
    """Of `Encounter/12`, `urn:uuid:12` or `https://host/Encounter/12/_history/3`, it is 12."""
    text = _at(reference, "reference") or _at(reference, "identifier", "value") or ""
    return str(text.split("/_history")[0].removeprefix("urn:uuid:").rsplit("/", 1)[-1])


def _code(concept: Any) -> str:
    return str(_at(concept, "coding", "code") or _at(concept, "text") or "")


def _words(concept: Any) -> str:
    return str(_at(concept, "coding", "display") or _at(concept, "text") or _code(concept))


def _name(place: Any) -> str:
    return str(_at(place, "location", "display") or _id(place.get("location")))


def _hospitals(path: Path) -> set[str]:
    """Some systems list the hospital beside its wards. It shows as a location that spans nearly every Encounter."""
    throughout = Counter[str]()
    with_several = 0
    with path.open(encoding="utf-8") as file:
        for text in islice(file, _SAMPLE_LINES):
            with suppress(*_ANY_FAULT):
                encounter = json.loads(text)
                if len(places := encounter["location"]) > 1:
                    whole = (None, encounter["period"])
                    throughout.update({_name(place) for place in places if place.get("period") in whole})
                    with_several += 1
    return {name for name, count in throughout.items() if count > max(_FEW_ENCOUNTERS, _HOSPITAL_SHARE * with_several)}


def _wards(encounter: dict[str, Any], hospitals: set[str]) -> list[tuple[str, str, str]]:
    """Each with its start and end. Where wards are listed beside their rooms and beds, the wards."""
    places = [place for place in encounter.get("location", ()) if place.get("status") not in _NOT_THERE]
    places = [place for place in places if _code(place.get("physicalType")) == _WARD] or places
    places = [place for place in places if _name(place) not in hospitals] or places
    return [(_name(p), _at(p, "period", "start") or "", _at(p, "period", "end") or "") for p in places]


def _rows_of(encounter: dict[str, Any], hospitals: set[str]) -> list[list[str]]:
    if encounter["resourceType"] != "Encounter":
        raise ValueError
    start, end = (_at(encounter, "period", edge) or "" for edge in ("start", "end"))
    parent = _id(encounter.get("partOf"))
    stay = parent or encounter["id"]
    described = [
        _id(encounter.get("subject")),
        encounter.get("status") or "",
        _at(encounter, "class", "code") or "",
        _code(encounter.get("priority")),
        _words(encounter.get("serviceType")),
    ]
    wards = _wards(encounter, hospitals)
    throughout = next((name for name, entered, _ in wards if not entered), "")
    moves = [(name, entered, left) for name, entered, left in wards if entered][:_MOST_LOCATIONS]
    if parent:
        kind = "location" if moves or throughout else "part with no location"
        rows = [[stay, kind, *described, *ward] for ward in moves or [(throughout, start, end)]]
    else:
        rows = [[stay, "encounter", *described, throughout, start, end]]
        rows += [[stay, "location", *described, *ward] for ward in moves]
    return [list(map(_as_cell, row)) for row in rows]


def _as_cell(value: Any) -> str:
    """Fails on what is neither text nor a whole number, and on half a surrogate pair."""
    return str(value) if isinstance(value, int) else str(value.encode().decode())


def _rows(path: Path, kind: str) -> Iterator[Row]:
    hospitals = _hospitals(path)
    with path.open(encoding="utf-8") as file:
        for line, text in enumerate(file, 1):
            try:
                resource = json.loads(text)
                if kind == "Encounter":
                    rows = _rows_of(resource, hospitals)
                else:
                    rows = [[_as_cell(resource["id"]), _as_cell(resource.get("name", ""))]]
            except _ANY_FAULT:
                rows = [["not a resource"] if text.strip() else []]  # One cell, and so a broken row.
            yield from ((line + part * LINES, cells) for part, cells in enumerate(rows))


def _kind(name: str, path: Path) -> str:
    with path.open(encoding="utf-8") as file:
        for text in islice(file, _SAMPLE_LINES):
            try:
                kind = json.loads(text)["resourceType"]
            except _ANY_FAULT:
                continue
            if isinstance(kind, str) and kind.isalpha() and kind != "Bundle":
                return kind
    raise InputError(f"{name} looks like JSON, but has no FHIR resource on a line of its own. Export it as NDJSON.")


def open_fhir(name: str, path: Path) -> Grid:
    """A file of other resources than Encounters gives their ids and names."""
    kind = _kind(name, path)
    header = _ENCOUNTER if kind == "Encounter" else [f"{kind}.id", "name"]
    return Grid(name, header, lambda db, table, used: load_rows(db, table, _rows(path, kind), (0, header), used))
