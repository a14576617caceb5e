"""The tables of how a run went."""

from data_contracts.schema import Column, Table, count
from data_contracts.warning_kinds import READERS, SEVERITIES

QUALITY = Table(
    "quality",
    "What became of every row, and each contract checked. Rows `read` are those `used` and `set_aside`.",
    (Column("stage", "text", "The stage of the run."), Column("check", "text", "The rule or count.")),
    (
        count("rows", "The rows, or days, concerned."),
        Column(
            "action",
            "text",
            "What was done.",
            values=("read", "used", "set_aside", "corrected", "noted", "skipped", "excluded", "passed"),
        ),
        Column("detail", "text", "The same in plain words."),
    ),
)

WARNINGS = Table(
    "warnings",
    "What to know before trusting the figures, the most important first. A row is about one ward, or the whole "
    "site; group by `title` to merge wards.",
    (),
    (
        Column("warning", "text", "The kind."),
        Column("ward", "text", "The ward concerned; blank for the whole site.", nullable=True, joins="wards"),
        Column("message", "text", "What was found there, and what to do."),
        Column("title", "text", "What this kind of warning means, in a line."),
        count("rank", "The kind's place among this run's warnings, from 1 for the most important."),
        Column(
            "severity",
            "text",
            "`urgent`: do not rely on the figures until it is mended. `check`: a figure may be out, or there is a "
            "decision to take. `note`: how the figures were made.",
            values=SEVERITIES,
        ),
        Column("addressed_to", "text", "Who can act on it.", values=READERS),
    ),
)

SITES = Table(
    "sites",
    "How each site's run ended. It is written as `sites.csv`, without `run_id` and `as_of_date`.",
    (Column("site", "text", "The site."),),
    (
        Column("outcome", "text", "A site that failed keeps what it last published.", values=("published", "failed")),
        Column("folder", "text", "Its folder, under the output folder."),
        Column("message", "text", "What it published, or why it failed."),
    ),
)

RUN_STATUS = Table(
    "status",
    "One row, on whether the figures can be trusted. It stands beside `latest`, and is written on failed nights too. "
    "Its `run_id` and `as_of_date` are those of `latest`.",
    (),
    (
        Column(
            "state",
            "text",
            "Of the last run. With `attention` it published, with a warning that needs the analyst.",
            values=("ok", "attention", "failed", "running"),
        ),
        Column("message", "text", "What is wrong, if anything.", nullable=True),
        Column("updated_at_utc", "timestamp", "When the last run began or ended."),
        Column("published_at_utc", "timestamp", "When `latest` was published.", nullable=True),
        Column(
            "old_from_utc",
            "timestamp",
            "That time plus `max_age_hours`. Compare it with the clock, which also shows a run that never started.",
            nullable=True,
        ),
    ),
)
