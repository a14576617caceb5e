"""What the stages hand on, in the order in which they are made. No repr shows a patient.

    Records -> Spells -> Counts, Bookings -> Models -> Advice -> Publication

The first two stand for rows that stay in DuckDB. From `Counts` on, there are only counts.
"""

from pipelines.values.bookings import Bookings, DaysAhead, ElectivesAhead
from pipelines.values.counts import (
    LATELY_DAYS,
    LIST_COLUMNS,
    OFTEN_FULL,
    WARD_OF_SOME_SIZE,
    Counts,
    Fullness,
    Labels,
    Past,
    WardCounts,
    Window,
    census_by_ward,
)
from pipelines.values.extracts import Extract, Fingerprint, Frame, Layout, Load, Marks, Refusal, Role, Source
from pipelines.values.records import Codes, Pooling, Records, Spells, Unsaved
from pipelines.values.results import PLAN_WEEKS, Advice, Models, Previous, Publication, WardHistory, run_note
from pipelines.values.stage import StageResult
