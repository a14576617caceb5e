"""Runs `bedquota.plan` on the paper's scenarios, and prints each printed figure with ours in brackets."""

import runpy
from collections.abc import Mapping
from pathlib import Path

import polars as pl

import bedquota
from pipelines.outputs.terminal import say, show_table

SCENARIOS = Path(__file__).parent / "paper"
PRINTED = runpy.run_path(str(SCENARIOS / "printed.py"))["PRINTED"]


def plan(scenario: str, simulate: bool = False) -> Mapping[str, pl.DataFrame]:
    return bedquota.plan(SCENARIOS / f"{scenario}.toml", simulate=simulate).tables


def figures(capacity: pl.DataFrame, ward: str, *columns: str) -> list[float]:
    row = capacity.filter(ward=ward, schedule="current").row(0, named=True)
    return [row[name] * (100 if name.endswith("fraction") else 1) for name in columns]


def beside(printed: list[float], ours: list[float], digits: int = 2) -> list[str]:
    return [f"{a:.{digits}f} ({b:.{digits}f})" for a, b in zip(printed, ours, strict=True)]


def show(title: str, header: list[str], rows: list[list[str]]) -> None:
    say(f"\n{title}", "bold")
    show_table(header, rows)


def show_wards(table: str, title: str, columns: dict[str, str], simulate: bool = False) -> None:
    capacity = plan(table, simulate)["capacity"]
    rows = [[ward, *beside(row, figures(capacity, ward, *columns))] for ward, row in PRINTED[table].items()]
    show(title, ["Arrivals / stay", *columns.values()], rows)


def show_table_2() -> None:
    capacity, stays = plan("table_2")["capacity"], ["Det", "Exp", "H2"]
    rows = [
        [first, *beside(row, [figures(capacity, f"{first} / {stay}", "sd_beds")[0] for stay in stays])]
        for first, row in PRINTED["table_2"].items()
    ]
    show(
        "Table 2: sd of the second ward, simulated in the paper and by formula here",
        ["First ward", *stays],
        rows,
    )


def show_figure_1() -> None:
    load = plan("figure_1")["load"].filter(pl.col("ward").str.starts_with("after"))
    days = load.pivot("weekday", index="ward", values="current_beds")
    rows = [[ward, *(f"{value:.3f}" for value in beds)] for ward, *beds in days.rows()]
    show(
        "Figure 1: load on the second ward (ours; the paper plots it)",
        ["First ward's mean", *days.columns[1:]],
        rows,
    )


def show_table_4() -> None:
    rows = []
    for closed, types in PRINTED["table_4"].items():
        quota = plan(f"table_4_reduction_{closed}")["quota"].filter(pl.col("cycle_day") <= 5)
        for name, printed in types.items():
            ours = quota.filter(patient_type=name)
            whole = " ".join(map(str, ours["quota"]))
            rows.append([f"{closed}, {name}", *beside(printed, ours["optimal_admissions"].to_list(), 1), whole])
    header = ["Beds closed, type", "Mon", "Tue", "Wed", "Thu", "Fri", "Whole quota"]
    show("Table 4: admissions (with 4 beds closed, many schedules give the same load)", header, rows)


if __name__ == "__main__":
    say("The paper's figures, with ours in brackets.")
    show_wards("table_1", "Table 1: stationary arrivals", {"sd_beds": "sd", "refused_fraction": "% refused"})
    show_table_2()
    weekly = {
        "sd_beds": "sd",
        "simulated_sd_beds": "simulated",
        "refused_fraction": "% refused",
        "simulated_refused_fraction": "simulated",
    }
    show_wards("table_3", "Table 3: a weekly pattern", weekly, simulate=True)
    show_figure_1()
    show_table_4()
