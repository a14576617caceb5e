"""Writes `report.html`: one file, with the charting library and the data inside it."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, timedelta
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined

from data_contracts.errors import first_few
from data_contracts.findings import merged
from data_contracts.frames import Tables
from data_contracts.settings.values import WEEKDAYS
from pipelines.outputs.office import NO_BOOKINGS, days_at_risk, office_wards
from pipelines.outputs.tables import warnings_in
from pipelines.outputs.wards import MIDNIGHT_COUNT, Row, WardView, likely_range, rows_by_ward, ward_views

_RECENT_DAYS = 42
"""The census shown before the forecast: six weeks, so that the weekly rhythm is plain."""
_MOST_CURVES = 6
"""A ward's largest groups, which fill two rows of small charts."""
_WORTH_SAYING = 0.5
"""Patients a day. A smaller change rounds to none."""
_GRID_OPENS = '<script type="application/json" id="grid-data">'
_LOAD_COLUMNS = (
    "observed_beds",
    "current_beds",
    "target_beds",
    "quota_beds",
    "quota_beds_same_nights",
    "quota_low_80",
    "quota_high_80",
    "current_peak_beds",
    "quota_peak_beds",
)


def _day_label(row: Row, days: int) -> str:
    return str(row["weekday"]) if days == 7 else f"{row['weekday']} {row['cycle_day']}"


def _series(rows: list[Row], *columns: str) -> dict[str, list[Any]]:
    def brief(value: Any) -> Any:
        return round(value, 3) if isinstance(value, float) else str(value) if isinstance(value, date) else value

    return {column: [brief(row[column]) for row in rows] for column in columns}


def _advice(ward: WardView) -> str:
    """The days that change most, in a sentence."""
    if ward.keeps_pattern:
        return "Keep today's pattern."
    quota, now = ward.totals("quota"), ward.totals("current_admissions")
    if not now:
        return ""
    if not ward.moves and abs(sum(quota) - sum(now)) < 1:
        return "Keep today's pattern, in whole patients."
    changes = [(new - old, _day_label(day, len(quota))) for new, old, day in zip(quota, now, ward.days, strict=True)]
    parts = []
    for word, sign in (("more", 1), ("fewer", -1)):
        largest = sorted(
            (pair for pair in changes if sign * pair[0] >= _WORTH_SAYING), key=lambda pair: -sign * pair[0]
        )[:3]
        if listed := [f"{math.floor(abs(change) + 0.5)} {word} on {day}" for change, day in largest]:
            parts.append(", ".join(listed))
    return f"Admit about {'; '.join(parts)}." if parts else "Keep today's daily totals, and follow the mix of types."


def _refusals(ward: WardView, rows: list[Row]) -> dict[str, Any]:
    curves = {
        name: [round(row["refused_fraction"], 5) for row in rows if row["schedule"] == schedule]
        for name, schedule in (("now", "current"), ("quota", "quota"))
    }
    beds = sorted({row["beds"] for row in rows})
    return {"beds": beds, "staffed": ward.planned["beds"], "target": ward.planned["max_refused"]} | curves


