"""The table `details`: the optional columns of the records, such as the surgeon, for each stay."""

from data_contracts.record_columns import DETAILS, Holds, holding
from pipelines.runtime.duck import Connection
from pipelines.runtime.sql import script


def _spellings(name: str) -> str:
    """SQL for each code in a column `as_written`, with the `commonest` of those that differ from it only in case."""
    return (
        f"SELECT {name} AS as_written, first({name}) OVER (PARTITION BY lower({name}) ORDER BY count(*) DESC, {name}) "
        f"AS commonest FROM detailed WHERE {name} IS NOT NULL GROUP BY {name}"
    )


def make_details(db: Connection) -> frozenset[str]:
    """Make a row for each stay that has any detail. Returns the surgeons in the records of any date."""
    has_any = " OR ".join(f"{name} IS NOT NULL" for name in DETAILS)
    listed = f"SELECT row_id(source, line) AS row_id, {', '.join(DETAILS)} FROM records WHERE {has_any}"
    db.execute(f"CREATE OR REPLACE TABLE detailed AS {listed}")
    for name in set(DETAILS) & set(holding(Holds.CODE)):
        db.execute(
            f"UPDATE detailed SET {name} = commonest FROM ({_spellings(name)}) "
            f"WHERE {name} = as_written AND as_written <> commonest"
        )
    firsts = ", ".join(f"arg_min({name}, turn) AS {name}" for name in DETAILS)
    db.execute(script(__package__, "details").format(firsts=firsts))
    surgeons = db.execute("SELECT DISTINCT surgeon FROM detailed WHERE surgeon IS NOT NULL").fetchall()
    return frozenset(name for (name,) in surgeons)
