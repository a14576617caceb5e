"""Rewrites the reference tables of the docs from the declarations in `data_contracts`. Run it as `make docs`."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from data_contracts import tables
from data_contracts.rules import RULES
from data_contracts.schema import Column, Table
from data_contracts.settings import Settings, section_in
from pipelines.sources.layouts import known_layouts

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]) + "\n"


def _one_of(values: tuple) -> str:
    return f" One of {', '.join(f'`{value}`' for value in values)}." if values else ""


def _columns(columns: tuple[Column, ...]) -> str:
    rows = [
        [f"`{c.name}`", f"{c.type} or null" if c.nullable else c.type, c.meaning + _one_of(c.values)] for c in columns
    ]
    return _table(["Column", "Type", "Meaning"], rows)


def _entry(table: Table) -> str:
    key = f" One row for each {', '.join(f'`{column.name}`' for column in table.key)}." if table.key else ""
    return f"## {table.name}\n\n{table.meaning}{key}\n\n{_columns(table.columns)}"


def dictionary() -> str:
    others = (
        tables.RUN_STATUS,
        tables.QUOTA_HISTORY,
        tables.BOOKING_HISTORY,
        tables.BACKTEST,
        tables.BACKTEST_FORECASTS,
        tables.REPLAY,
        tables.SITES,
        tables.SPELLS,
    )
    return "\n".join([_columns((tables.RUN_ID, tables.AS_OF_DATE)), *map(_entry, (*tables.PUBLISHED, *others))])


def rules() -> str:
    rows = [
        [f"`{name}`", f"{rule.action}, a fault" if rule.remedy else rule.action, rule.meaning]
        for name, rule in RULES.items()
    ]
    return _table(["Check", "Action", "Meaning"], rows)


def layouts() -> str:
    rows = [[f"`{name}`", layout.title, "; ".join(layout.sources) + "."] for name, layout in known_layouts().items()]
    return _table(["`layout`", "Is", "Taken from"], rows)


def _choices(annotation: object) -> tuple:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return next(filter(None, map(_choices, get_args(annotation))), ())


def _sections(section: type, name: str) -> Iterator[str]:
    rows, inner = [], []
    for key, field in section.model_fields.items():
        if field.description:
            default = "" if field.default in (None, [], {}) else f"`{json.dumps(field.default, default=str)}`"
            rows.append(
                [
                    f"`{key}`",
                    "required" if field.is_required() else default,
                    field.description + _one_of(_choices(field.annotation)),
                ]
            )
        elif nested := section_in(field.annotation):
            table = f"{name}.{key}.NAME" if get_origin(field.annotation) is dict else f"{name}.{key}"
            inner += _sections(nested, table.lstrip("."))
    if rows:
        yield f"## [{name}]\n\n{_table(['Key', 'Default', 'Meaning'], rows)}"
    yield from inner


def settings() -> str:
    return "\n".join(_sections(Settings, ""))


def regenerated(text: str) -> str:
    blocks = {"dictionary": dictionary, "layouts": layouts, "rules": rules, "settings": settings}
    return _BLOCK.sub(lambda found: found[1] + blocks[found[2]]() + found[3], text)


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