def _hours(rows: list[Row]) -> dict[str, dict[str, Any]]:
    """A picture for each schedule that is known, of beds by (day, hour), all on one scale."""
    days = [_day_label(row, len(rows) // 24) for row in rows[::24]]
    known = {name: beds for name, beds in _series(rows, "current_beds", "quota_beds").items() if None not in beds}
    scale = {"least": min(map(min, known.values())), "most": max(map(max, known.values()))}
    return {
        name: {"days": days, "beds": [beds[start : start + 24] for start in range(0, len(beds), 24)]} | scale
        for name, beds in known.items()
    }


def _stay_curves(fits: list[Row], curves: list[Row]) -> list[dict[str, Any]]:
    points = defaultdict(list)
    for row in curves:
        points[row["patient_type"], row["urgency"]].append(row)
    drawn = [(fit, rows) for fit in fits if len(rows := points[fit["patient_type"], fit["urgency"]]) > 1]
    largest = sorted(drawn, key=lambda pair: -pair[0]["stays"])[:_MOST_CURVES]
    return [
        {
            "fit": fit,
            "points": _series([r for r in rows if r["kaplan_meier"] >= 0.01], "nights", "kaplan_meier", "model"),
        }
        for fit, rows in largest
    ]


def _sections(tables: Tables, as_of: date | None) -> list[dict[str, Any]]:
    since = as_of and as_of - timedelta(_RECENT_DAYS)
    lately = tables["census"].filter(pl.col("date") > pl.lit(since, pl.Date))
    # The forecast counts boarded patients on their own ward, so the line that leads into it does too.
    lately = lately.join(tables["boarding"], on=["ward", "date"], how="left", maintain_order="left")
    recent = {"census": lately.with_columns(pl.col("beds") + pl.col("net_boarded_out").fill_null(0))}
    fits, curves, forecast, warnings, refusals, hourly, bed_plan = (
        rows_by_ward(tables, name)
        for name in ("fits", "stay_curves", "forecast", "warnings", "refusals", "hourly_load", "bed_plan")
    )
    census = rows_by_ward(recent, "census")
    sections = []
    for ward in ward_views(tables):
        charts: dict[str, Any] = {}
        if ward.load:
            charts["load"] = _series(ward.load, *_LOAD_COLUMNS) | {
                "days": [_day_label(row, len(ward.load)) for row in ward.load]
            }
            charts["refusals"] = _refusals(ward, refusals[ward.name])
        if hourly[ward.name]:
            charts["hours"] = _hours(hourly[ward.name])
        if bed_plan[ward.name] and ward.planned["beds_needed_low"] is not None:
            weeks = _series(bed_plan[ward.name], "week_start", "expected_beds", "beds_needed")
            charts["bed_plan"] = weeks | {"staffed": ward.planned["beds"]}
        if ward.types and (now := ward.totals("current_admissions")):
            days = [_day_label(row, len(now)) for row in ward.days]
            charts["admissions"] = {
                "days": days,
                "now": [round(value, 2) for value in now],
                "quota": ward.totals("quota"),
            }
        if forecast[ward.name]:
            coming = _series(forecast[ward.name], "date", "expected_beds", "low_80", "high_80")
            charts["forecast"] = coming | {
                "past": _series(census[ward.name], "date", "beds"),
                "staffed": forecast[ward.name][0]["beds"],
            }
        stays = _stay_curves(fits[ward.name], curves[ward.name])
        sections.append(
            {
                "ward": ward,
                "advice": _advice(ward),
                "charts": charts,
                "stays": stays,
                "warnings": warnings[ward.name],
                "forecast_from": "From the bookings."
                if tables["lead_times"].height
                else "If admissions go on as lately.",
            }
        )
    return sections


def _charting_library() -> str:
    """plotly.js as its Python package ships it. Importing that package would cost more than the report."""
    package = find_spec("plotly")
    assert package and package.origin
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")


@cache
def templates(autoescape: bool = True) -> Environment:
    return Environment(
        loader=PackageLoader(__package__, "assets"),
        autoescape=autoescape,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_report(tables: Tables, as_of: date | None, note: str, grid: Mapping[str, Any], path: Path) -> None:
    """The quota can be edited unless the `grid`'s data is empty."""
    pages = templates()
    pages.filters["figure"] = lambda value, form=".1f": "" if value is None else f"{value:{form}}"
    pages.filters["likely_range"] = likely_range
    pages.filters["first_few"] = first_few
    pages.globals["midnight_count"] = MIDNIGHT_COUNT
    pages.globals["no_bookings"] = NO_BOOKINGS
    sections, office = _sections(tables, as_of), office_wards(tables)
    wards = [section["ward"] for section in sections]

    def total(values: list[Any]) -> Any:
        return None if None in values else sum(values)

    present = [ward for ward in wards if ward.load]
    site_beds = [
        list(zip(*(ward.beds(column) for ward in present), strict=False)) for column in ("current_beds", "quota_beds")
    ]
    page = pages.get_template("report.html").render(
        note=note,
        as_of=as_of,
        sections=sections,
        office=office,
        office_numbers={ward.name: number for number, ward in enumerate(office, 1)},
        at_risk=days_at_risk(tables),
        weekdays=WEEKDAYS,
        cycle_days=max((len(ward.days) for ward in wards), default=7),
        electives=tables["quota"]["quota"].sum(),
        needed=[total([getattr(ward, schedule)["beds_needed"] for ward in present]) for schedule in ("now", "planned")],
        at_least=any(ward.planned["at_least"] for ward in present),
        swing=[max(map(sum, days)) - min(map(sum, days)) if days else None for days in site_beds],
        warnings=merged(warnings_in(tables["warnings"])),
        quality=tables["quality"].filter(pl.col("action") != "passed").rows(named=True),
        contracts=tables["quality"].filter(action="passed").height,
        grid=json.dumps(grid or None, separators=(",", ":")).replace("<", "\\u003c"),
        editable={(own["ward"], own["name"]): at for at, own in enumerate(grid["types"] if grid else ())},
        library=_charting_library().replace("</script", "<\\/script"),
    )
    path.write_text(page, encoding="utf-8")


def read_grid(report: Path) -> dict[str, Any]:
    """The grid's data, from a report that was written with it; or else nothing."""
    with suppress(OSError, ValueError):
        return json.loads(report.read_text(encoding="utf-8").partition(_GRID_OPENS)[2].partition("</script>")[0]) or {}
    return {}
