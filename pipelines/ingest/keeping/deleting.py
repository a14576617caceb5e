"""Takes stays out of the store, so that no trace of them stays in its file, and prunes those that ended long ago."""

from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path

from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import literal, one_row, script, set_variables
from pipelines.storage.store import StoreContents, backup_of
from pipelines.storage.store_file import Rewritten, attach, rewrite

_PRUNE_EVERY_DAYS = 7
"""Pruning writes the whole store anew, which is too slow for every night on a large site."""


def forget(db: Connection, path: Path, meta: str, more: Mapping[str, str] | None = None) -> None:
    """Take the stays in `forgotten`, and the rows of the patient in `patient`, out of the store and its backup.

    Both are written anew before either is replaced. `more` has queries for further tables of the store.
    """
    is_kept = "stay_id NOT IN (FROM forgotten) AND NOT coalesce(patient_id = getvariable('patient')::VARCHAR, false)"
    kept = f"FROM store.versions WHERE {is_kept}"
    sightings = f"FROM store.sightings WHERE version IN (SELECT version {kept}) ORDER BY source, line"
    changed = {"versions": kept, "sightings": sightings, "meta": f"SELECT * REPLACE ({meta}) FROM store.meta"}
    files = [Rewritten("store", path, changed | dict(more or {}))]
    if backup_of(path).exists():  # First: once the store has lost them, nothing says which they were.
        attach(db, backup_of(path), "backup", writable=True)
        files.insert(0, Rewritten("backup", backup_of(path), {"records": f"FROM backup.records WHERE {is_kept}"}))
    rewrite(db, *files)


def _find_ended(db: Connection, before: date, rows: str) -> int:
    set_variables(db, pruned_before=before, patient=None)
    db.execute(f"CREATE OR REPLACE VIEW to_prune AS {rows}")
    db.execute(script(__package__, "ended_before"))
    return int(one_row(db, "SELECT count(*) FROM ended_before")[0])


def prune(db: Connection, path: Path, before: date) -> int:
    """Delete the stays that ended `before`, for good, and return how many. The store is left detached."""
    stays = _find_ended(db, before, "SELECT *, source IS NOT NULL AS is_current FROM store.versions")
    db.execute("CREATE OR REPLACE TABLE forgotten AS FROM ended_before")
    forget(db, path, f"DATE {literal(before)} AS pruned_before")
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
