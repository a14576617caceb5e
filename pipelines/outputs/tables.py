"""Gathers the stages' tables and findings into the tables that are published."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

import polars as pl

from data_contracts import tables as declared
from data_contracts.findings import Caution, Finding, cautions, merged, row_counts
from data_contracts.frames import Tables, frame
from pipelines.values import StageResult


def warnings_table(warnings: Iterable[Caution]) -> Tables:
    rows = (
        asdict(caution) | asdict(group.kind) | {"rank": rank}
        for rank, group in enumerate(merged(warnings), 1)
        for caution in group.cautions
    )
    return frame(declared.WARNINGS, rows)


def in_order_of_rank(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    return (*row_counts(findings), *(caution for group in merged(cautions(findings)) for caution in group.cautions))


def warnings_in(table: pl.DataFrame) -> list[Caution]:
    return [Caution(*row) for row in table.select("warning", "message", "ward").rows()]


def findings_tables(findings: Sequence[Finding]) -> Tables:
    return frame(declared.QUALITY, map(asdict, row_counts(findings))) | warnings_table(cautions(findings))


def _only_wards(table: pl.DataFrame, wards: frozenset[str] | None) -> pl.DataFrame:
    if wards is None or "ward" not in table.columns:
        return table
    return table.filter(pl.any_horizontal(pl.col("^(bed_)?ward$").is_in(set(wards))))


def gathered_tables(results: Iterable[StageResult], wards: frozenset[str] | None) -> Tables:
    """Given `wards`, only their rows."""
    return {name: _only_wards(table, wards) for result in results for name, table in result.tables.items()}


def gathered_findings(results: Iterable[StageResult], wards: frozenset[str] | None) -> tuple[Finding, ...]:
    """Given `wards`, no warning about any other."""

    def is_shown(finding: Finding) -> bool:
        return wards is None or not isinstance(finding, Caution) or finding.ward in {None, *wards}

    return tuple(finding for result in results for finding in result.findings if is_shown(finding))
