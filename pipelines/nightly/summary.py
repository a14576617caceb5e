"""The summary that each run leaves in Prefect's UI, as Markdown in which names stay text."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipelines.run import Run
    from pipelines.sites.jobs import SiteOutcome

_MOST_LISTED = 200


def _escaped(text: object) -> str:
    return re.sub(r"[^\w .,:;%-]", lambda found: f"&#{ord(found[0])};", str(text))


def run_summary(run: "Run") -> str:
    from pipelines.wards import ward_views

    lines = [
        _escaped(run.note),
        "",
        "| Ward | Electives | Swing now | With quota | Status |",
        "|---|--:|--:|--:|---|",
    ]
    for ward in ward_views(run.tables)[:_MOST_LISTED]:
        swings = (
            f"{swing:.1f}" if swing is not None else "" for swing in map(ward.swing, ("current_beds", "quota_beds"))
        )
        cells = [ward.name, sum(ward.totals("quota")), *swings, ward.status.get("status", "")]
        lines.append(f"| {' | '.join(map(_escaped, cells))} |")
    warnings = [f"- {_escaped(w['ward'] or 'Site')}: {_escaped(w['message'])}" for w in run.findings.warnings]
    return "\n".join([*lines, "", *warnings[:_MOST_LISTED]])


def sites_summary(outcomes: list["SiteOutcome"]) -> str:
    return "\n".join(f"- {_escaped(o.name)}: {'failed. ' * bool(o.exit_status)}{_escaped(o.message)}" for o in outcomes)


def failure_summary(error: Exception) -> str:
    return f"Failed, and published nothing. {_escaped(error)}"
