"""The contract between the tables: every key is in the table that it joins to."""

from collections.abc import Mapping

import polars as pl

from data_contracts.errors import Breach
from data_contracts.findings import RowCount
from data_contracts.star import all_relationships
from pipelines.validation.checkpoint import failure


def check_joins(tables: Mapping[str, pl.DataFrame]) -> RowCount:
    """Raises `ContractError`. In the tables of several sites, a ward joins within its site."""
    links = [link for link in all_relationships() if link.table in tables]
    breaches = []
    for link in links:
        rows, known = tables[link.table], tables[link.dimension]
        site = ["site"] if "site" in known.columns else []
        keys = rows.select(*site, pl.col(link.column).alias(link.key)).drop_nulls().unique()
        if lost := keys.join(known, on=[*site, link.key], how="anti").height:
            breaches.append(
                Breach(link.table, f"must be in {link.dimension}, and {lost:,} values are not", link.column)
            )
    if breaches:
        raise failure("star", breaches)
    return RowCount("star", "keys_join", len(links), "passed", "Every key is in the table that it joins to.")
