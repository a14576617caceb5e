"""The ward and type under which a stay is modelled: a boarder's own ward, a rare code's pool, a surgeon's list."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from data_contracts.errors import first_few
from data_contracts.findings import Caution
from data_contracts.frames import conformed, frame
from data_contracts.settings import Settings
from data_contracts.tables import BOARDING, TYPE_POOLS
from fitting.pools import Code, pool_codes
from pipelines.counting.surgeons import find_lists
from pipelines.runtime.duck import Connection, Schema
from pipelines.runtime.sql import script
from pipelines.values import Counts, Labels, Previous, Sharing

LAST_STEP = (
    "CREATE OR REPLACE TEMP MACRO is_last_step(discharged, stay_discharged) AS "
    "CASE WHEN discharged IS NOT NULL THEN discharged IS NOT DISTINCT FROM stay_discharged END"
)
"""Defines whether a spell is the last of its stay, which is not known while it lasts."""


def find_pools(codes: pl.DataFrame, settings: Settings, weeks: float, previous: Previous | None) -> pl.DataFrame:
    """The table `type_pools`, from `Labels.codes`. `weeks` is the length of the window's records."""
    rows = []
    codes = codes.filter(~pl.col("patient_type").is_in(list(settings.types)))
    earlier: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for row in previous.type_pools.iter_rows(named=True) if previous else ():
        earlier[row["ward"], row["urgency"]][row["code"]] = row["patient_type"]
    planned = set(previous.quota["patient_type"]) if previous else set()
    for (ward, urgency), own in codes.partition_by("ward", "urgency", as_dict=True).items():
        listed = [Code(name, lately / weeks, *rest) for name, lately, *rest in own.drop("ward", "urgency").rows()]
        pools = pool_codes(listed, earlier[ward, urgency], planned) if settings.fit.pool_rare_types else {}
        rows += [{"ward": ward, "urgency": urgency, "code": code, "patient_type": pool} for code, pool in pools.items()]
    return frame(TYPE_POOLS, rows)[TYPE_POOLS.name]


def labels_follow(counts: Counts, settings: Settings, previous: Previous) -> bool:
    """Whether the pools and lists of these `counts` are those that a run after the `previous` one would have."""
    labels, weeks = counts.labels, counts.window.weeks_on_record
    pools = labels.pools if labels.codes is None else find_pools(labels.codes, settings, weeks, previous)
    return pools.equals(labels.pools) and find_lists(labels.by_surgeon, settings, weeks, previous).equals(labels.lists)


def relabel(db: Connection, source: Schema, labels: Labels) -> None:
    """Make this connection's `spells` and `stays` those of `source` under the labels.

    A spell's `ward` is then its patient's own, and `lay_on` the one on record.
    """
    db.register("given_boarders", labels.boarders.to_arrow())
    db.register("given_pools", labels.pools.rename({"patient_type": "pool"}).to_arrow())
    db.register("given_lists", labels.lists.to_arrow())
    for name in ("boarders", "pools", "lists"):
        db.execute(f"CREATE OR REPLACE TABLE {name} AS FROM given_{name}")
    spells, stays = f"(SELECT *, ward AS lay_on FROM {source.name}.spells)", f"{source.name}.stays"
    if labels.boarders.height:
        db.execute(LAST_STEP)
        db.execute(script(__package__, "at_home").format(source=source.name))
        spells = "at_home"
        stays = f"(SELECT r.* REPLACE (h.ward AS ward) FROM {stays} r JOIN at_home h ON r.stay = h.stay AND step = 1)"
    if labels.pools.height:
        stays = (
            f"(SELECT r.* REPLACE (coalesce(pool, patient_type) AS patient_type) FROM {stays} r LEFT JOIN pools p "
            "ON r.ward = p.ward AND r.urgency = p.urgency AND patient_type = code)"
        )
    if labels.lists.height:
        stays = (
            f"(SELECT r.* REPLACE (coalesce(label, r.patient_type) AS patient_type) FROM {stays} r "
            f"LEFT JOIN {source.name}.details s ON r.stay = s.stay AND urgency = 'elective' LEFT JOIN lists l "
            "ON r.ward = l.ward AND r.patient_type = l.patient_type AND s.surgeon = l.surgeon)"
        )
    db.execute(f"CREATE OR REPLACE VIEW spells AS FROM {spells}; CREATE OR REPLACE VIEW stays AS FROM {stays}")


def boarding_table(census: pl.DataFrame, demand_census: pl.DataFrame) -> pl.DataFrame:
    both = census.join(demand_census, on=["ward", "date"], how="full", coalesce=True, suffix="_own").fill_null(0)
    rows = both.with_columns(net_boarded_out=pl.col("beds_own") - pl.col("beds")).sort("ward", "date")
    return conformed(BOARDING, rows.filter((pl.col("net_boarded_out") != 0).any().over("ward")))[BOARDING.name]


def label_cautions(labels: Labels, sharing: Sharing) -> Iterator[Caution]:
    if overflowing := sorted(sharing.hosts):
        days = sum(days for (ward, lay_on), days in sharing.bed_days.items() if ward != lay_on)
        message = (
            f"Patients of {first_few(overflowing, 5)} spend {days:,.0f} days a year on other wards, and count as their "
            "own ward's demand. The table homes has the evidence. If some belong where they lie, list their type under "
            "the own_types of all its wards."
        )
        yield Caution("boarding", message)
    for (ward,), own in labels.pools.partition_by("ward", as_dict=True).items():
        pools = " and ".join(f'"{name}"' for name in own["patient_type"].unique().sort())
        message = (
            f"{own['code'].n_unique():,} rare codes are pooled by length of stay, as {pools}. The table type_pools "
            "says which code goes in which."
        )
        yield Caution("types_pooled", message, ward)
