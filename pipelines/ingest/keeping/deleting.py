"""Takes stays out of the store for good: one patient's, or those that ended long ago."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import literal, one_row, script, set_variables
from pipelines.storage.store import StoreContents, backup_of, utc_now
from pipelines.storage.store_file import attach, rewrite
from pipelines.storage.store_key import hashed

_PRUNE_EVERY_DAYS = 7
"""Pruning writes the whole store anew, which is too slow for every night on a large site."""


def _forget(db: Connection, path: Path, meta: str, thinned: Sequence[int] = ()) -> None:
    """Take the stays in `forgotten`, and the rows of the patient in `patient`, out of the store and its backup."""
    is_kept = "stay_id NOT IN (FROM forgotten) AND NOT coalesce(patient_id = getvariable('patient')::VARCHAR, false)"
    if backup_of(path).exists():  # First: once the store has lost them, nothing says which they were.
        attach(db, backup_of(path), "backup", writable=True)
        rewrite(db, "backup", backup_of(path), {"records": f"FROM backup.records WHERE {is_kept}"})
        db.execute("DETACH backup")
    kept = f"FROM store.versions WHERE {is_kept}"
    sightings = f"FROM store.sightings WHERE version IN (SELECT version {kept}) ORDER BY source, line"
    changed = {"versions": kept, "sightings": sightings, "meta": f"SELECT * REPLACE ({meta}) FROM store.meta"}
    marked = f"has_erasures OR list_contains({list(thinned)}::INTEGER[], source) AS has_erasures"
    changed["sources"] = f"SELECT * REPLACE ({marked}) FROM store.sources"
    rewrite(db, "store", path, changed)


def erase(db: Connection, path: Path, column: str, given_id: str) -> tuple[int, list[str]]:
    """Erase the stays with this `patient_id` or `stay_id`. Returns how many there were, and the files that held them.

    A stay that has since been given to another patient stays, less the versions that name this one.
    """
    (key,) = one_row(db, f"SELECT {hashed(column, 'tidy_code($1)')}", given_id)
    set_variables(db, erased=key, patient=key if column == "patient_id" else None)
    db.execute(
        "CREATE OR REPLACE TABLE theirs AS SELECT version, stay_id FROM store.versions WHERE "
        f"{column} = getvariable('erased');"
        "CREATE OR REPLACE TABLE forgotten AS SELECT stay_id FROM theirs EXCEPT "
        "SELECT stay_id FROM store.records WHERE patient_id <> getvariable('patient')::VARCHAR"
    )
    files = db.execute(
        "SELECT source, file FROM sources WHERE source IN (SELECT source FROM store.sightings WHERE version IN (SELECT "
        "version FROM theirs UNION SELECT version FROM store.versions SEMI JOIN forgotten USING (stay_id))) "
        "ORDER BY place"
    ).fetchall()
    (stays,) = one_row(db, "SELECT count(DISTINCT stay_id) FROM theirs")
    # Even for none, since the backup may have some.
    _forget(db, path, f"TIMESTAMP {literal(utc_now())} AS edited_at", [source for source, _ in files])
    return stays, list(dict.fromkeys(file for _, file in files))


def _find_ended(db: Connection, before: date, rows: str) -> int:
    set_variables(db, pruned_before=before, patient=None)
    db.execute(f"CREATE OR REPLACE VIEW to_prune AS {rows}")
    db.execute(script(__package__, "ended_before"))
    return int(one_row(db, "SELECT count(*) FROM ended_before")[0])


def prune(db: Connection, path: Path, before: date) -> int:
    """Delete the stays that ended `before`, and return how many. The store takes no such stay again."""
    stays = _find_ended(db, before, "SELECT *, source IS NOT NULL AS is_current FROM store.versions")
    db.execute("CREATE OR REPLACE TABLE forgotten AS FROM ended_before")
    _forget(db, path, f"DATE {literal(before)} AS pruned_before")
    return stays


def leave_out_pruned(db: Connection, before: date) -> int:
    """Delete from `loaded` the stays that have been pruned, or would have been. Returns how many rows that is."""
    _find_ended(
        db,
        before,
        f"SELECT loaded.*, coalesce(last_day >= DATE {literal(before)} OR NOT is_whole_day, true) AS is_current "
        "FROM loaded JOIN sources USING (source) WHERE stay_id NOT IN (SELECT stay_id FROM store.versions)",
    )
    return int(one_row(db, "DELETE FROM loaded WHERE stay_id IN (FROM ended_before)")[0])


def pruning_due(stored: StoreContents, keep_days: int | None) -> date | None:
    """The date before which stays are now to be pruned, if any are.

    It is counted back from the records' last day, so that neither a stopped feed nor a wrong clock empties the store.
    """
    days = [load.sure_day for load in stored.kept if load.sure_day]
    if keep_days is None or not days:
        return None
    before = min(max(days), date.today()) - timedelta(keep_days)
    is_due = stored.pruned_before is None or (before - stored.pruned_before).days >= _PRUNE_EVERY_DAYS
    return before if is_due else None
