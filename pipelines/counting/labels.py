"""The ward and type under which a stay is modelled: a boarder's own ward, a rare code's pool, a surgeon's list."""

from collections import defaultdict
from collections.abc import Iterator

import polars as pl

from data_contracts.errors import first_few
from data_contracts.findings import Caution
from data_contracts.frames import conformed, frame
from data_contracts.settings import Settings
from data_contracts.settings.values import name_key
from data_contracts.tables import BOARDING, TYPE_POOLS
from fitting.pools import Code, pool_codes
from pipelines.counting.surgeons import find_lists
from pipelines.runtime.duck import Connection, Schema
from pipelines.values import Counts, Labels, Previous, Window

_BOARDERS = dict.fromkeys(("ward", "patient_type", "own_ward"), pl.String)


def find_boarders(db: Connection, settings: Settings) -> pl.DataFrame:
    """`Labels.boarders`. Of several wards that own a type, the one that has most of it takes its boarders."""
    owners: dict[str, list[str]] = defaultdict(list)
    for ward, given in settings.wards.items():
        for name in given.own_types:
            owners[name_key(name)].append(ward)
    if not owners:
        return pl.DataFrame(schema=_BOARDERS)
    found = db.execute("SELECT ward, patient_type, count(*) FROM spells GROUP BY ALL ORDER BY ALL").fetchall()
    spells = {(ward, name): rows for ward, name, rows in found}
    rows = [
        (ward, name, max(own, key=lambda owner: spells.get((owner, name), 0)))
        for ward, name in spells
        if (own := owners[name_key(name)]) and ward not in own
    ]
    return pl.DataFrame(rows, schema=_BOARDERS, orient="row")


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
    """Make this connection's `spells` and `stays` those of `source` under the labels."""
    db.register("given_boarders", labels.boarders.to_arrow())
    db.register("given_pools", labels.pools.rename({"patient_type": "pool"}).to_arrow())
    db.register("given_lists", labels.lists.to_arrow())
    for name in ("boarders", "pools", "lists"):
        db.execute(f"CREATE OR REPLACE TABLE {name} AS FROM given_{name}")
    for name in ("spells", "stays"):
        rows = f"{source.name}.{name}"
        if labels.boarders.height:
            own_ward = "r.* REPLACE (coalesce(own_ward, r.ward) AS ward)"
            rows = f"(SELECT {own_ward} FROM {rows} r LEFT JOIN boarders USING (ward, patient_type))"
        if labels.pools.height and name == "stays":
            rows = (
                f"(SELECT r.* REPLACE (coalesce(pool, patient_type) AS patient_type) FROM {rows} r LEFT JOIN pools p "
                "ON r.ward = p.ward AND r.urgency = p.urgency AND patient_type = code)"
            )
        if labels.lists.height and name == "stays":
            rows = (
                f"(SELECT r.* REPLACE (coalesce(label, r.patient_type) AS patient_type) FROM {rows} r "
                f"LEFT JOIN {source.name}.details s ON r.stay = s.stay AND urgency = 'elective' LEFT JOIN lists l "
                "ON r.ward = l.ward AND r.patient_type = l.patient_type AND s.surgeon = l.surgeon)"
            )
        db.execute(f"CREATE OR REPLACE VIEW {name} AS FROM {rows}")


def boarding_table(census: pl.DataFrame, demand_census: pl.DataFrame) -> pl.DataFrame:
    both = census.join(demand_census, on=["ward", "date"], how="full", coalesce=True, suffix="_own").fill_null(0)
    rows = both.with_columns(net_boarded_out=pl.col("beds_own") - pl.col("beds")).sort("ward", "date")
    return conformed(BOARDING, rows.filter((pl.col("net_boarded_out") != 0).any().over("ward")))[BOARDING.name]


def label_cautions(labels: Labels, boarding: pl.DataFrame, window: Window) -> Iterator[Caution]:
    lately = boarding.filter(pl.col("date") >= window.first)
    mean = dict(lately.group_by("ward").agg(pl.mean("net_boarded_out")).rows())
    for (ward,), own in labels.boarders.partition_by("own_ward", as_dict=True).items():
        message = (
            f"Its types' time on {first_few(own['ward'].unique().sort().to_list(), 5)} counts as its own demand: "
            f"{mean.get(ward, 0):.1f} beds on average. If they belong there, as in an ICU, list them under that "
            "ward's own_types too."
        )
        yield Caution("boarding", message, ward)
    for (ward,), own in labels.pools.partition_by("ward", as_dict=True).items():
        pools = " and ".join(f'"{name}"' for name in own["patient_type"].unique().sort())
        message = (
            f"{own['code'].n_unique():,} rare codes are pooled by length of stay, as {pools}. The table type_pools "
            "says which code goes in which."
        )
        yield Caution("types_pooled", message, ward)
