"""Pools the wards and types with fewer than `fewest_patients` stays, in the spells, before anything is counted.

A pool that is itself too small would show the same patients under another name, so it joins the largest beside it.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

import polars as pl

from data_contracts.findings import Caution
from data_contracts.settings import Settings
from pipelines.runtime.duck import Connection
from pipelines.values import Cleaned, Pooling

OTHER_WARDS, OTHER_TYPES = "Other wards", "Other types"


def _wards_to_pool(db: Connection, as_of: date, fewest: int) -> pl.DataFrame:
    """The wards that are rare in every year, with their pools. One that has shut keeps its past to itself."""
    years = db.sql(
        "SELECT ward, datediff('day', admitted::DATE, ?) // 365 AS years_ago, count(DISTINCT stay) AS stays "
        "FROM spells GROUP BY ALL",
        params=[as_of],
    ).pl()
    wards = years.group_by("ward").agg(most=pl.max("stays"), lately=pl.col("stays").filter(years_ago=0).sum())
    rare, others = wards.filter(pl.col("most") < fewest), wards.filter(pl.col("most") >= fewest)
    is_enough = rare["lately"].sum() >= fewest or others.is_empty()
    return rare.select("ward", pool=pl.lit(OTHER_WARDS if is_enough else others.sort("lately", "ward")["ward"][-1]))


def _types_to_pool(db: Connection, first: date, fewest: int) -> pl.DataFrame:
    """The types that are rare among the window's stays and the open ones, with their pools."""
    groups = db.sql(
        "SELECT ward, patient_type, urgency, count(*) AS ever, count(*) FILTER (admitted >= ? OR discharged IS NULL) "
        "AS stays FROM stays GROUP BY ALL ORDER BY stays, ward, patient_type, urgency",
        params=[first],
    ).pl()
    is_rare = pl.col("stays").is_between(1, fewest - 1) | (pl.col("ever") < fewest)
    rows = []
    for (ward, urgency), rare in groups.filter(is_rare).partition_by("ward", "urgency", as_dict=True).items():
        others = groups.filter(pl.col("stays") >= fewest, ward=ward)
        pool = OTHER_TYPES, urgency
        if rare["stays"].sum() < fewest and others.height:
            pool = others.sort(pl.col("urgency") == urgency, maintain_order=True).row(-1)[1:3]
        rows += [(ward, name, urgency, *pool) for name in rare["patient_type"]]
    return pl.DataFrame(rows, Pooling().types.schema, orient="row")


def _pool_wards(db: Connection, wards: pl.DataFrame) -> None:
    db.register("pooled_wards", wards.to_arrow())
    db.execute("UPDATE spells SET ward = pool FROM pooled_wards p WHERE spells.ward = p.ward")


def _pool_types(db: Connection, types: pl.DataFrame) -> None:
    db.register("pooled_types", types.to_arrow())
    db.execute(
        "UPDATE spells SET patient_type = pool, urgency = pool_urgency FROM (SELECT stay, pool, pool_urgency "
        "FROM stays JOIN pooled_types USING (ward, patient_type, urgency)) p WHERE spells.stay = p.stay"
    )


def _with_pooling(cleaned: Cleaned, pooling: Pooling) -> Cleaned:
    """Add the pools' names to those of the records, so that the settings may name them."""
    codes = replace(
        cleaned.codes,
        wards=cleaned.codes.wards.union(pooling.wards["pool"]),
        patient_types=cleaned.codes.patient_types.union(pooling.types["pool"]),
    )
    return replace(cleaned, codes=codes, pooling=pooling)


def pool_small_groups(db: Connection, cleaned: Cleaned, as_of: date, settings: Settings) -> Cleaned:
    """Give the rare wards and types in `spells` their pools' names, if the settings have `fewest_patients`."""
    if not (fewest := settings.publish.fewest_patients):
        return cleaned
    wards = _wards_to_pool(db, as_of, fewest)
    _pool_wards(db, wards)
    types = _types_to_pool(db, as_of - timedelta(7 * settings.fit.window_weeks - 1), fewest)
    _pool_types(db, types)
    left = {name for pair in db.execute("SELECT DISTINCT ward, patient_type FROM spells").fetchall() for name in pair}
    return _with_pooling(cleaned, Pooling(wards, types, frozenset({*wards["ward"], *types["patient_type"]} - left)))


def pooled_as(db: Connection, cleaned: Cleaned, pooling: Pooling) -> Cleaned:
    """Give the wards and types in `spells` the pools that they have on another as-of date."""
    _pool_wards(db, pooling.wards)
    _pool_types(db, pooling.types)
    return _with_pooling(cleaned, pooling)


def pooling_cautions(pooling: Pooling, fewest: int | None) -> Iterator[Caution]:
    """A note of how many wards and types were pooled, without their names."""
    said = []
    if wards := pooling.wards.height:
        said.append(f'{wards:,} {"ward is" if wards == 1 else "wards are"} counted under "{pooling.wards["pool"][0]}".')
    if types := pooling.types["patient_type"].n_unique():
        said.append(
            f'{types:,} {"type is" if types == 1 else "types are"} counted, where rare, under "{OTHER_TYPES}" or '
            "else the ward's largest type."
        )
    if said:
        yield Caution(
            "small_counts_pooled",
            f"For having fewer than {fewest} stays: {' '.join(said)} Settings for them are passed over.",
        )
