"""Checks a stage's tables against their suites and the site's own, and stops the run if one fails."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import polars as pl

from data_contracts import suites
from data_contracts.errors import Breach, ContractError
from data_contracts.findings import Caution, Finding, RowCount
from data_contracts.schema import Table
from data_contracts.settings import Settings
from pipelines.runtime.duck import Schema
from pipelines.validation.batches import Batch, Batches
from pipelines.validation.breaches import breaches_of, in_words
from pipelines.validation.site_suites import SiteSuite, site_suites


def _lacking(table: Table, batch: Batch | None) -> list[Breach]:
    """What must be there before any expectation can be tried."""
    if batch is None or not batch.columns:
        return [Breach(table.name, "is missing")]
    if table.never_empty and not batch.height:
        return [Breach(table.name, "has no rows")]
    return [
        Breach(table.name, "is missing", column.name) for column in table.columns if column.name not in batch.columns
    ]


def _checked(stage: str, table: Table, batch: Batch, own: list[SiteSuite]) -> Iterator[Breach | Finding]:
    if batch.height:
        suite = suites.suite(table)
        yield from (breach for breach, _ in breaches_of(batch, suite))
        detail = f"{len(suite.expectations)} expectations hold."
    else:
        detail = "It has its columns, and no rows."
    yield RowCount(stage, f"{table.name}_contract", batch.height, "passed", detail)
    met = tried = 0
    for site in own:
        failed = list(breaches_of(batch, site.suite, site.file))
        for breach, is_critical in failed:
            if is_critical:
                yield breach
            else:
                yield Caution("site_expectation", f"A check of {table.name} failed. {in_words(breach)}")
        tried += len(site.suite.expectations)
        met += len(site.suite.expectations) - len(failed)
    if own:
        detail = f"{met} of the site's {tried} expectations hold."
        yield RowCount(
            stage, f"{table.name}_site_contract", batch.height, "passed" if met == tried else "noted", detail
        )


def failure(stage: str, breaches: list[Breach]) -> ContractError:
    lines = []
    for table, own in groupby(breaches, lambda breach: breach.table):
        lines.append(f"The {stage} contract failed on the table {table}:")
        lines += [f"  {in_words(breach)}" for breach in own]
    if all(breach.suite_file for breach in breaches):
        lines.append('Nothing is published. Correct the cause, or the suite; "severity": "warning" lets a run go on.')
    else:
        lines.append("Nothing is published. This is a fault in bedquota; please report it.")
    return ContractError("\n".join(lines), breaches=breaches)


def rules_for_each_spell(settings: Settings) -> list[SiteSuite]:
    """Of a site's own expectations of `spells`, those that one row can break, and so one night's file."""

    def is_strict(expectation: Any) -> bool:
        return getattr(expectation, "mostly", None) == 1 and expectation.severity.value == "critical"

    own = (site for site in site_suites(settings) if site.table == "spells")
    strict = [
        (site, [each.copy(update={"id": None}) for each in filter(is_strict, site.suite.expectations)]) for site in own
    ]
    return [replace(site, suite=suites.suite_of("spells", members)) for site, members in strict if members]


def broken_by_spells(schema: Schema, rules: Sequence[SiteSuite]) -> list[str]:
    batch = Batch("spells", schema, Batches())
    breaches = [breach for site in rules if batch.height for breach, _ in breaches_of(batch, site.suite, site.file)]
    return list(map(in_words, breaches))


def checkpoint(
    stage: str, tables: Mapping[str, pl.DataFrame] | Schema, settings: Settings, optional: Collection[str] = ()
) -> tuple[Finding, ...]:
    """Frames are checked in memory, and a schema's relations in place. Raises `ContractError`.

    Only the `optional` tables may be absent.
    """
    batches = Batches()
    added = site_suites(settings)
    outcomes: list[Breach | Finding] = []
    for table in suites.STAGES[stage]:
        rows = tables if isinstance(tables, Schema) else tables.get(table.name)
        if rows is None and table.name in optional:
            continue
        batch = None if rows is None else Batch(table.name, rows, batches)
        if lacking := _lacking(table, batch):
            outcomes += lacking
        elif batch:
            outcomes += _checked(stage, table, batch, [site for site in added if site.table == table.name])
    if breaches := [outcome for outcome in outcomes if isinstance(outcome, Breach)]:
        raise failure(stage, breaches)
    return tuple(outcome for outcome in outcomes if not isinstance(outcome, Breach))
