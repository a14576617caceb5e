"""The columns that several tables share."""

from data_contracts.schema import Column
from data_contracts.settings.values import WEEKDAYS

RUN_ID = Column("run_id", "text", "The run that made the row.")
AS_OF_DATE = Column("as_of_date", "date", "The last day of records that the run saw. Null for `plan`.", True)
WARD = Column("ward", "text", "The ward.")
ADMITTING_WARD = Column("ward", "text", "The admitting ward.")
PATIENT_TYPE = Column("patient_type", "text", "The patient type.")
URGENCY = Column("urgency", "text", "Whether the admission can be scheduled.", values=("elective", "emergency"))
GROUP = (ADMITTING_WARD, PATIENT_TYPE, URGENCY)
CYCLE_DAY = Column("cycle_day", "whole", "The day of the cycle. Day 1 is a Monday.", least=1, most=28)
WEEKDAY = Column("weekday", "text", "Its weekday. Sort it by `cycle_day`.", values=WEEKDAYS)
DAY = (CYCLE_DAY, WEEKDAY)
DATE = Column("date", "date", "The day, which its midnight ends.")
STATUS = Column(
    "status",
    "text",
    "Against the last run's quota for the ward. `stale`: it could not be planned, and keeps its last good one.",
    values=("new", "kept", "changed", "stale", "unplanned"),
)
