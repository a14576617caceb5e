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
from pipelines.findings import GRAVE

if TYPE_CHECKING:
    from pipelines.run import Run
    from pipelines.wards import WardView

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


def show_table(header: Sequence[str], *sections: Iterable[Sequence[object]], left: Sequence[int] = (0,)) -> None:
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
    for warning in sorted(warnings, key=lambda found: found["ward"] is not None and found["warning"] not in GRAVE)[
        :most
    ]:
        say(f"Warning: {warning['ward'] + ': ' if warning['ward'] else ''}{warning['message']}", "yellow")
    if len(warnings) > most:
        say(f"{len(warnings) - most} more are in warnings.csv.", "yellow")


def _show_grid(ward: "WardView") -> None:
    blocks = ward.grid()
    for start in range(0, len(ward.days), 7):
        sections = []
        for block in filter(None, blocks):
            rows = []
            for label, values in block:
                week, form = values[start : start + 7], "d" if isinstance(values[0], int) else ".1f"
                rows.append(
                    [
                        label,
                        *(f"{value:{form}}" for value in week),
                        "" if block is blocks[-1] else f"{sum(week):{form}}",
                    ]
                )
            sections.append(rows)
        title = f"Week {start // 7 + 1}" if len(ward.days) > 7 else ""
        show_table([title, *(day["weekday"] for day in ward.days[:7]), "Week" if ward.types else ""], *sections)


def _change(label: str, now: Any, then: Any, form: str) -> str:
    return f"{label} {then:{form}}" if now is None else f"{label} {now:{form}} now, {then:{form}} with the quota"


def _show_ward(ward: "WardView") -> None:
    status = ward.status.get("status")
    remark = {None: " (no electives to plan)", "new": ""}.get(status, f" ({status})")
    say(f"\n{ward.name}{remark}", "bold")
    _show_grid(ward)
    if status == "changed":
        say(ward.status["reason"])
    if not ward.load:
        return
    now, then = ward.now, ward.planned
    swing = _change("Swing in beds", ward.swing("current_beds"), ward.swing("quota_beds"), ".1f")
    say(f"{swing}. {_change('Beds needed', now['beds_needed'], then['beds_needed'], 'd')}.")
    for label, name in (
        ("Refused", "refused_fraction"),
        ("Simulated: refused", "simulated_refused_fraction"),
    ):
        if then[name] is not None:
            say(f"{_change(label, now[name], then[name], '.1%')}, at {then['beds']} beds.")
    if then["simulated_sd_beds"] is not None:
        spread = _change("Simulated: standard deviation", now["simulated_sd_beds"], then["simulated_sd_beds"], ".2f")
        say(f"{spread} (formula {then['sd_beds']:.2f}).")


def show_run(run: "Run") -> None:
    from pipelines.wards import ward_views

    wards = ward_views(run.tables)[:_MOST_WARDS]
    for ward in wards:
        _show_ward(ward)
    if hidden := set(run.tables["load"]["ward"]) - {ward.name for ward in wards}:
        say(f"\nThe tables also have {len(hidden)} other ward{'s' * (len(hidden) > 1)}.")
    show_warnings(run.findings.warnings)
    say()
    if run.command == "run" and run.tables["quota"].height:
        say("Beds needed with the quota assume that it is kept to; the report also gives them if it is not.")
    if run.set_aside_list:
        say(f"Rows set aside are counted in quality.csv and listed in {run.set_aside_list}")
    say(f"Open {run.folder / 'report.html'}; the tables are beside it.")
