"""What a run shows on the terminal. Names from the data are never read as markup or control codes."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from rich import box
from rich.console import Console
from rich.progress import track
from rich.table import Table

from data_contracts.errors import BedquotaError

if TYPE_CHECKING:
    import polars as pl

    from pipelines.publishing.stage import Run

T = TypeVar("T")
_MOST_WARDS = 30
_MOST_WARNINGS = 15


def _console(errors: bool = False) -> Console:
    width = None if (sys.stderr if errors else sys.stdout).isatty() else 120
    return Console(stderr=errors, markup=False, emoji=False, highlight=False, width=width)


def _plain(text: object) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", str(text))


def say(line: str = "", style: str | None = None) -> None:
    _console().print(_plain(line), style=style, soft_wrap=True)


def progress(steps: Sequence[T]) -> Iterable[T]:
    return track(steps, description="", console=_console(), transient=True, disable=not sys.stdout.isatty())


def show_error(error: BedquotaError) -> None:
    _console(errors=True).print(_plain(f"Error: {error}\n{error.private}".rstrip()), soft_wrap=True)


def show_table(
    header: Sequence[str], *sections: Iterable[Sequence[object]], left: Sequence[int] = (0,)
) -> None:
    table = Table(
        box=box.SIMPLE_HEAD if len(sections) == 1 else box.HORIZONTALS,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for at, name in enumerate(header):
        table.add_column(_plain(name), justify="left" if at in left else "right", overflow="fold")
    for rows in sections:
        for row in rows:
            table.add_row(*(_plain(cell) for cell in row))
        table.add_section()
    _console().print(table)


def show_warnings(warnings: Sequence[dict[str, Any]], most: int = _MOST_WARNINGS) -> None:
    if warnings:
        say()
    for warning in sorted(warnings, key=lambda found: found["ward"] is not None)[:most]:
        say(f"Warning: {warning['ward'] + ': ' if warning['ward'] else ''}{warning['message']}", "yellow")
    if len(warnings) > most:
        say(f"{len(warnings) - most} more are in warnings.csv.", "yellow")


def _figures(label: str, values: "pl.Series", total: bool = False) -> list[str]:
    whole = values.dtype.is_integer()
    cells = ["" if value is None else f"{value:.{0 if whole else 1}f}" for value in values]
    return [label, *cells, f"{values.sum():.{0 if whole else 1}f}" if total else ""]


def _show_week(quota: "pl.DataFrame", load: "pl.DataFrame", title: str) -> None:
    types = [
        _figures(name, rows["quota"], True)
        for (name,), rows in quota.group_by("patient_type", maintain_order=True)
    ]
    days = quota["cycle_day", "quota", "current_admissions"].group_by("cycle_day", maintain_order=True).sum()
    totals = [_figures("Quota", days["quota"], True)]
    if not quota["current_admissions"].has_nulls():
        totals.append(_figures("Admitted now", days["current_admissions"], True))
    named = (("Beds now", "current_beds"), ("Beds with quota", "quota_beds"))
    beds = [_figures(label, load[column]) for label, column in named if not load[column].has_nulls()]
    show_table([title, *load["weekday"], "Week"], *([types, totals, beds] if types else [beds]))


def _change(label: str, now: Any, then: Any, form: str) -> str:
    return (
        f"{label} {then:{form}}" if now is None else f"{label} {now:{form}} now, {then:{form}} with the quota"
    )


def _show_ward(ward: str, quota: "pl.DataFrame", load: "pl.DataFrame", capacity: "pl.DataFrame") -> None:
    say()
    say(ward + ("" if quota.height else " (no electives to plan)"), "bold")
    for start in range(0, load.height, 7):
        week = quota.filter(quota["cycle_day"].is_between(start + 1, start + 7))
        _show_week(week, load.slice(start, 7), f"Week {start // 7 + 1}" if load.height > 7 else "")
    beds = [load[name].to_list() for name in ("current_beds", "quota_beds")]
    swings = [None if None in values else max(values) - min(values) for values in beds]
    now, then = capacity.iter_rows(named=True)
    say(
        f"{_change('Swing in beds', swings[0], swings[1], '.1f')}. {_change('Beds needed', now['beds_needed'], then['beds_needed'], 'd')}."
    )
    for label, name in (
        ("Refused", "refused_fraction"),
        ("Simulated: refused", "simulated_refused_fraction"),
    ):
        if then[name] is not None:
            say(f"{_change(label, now[name], then[name], '.1%')}, at {then['beds']} beds.")
    if then["simulated_sd_beds"] is not None:
        say(
            f"{_change('Simulated: standard deviation', now['simulated_sd_beds'], then['simulated_sd_beds'], '.2f')} (formula {then['sd_beds']:.2f})."
        )


def show_run(run: "Run") -> None:
    quota, load, capacity = (run.tables[name] for name in ("quota", "load", "capacity"))
    in_use = load.filter(load["quota_beds"] >= 0.5)["ward"]
    wards = sorted({*quota["ward"], *in_use})
    for ward in wards[:_MOST_WARDS]:
        _show_ward(ward, quota.filter(ward=ward), load.filter(ward=ward), capacity.filter(ward=ward))
    if hidden := load["ward"].n_unique() - len(wards[:_MOST_WARDS]):
        say(f"\n{hidden} more wards are in the tables.")
    show_warnings(run.findings.warnings)
    say()
    if run.command == "run" and quota.height:
        say(
            "Beds needed with the quota assume that it is kept to; capacity.csv also gives them if it is not."
        )
    if run.set_aside_list:
        say(f"Rows set aside are counted in quality.csv and listed in {run.set_aside_list}")
    say(f"Published in {run.folder}")
