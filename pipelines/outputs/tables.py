"""Gathers the stages' tables and findings into the tables that are published."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict

import polars as pl

from data_contracts import tables as declared
from data_contracts.findings import Caution, Finding, cautions, row_counts
from data_contracts.frames import Tables, frame
from pipelines.values import StageResult


def findings_tables(findings: Sequence[Finding]) -> Tables:
    quality = frame(declared.QUALITY, map(asdict, row_counts(findings)))
    return quality | frame(declared.WARNINGS, map(asdict, cautions(findings)))


def _cut(table: pl.DataFrame, wards: frozenset[str] | None) -> pl.DataFrame:
    if wards is None or "ward" not in table.columns:
        return table
    return table.filter(pl.any_horizontal(pl.col("^(bed_)?ward$").is_in(set(wards))))


def gathered_tables(results: Iterable[StageResult], wards: frozenset[str] | None) -> Tables:
    """Given `wards`, only their rows."""
    return {name: _cut(table, wards) for result in results for name, table in result.tables.items()}


def gathered_findings(results: Iterable[StageResult], wards: frozenset[str] | None) -> tuple[Finding, ...]:
    """Given `wards`, no warning about any other."""

    def is_shown(finding: Finding) -> bool:
        return wards is None or not isinstance(finding, Caution) or finding.ward in {None, *wards}

    return tuple(finding for result in results for finding in result.findings if is_shown(finding))
