"""Which rows stand where several files hold a stay. It follows from the loads' places, and not from their arrival."""

from collections.abc import Collection, Sequence

from data_contracts.record_columns import KEPT
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import one_row, script, set_variables
from pipelines.values import Load


def _outrank(db: Connection) -> None:
    db.execute(script(__package__, "replaced"))
    if one_row(db, "SELECT count(*) FROM sources WHERE later_rows = 'snapshot' AND NOT is_undone")[0]:
        db.execute(script(__package__, "withdrawn"))


def outrank_records(db: Connection) -> None:
    """Fill `outranked` from the view `records`."""
    if one_row(db, "SELECT count(*) FROM sources")[0] < 2:
        db.execute("DELETE FROM outranked")
        return
    db.execute(
        "CREATE OR REPLACE VIEW candidates AS SELECT row_id(source, line) AS row_id, r.role, stay_id, admitted, "
        "discharged, place, CASE WHEN later_rows <> 'add' THEN place END AS replaces_to "
        "FROM records r JOIN sources USING (source)"
    )
    _outrank(db)


def find_touched(db: Connection, changed: Sequence[Load], taken_out: Collection[int]) -> None:
    """Make `touched`: the stays whose rows in force may differ once the `changed` loads have come or gone."""
    db.execute("CREATE OR REPLACE TABLE taken_out AS SELECT unnest(?::INTEGER[]) AS source", [list(taken_out)])
    if any(load.later_rows == "snapshot" for load in changed):
        stored = "true"
    elif taken_out:
        stored = "version IN (SELECT version FROM store.sightings WHERE source IN (FROM taken_out))"
    else:
        stored = "false"
    db.execute(
        "CREATE OR REPLACE TABLE touched AS SELECT stay_id FROM loaded WHERE stay_id IS NOT NULL "
        "UNION ALL SELECT given_id(stay_id) FROM loaded WHERE stay_id <> given_id(stay_id) "
        f"UNION ALL SELECT stay_id FROM store.versions WHERE {stored}"
    )


def settle(db: Connection) -> None:
    """Work out the `touched` stays afresh, ready for `store.commit`. The store is only read."""
    set_variables(db, last_version=one_row(db, "SELECT coalesce(max(version), 0) FROM store.versions")[0])
    db.execute(script(__package__, "settle").format(columns=", ".join(KEPT)))
    _outrank(db)
