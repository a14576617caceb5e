"""The Great Expectations suite of each stage, made from the table declarations."""

from collections.abc import Iterator
from typing import Any

from data_contracts import tables
from data_contracts.schema import Table

STAGES = {
    "spells": (tables.SPELLS,),
    "counts": (tables.COUNTS, tables.CENSUS),
    "fits": (tables.FITS, tables.PHASES, tables.ARRIVALS, tables.FOOTPRINT),
    "quota": (tables.QUOTA, tables.LOAD, tables.CAPACITY, tables.FORECAST),
}
"""The tables checked after each stage."""

BALANCE = "balance"
"""A column added for the check alone, which must be 0 in every row."""
BALANCES = {
    "phases": "sum(probability) OVER (PARTITION BY ward, patient_type, urgency) - 1",
    "quota": "sum(quota - optimal_admissions) OVER (PARTITION BY ward, patient_type)",
}
"""Its SQL by table: probabilities sum to 1, and whole patients to each type's volume."""


def expectations(table: Table) -> Iterator[Any]:
    import great_expectations.expectations as gxe

    if len(table.key) > 1:
        yield gxe.ExpectCompoundColumnsToBeUnique(column_list=[column.name for column in table.key])
    for column in table.columns:
        if not column.nullable:  # Range checks alone would pass a column of nulls.
            yield gxe.ExpectColumnValuesToNotBeNull(column=column.name)
        if column.least is not None:
            yield gxe.ExpectColumnValuesToBeBetween(column=column.name, min_value=column.least, max_value=column.most)
        if column.values:
            yield gxe.ExpectColumnValuesToBeInSet(column=column.name, value_set=list(column.values))
        if column.not_below:
            yield gxe.ExpectColumnPairValuesAToBeGreaterThanB(
                column_A=column.name,
                column_B=column.not_below,
                or_equal=True,
                ignore_row_if="either_value_is_missing",
            )
    if table.name in BALANCES:
        yield gxe.ExpectColumnValuesToBeBetween(column=BALANCE, min_value=-1e-3, max_value=1e-3)


def suite(table: Table) -> Any:
    from great_expectations import ExpectationSuite

    return ExpectationSuite(name=table.name, expectations=list(expectations(table)))
