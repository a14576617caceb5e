"""The table `details`: the optional columns of the records, such as the surgeon, for each stay."""

from data_contracts.record_columns import COLUMNS, Holds
from pipelines.runtime.duck import Connection


def _spellings(name: str) -> str:
    """SQL for each code in a column `as_written`, with the `commonest` of those that differ from it only in case."""
    return (
        f"SELECT {name} AS as_written, first({name}) OVER (PARTITION BY lower({name}) ORDER BY count(*) DESC, {name}) "
        f"AS commonest FROM records WHERE {name} IS NOT NULL GROUP BY {name}"
    )


def make_details(db: Connection) -> None:
    """A row for each record that has any detail. A stay is known by its first record, so it joins on `stay` to that."""
    details = [column for column in COLUMNS if column.is_detail]
    values, joins = [], []
    for column in details:
        name = column.name
        if column.holds is Holds.CODE:
            values.append(f"{name}_spellings.commonest AS {name}")
            joins.append(f"LEFT JOIN ({_spellings(name)}) {name}_spellings ON {name} = {name}_spellings.as_written")
        else:
            values.append(name)
    has_any = " OR ".join(f"records.{column.name} IS NOT NULL" for column in details)
    db.execute(
        f"CREATE OR REPLACE TABLE details AS SELECT row_id(source, line) AS stay, {', '.join(values)} "
        f"FROM records {' '.join(joins)} WHERE {has_any}"
    )
