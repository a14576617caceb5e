"""The tables of what the records hold."""

from data_contracts.schema import Column, Table, count
from data_contracts.tables.columns import ADMITTING_WARD, DATE, GROUP, PATIENT_TYPE, URGENCY, WARD

SPELLS = Table(
    "spells",
    "Time on one ward in one stay. Never published.",
    (),
    (
        Column("stay_id", "text", "The stay."),
        Column("patient_id", "text", "The patient.", nullable=True),
        WARD,
        PATIENT_TYPE,
        URGENCY,
        Column("admitted", "timestamp", "The start, on the site's clock."),
        Column("discharged", "timestamp", "The end; blank while it lasts.", nullable=True, not_below="admitted"),
    ),
    never_empty=True,
)

COUNTS = Table(
    "counts",
    "Admissions in the fitting window. Never published.",
    (*GROUP, DATE),
    (count("finished", "Those since discharged."), count("admissions", "Stays begun.", not_below="finished")),
    never_empty=True,
)

CENSUS = Table(
    "census",
    "How many patients were in a bed on each past night.",
    (WARD, DATE),
    (
        count("beds", "Patients in a bed."),
        Column(
            "incomplete",
            "boolean",
            "True where the records lack some who were in: as they begin, for a week after a gap in the window, and "
            "at the end of an extract that was selected by discharge. Leave such dates off a chart.",
            nullable=True,
        ),
    ),
    never_empty=True,
)

BOARDING = Table(
    "boarding",
    "Patients on a ward that is not their own, by `homes`. All but `census` count them on their own.",
    (WARD, DATE),
    (Column("net_boarded_out", "whole", "How many more of its patients were elsewhere than other wards' were here."),),
)

TYPE_POOLS = Table(
    "type_pools",
    "The rare codes that are planned together. A code keeps its pool from night to night.",
    (ADMITTING_WARD, URGENCY, Column("code", "text", "The patient type in the records.")),
    (Column("patient_type", "text", "The pool, which is the type in every other table.", joins="patient_types"),),
)

NIGHTS = Table(
    "nights",
    "What became of every night in the records. Nights `read` are those `used` and `set_aside`.",
    (Column("outcome", "text", "`in_stays`, `on_wards`, or the rule under which they are set aside."),),
    (
        count("nights", "Midnights, up to the as-of date."),
        Column("action", "text", "What was done.", values=("read", "used", "set_aside")),
        Column("detail", "text", "The same in plain words."),
    ),
)
