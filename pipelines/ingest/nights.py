"""Where the nights went: those between each stay's admission and discharge are on a ward, or set aside for a reason."""

from collections.abc import Iterator

import polars as pl

from data_contracts.errors import ContractError
from data_contracts.findings import Caution
from data_contracts.frames import frame
from data_contracts.rules import RULES
from data_contracts.tables import NIGHTS
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row

_NOTABLE = 0.02
"""Of the nights. On a ward of 25 beds it is half a bed."""
_AS_MEANT = ("filtered_out", "ignored_ward", "ignored_urgency", "stay_id_reused", "stays_closed_in_gap")
"""Nights that the settings leave out, or that nobody spent in hospital."""


def night_balance(db: Connection) -> pl.DataFrame:
    """The table `nights`, from `spells` and `night_counts`. Raises `ContractError` if it does not add up."""
    counted = dict(
        db.execute("SELECT outcome, sum(n)::BIGINT FROM night_counts WHERE n <> 0 GROUP BY outcome").fetchall()
    )
    in_stays = counted.pop("in_stays", 0)
    (on_wards,) = one_row(db, "SELECT coalesce(sum(nights(admitted, discharged)), 0)::BIGINT FROM spells")
    if in_stays != on_wards + sum(counted.values()):
        raise ContractError(
            f"Of {in_stays:,} nights in the stays, {on_wards:,} are on wards and {sum(counted.values()):,} set aside. "
            "Please report this."
        )
    rows = [
        ("in_stays", in_stays, "read", "Midnights between each stay's admission and its discharge, or the as-of date."),
        ("on_wards", on_wards, "used", "Those spent on a ward. They are the sum of the census."),
        *((rule, counted[rule], "set_aside", RULES[rule].meaning) for rule in RULES if rule in counted),
    ]
    columns = ("outcome", "nights", "action", "detail")
    return frame(NIGHTS, (dict(zip(columns, row, strict=True)) for row in rows))[NIGHTS.name]


def night_cautions(db: Connection, balance: pl.DataFrame, faults_are_known: bool) -> Iterator[Caution]:
    """Given `faults_are_known`, another warning has told of the faulty rows."""
    told = [*_AS_MEANT, *(name for name, rule in RULES.items() if rule.remedy and faults_are_known)]
    nights = dict(balance.select("outcome", "nights").rows())
    lost = balance.filter(pl.col("action") == "set_aside", ~pl.col("outcome").is_in(told)).sort("nights")
    if lost["nights"].sum() > _NOTABLE * nights["on_wards"]:
        yield Caution(
            "nights_set_aside",
            f"{lost['nights'].sum():,} nights are on no ward, beside {nights['on_wards']:,} that are, most as "
            f"{lost['outcome'][-1]}. If patients had a bed on them, the loads are that much too low.",
        )
    name, unplaced = one_row(
        db, "SELECT getvariable('blank_ward'), coalesce(sum(nights(began, ended)), 0) FROM uncovered WHERE ward IS NULL"
    )
    if unplaced > _NOTABLE * nights["on_wards"]:
        yield Caution(
            "time_without_transfer",
            f'No transfer or admitting ward covers {unplaced:,} nights, and they are counted on the ward "{name}". '
            "[extract.defaults] ward names it.",
        )
