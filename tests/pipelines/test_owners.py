"""Facts that have one owner are read from it, and from nowhere else."""

import ast

from tests.support import ROOT

SOURCES = [path for package in ("analysis", "fitting", "pipelines", "quota") for path in (ROOT / package).rglob("*.py")]


def test_only_the_coverage_reads_how_the_settings_say_that_rows_were_selected():
    readers = {
        path.relative_to(ROOT).parent.as_posix()
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr == "selected_by"
    }
    assert readers == {"pipelines/ingest/coverage"}
