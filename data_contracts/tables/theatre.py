"""The tables for theatre managers: the lists, and the patients who wait for them."""

from data_contracts.schema import Column, Table, amount, count
from data_contracts.tables.columns import DAY

ALL_SURGEONS, OTHER_CASES = "All surgeons", "Other cases"
"""What `timetable` calls the cases that are on no named surgeon's list, where those are all and where they are not."""

TIMETABLE = Table(
    "timetable",
    "Each surgeon's elective list on each day of the operation, now and with the quota. It has rows only if the "
    "records give surgeons, theatre minutes or dates of operations.",
    (
        Column("schedule", "text", "As cases come now, or with the quota.", values=("current", "quota")),
        Column(
            "surgeon", "text", f'The surgeon. Cases on no list of their own are "{OTHER_CASES}" or "{ALL_SURGEONS}".'
        ),
        *DAY,
    ),
    (
        amount("patients", "Cases on that day, on average over the weeks, with any week that has no list."),
        amount("minutes", "Their minutes in theatre. Blank where those are not known.", nullable=True),
        amount("list_minutes", "The length of that list, where it is filled by the minute.", nullable=True),
        amount(
            "full_share",
            "How full the list is: by its minutes, or else against the fullest that the surgeon has done. Blank on a "
            "day with no list.",
            nullable=True,
        ),
        Column("is_extra", "boolean", "Whether the quota opens this list, beyond those that the surgeon has now."),
    ),
    for_planners=True,
)

WAITING = Table(
    "waiting",
    "Each waiting list week by week if the calendar is kept, for the types that have `referrals` in the settings.",
    (
        Column("patient_type", "text", "The type, with all its wards and surgeons together.", joins="patient_types"),
        Column("week_start", "date", "The week's Monday. The first week runs from the as-of date.", joins="dates"),
    ),
    (
        amount("admissions", "Patients admitted from the list."),
        amount("list_size", "Patients on it at the week's end."),
        amount(
            "wait_weeks",
            "How long someone who joins then will wait, if patients are taken in turn. Blank if none is admitted.",
            nullable=True,
        ),
        amount("referrals", "Patients added to it."),
        amount("beds", "The beds that admissions at this week's rate keep in use, on all wards together."),
        count("target_waiting", "The size to which it is to be brought down.", nullable=True),
        Column("reached_on", "date", "The Sunday by which it gets there. Blank if it does not.", nullable=True),
        count("counted", "The size that the settings or the bookings gave."),
        Column("counted_on", "date", "The as-of date on which they first did. The list is carried on from then."),
    ),
    for_planners=True,
)
