"""Warnings that rows or nights were set aside, so that the loads are too low."""

from collections.abc import Iterator

from data_contracts.rules import RULES
from pipelines.ingest.checks.check import Found, Outcome, Scope, check
from pipelines.ingest.checks.subjects import CleanedSpells
from pipelines.runtime.sql import one_row

_LISTED_FROM_ROWS = 5
"""A code on fewer rows than this may be one patient's value in the wrong column, and is not published."""
_MANY_FAULTS = 0.01
"""A share of the rows used. Past it, a large ward's load is a good part of a bed too low."""
_NOTABLE_NIGHTS = 0.02
"""A share of the nights. On a ward of 25 beds it is half a bed."""
_AS_MEANT = ("filtered_out", "ignored_ward", "ignored_urgency", "stay_id_reused", "stays_closed_in_gap")
"""Nights that the settings leave out, or that nobody spent in hospital."""


def _faulty_and_used(spells: CleanedSpells) -> tuple[int, int]:
    return sum(spells.cleaned.faults.values()), spells.cleaned.rows["rows_used"]


def _has_too_many_faults(spells: CleanedSpells) -> bool:
    faulty, used = _faulty_and_used(spells)
    return faulty > spells.settings.extract.max_set_aside * (faulty + used)


def _has_notable_faults(spells: CleanedSpells) -> bool:
    faulty, used = _faulty_and_used(spells)
    return faulty > _MANY_FAULTS * used or _has_too_many_faults(spells)


def _about_faults(spells: CleanedSpells) -> Found:
    faulty, used = _faulty_and_used(spells)
    return Found(
        f"{faulty / (faulty + used):.1%} of the rows are faulty, most as {next(iter(spells.cleaned.faults))}, and are "
        "not counted. Loads may be that much too low."
    )


@check(Scope.SPELLS, Outcome.URGENT, "Too many records are faulty, so the beds are too low")
def too_many_faults(spells: CleanedSpells) -> Iterator[Found]:
    """Only stored records get so far, since what the store has taken is not refused afterwards."""
    if _has_too_many_faults(spells):
        yield _about_faults(spells)


@check(Scope.SPELLS, Outcome.WARN, "Some records are faulty, so the beds may be too low")
def many_faults(spells: CleanedSpells) -> Iterator[Found]:
    if _has_notable_faults(spells) and not _has_too_many_faults(spells):
        yield _about_faults(spells)


def about_faulty_corrections(stays: int) -> str:
    return f"{stays:,} stays are no longer counted, because their latest version is faulty. Send them again."


@check(Scope.SPELLS, Outcome.WARN, "Stays were lost to faulty corrections")
def faulty_corrections(spells: CleanedSpells) -> Iterator[Found]:
    if stays := spells.cleaned.rows.get("faulty_corrections"):
        yield Found(about_faulty_corrections(stays))


@check(Scope.SPELLS, Outcome.WARN, "Stays that are neither elective nor emergency are left out")
def unknown_urgency(spells: CleanedSpells) -> Iterator[Found]:
    if unknown := spells.cleaned.rows.get("unknown_urgency"):
        common = [f'"{code}"' for code, rows in spells.cleaned.codes.unknown.items() if rows >= _LISTED_FROM_ROWS]
        yield Found(
            f"{unknown:,} rows have an unknown urgency code and are not counted"
            f"{': ' + ', '.join(common[:20]) if common else ''}. `bedquota check` lists every code; "
            "add them under [extract.urgency]."
        )


def _nights(spells: CleanedSpells) -> tuple[int, dict[str, int]]:
    """The nights on wards, and those set aside by rule."""
    counted = dict(
        spells.db.execute("SELECT outcome, sum(n)::BIGINT FROM night_counts WHERE n <> 0 GROUP BY ALL").fetchall()
    )
    return counted.pop("in_stays", 0) - sum(counted.values()), counted


@check(Scope.SPELLS, Outcome.WARN, "Some nights are on no ward, so the beds may be too low")
def nights_set_aside(spells: CleanedSpells) -> Iterator[Found]:
    """The nights of faulty rows are left out where another warning tells of those rows."""
    on_wards, aside = _nights(spells)
    told = [*_AS_MEANT, *(name for name, rule in RULES.items() if rule.remedy and _has_notable_faults(spells))]
    lost = {rule: aside[rule] for rule in reversed(RULES) if rule in aside and rule not in told}
    if sum(lost.values()) > _NOTABLE_NIGHTS * on_wards:
        yield Found(
            f"{sum(lost.values()):,} nights are on no ward, beside {on_wards:,} that are, most as "
            f"{max(lost, key=lost.__getitem__)}. If patients had a bed on them, the loads are that much too low."
        )


@check(Scope.SPELLS, Outcome.WARN, "The ward of some nights is not known")
def time_without_transfer(spells: CleanedSpells) -> Iterator[Found]:
    name, unplaced = one_row(
        spells.db,
        "SELECT getvariable('blank_ward'), coalesce(sum(nights(began, ended)), 0) FROM uncovered WHERE ward IS NULL",
    )
    if unplaced > _NOTABLE_NIGHTS * _nights(spells)[0]:
        yield Found(
            f'No transfer or admitting ward covers {unplaced:,} nights, and they are counted on the ward "{name}". '
            "[extract.defaults] ward names it."
        )
