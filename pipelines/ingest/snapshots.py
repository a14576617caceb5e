"""The stays that a snapshot withdraws by lacking them, and whether they are too many to believe."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row
from pipelines.values import Load

FEW_WITHDRAWN = 5
"""Stays that a snapshot lacks. A few are entered by mistake and deleted in any week."""
_SWEEPING_SHARE = 0.1
"""Of a snapshot's rows. Stays that are deleted at source are far rarer."""


def withdrawn_by(db: Connection) -> dict[int, int]:
    """Stays, by the snapshot that lacks them. `outranked` must have been filled."""
    return dict(db.execute("SELECT snapshot, count(DISTINCT stay_id) FROM outranked GROUP BY snapshot").fetchall())


def _cut_off(db: Connection, load: Load) -> bool:
    """Whether it lacks most of the stays that began on the last day known before it, as one that is cut short does."""
    known, lacking = one_row(
        db,
        "WITH known AS (FROM in_force WHERE part_of(role) = 'stay' AND problem IS NULL AND admitted <= $2 "
        "QUALIFY admitted::DATE = max(admitted::DATE) OVER ()) SELECT count(DISTINCT stay_id), "
        "count(DISTINCT stay_id) FILTER (stay_id IN (SELECT stay_id FROM outranked WHERE snapshot = $1)) FROM known",
        load.source,
        datetime.now(),
    )
    return bool(2 * lacking > known)


def sweeping_snapshots(db: Connection, loads: Sequence[Load]) -> Iterator[tuple[int, str]]:
    """The numbers of those that withdraw too many, each with the reason."""
    withdrawn = withdrawn_by(db)
    for load in loads:
        stays = withdrawn.get(load.source, 0)
        is_sweeping = stays > max(2 * FEW_WITHDRAWN, _SWEEPING_SHARE * load.n)
        if is_sweeping or (stays > FEW_WITHDRAWN and _cut_off(db, load)):
            yield (
                load.source,
                f"As a snapshot of {load.n:,} rows it would withdraw {stays:,} stays, so it may be cut short, or hold "
                'only changes. For those, [extract] later_rows must not be "snapshot".',
            )
