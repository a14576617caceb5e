"""The tables of a hospital whose wards share beds."""

from data_contracts.schema import Column, Table, amount, count
from data_contracts.tables.columns import SCHEDULE, WARD


def with_range(name: str, meaning: str, whose: str = "The coming year's") -> tuple[Column, ...]:
    return (
        amount(name, meaning, nullable=True),
        amount(f"{name}_low", f"{whose} figure will be from this to the next, nine times in ten.", nullable=True),
        amount(f"{name}_high", "The top of that range.", nullable=True, not_below=f"{name}_low"),
    )


OUTCOMES = (
    *with_range("cancellations", "Electives a year who are cancelled, because there is no bed on the day."),
    *with_range("outlier_bed_days", "Days a year that patients spend away from their own ward, with a bed or without."),
    *with_range("occupancy", "The share of the beds in use. Escalation beds and trolleys can take it above 1."),
    amount(
        "unplaced_bed_days",
        "Days a year for which neither a patient's ward nor any host has a bed. Cancelled electives are not counted.",
        nullable=True,
    ),
    amount("recorded_outlier_bed_days", "`outlier_bed_days` as the records have them.", nullable=True),
)
"""What the site's simulation gives of each ward, and of them all."""

SITE_CAPACITY = Table(
    "site_capacity",
    "The whole hospital against its beds, now and with the quota. It needs the wards' `beds` in the settings.",
    (SCHEDULE,),
    (
        count("beds", "The beds of all the wards for which they are given.", nullable=True),
        count("beds_needed", "The beds that those wards would need if any patient could have any bed.", nullable=True),
        *OUTCOMES,
        amount("recorded_occupancy", "`occupancy` as the records have it.", nullable=True),
        amount(
            "recorded_cancellations",
            "The last year's, estimated from the mornings on which wards that share beds were full.",
            nullable=True,
        ),
        amount("suggested_cancellations", "`cancellations` if each ward had its `suggested_beds`.", nullable=True),
        amount("suggested_outlier_bed_days", "`outlier_bed_days` if each did.", nullable=True),
        amount("suggested_unplaced_bed_days", "`unplaced_bed_days` if each did.", nullable=True),
        Column("basis", "text", "What the figures rest on, or why there are none."),
    ),
    for_planners=True,
)

HOMES = Table(
    "homes",
    "Where each type of patient belongs, and where it is only lodged. It needs some `beds` or `own_types`.",
    (Column("patient_type", "text", "The type in the records.", joins="patient_types"), WARD),
    (
        Column("role", "text", "Whether the ward is a home for some step of its route.", values=("home", "host")),
        count("own_spells", "Its spells there in the window that are the ward's own."),
        count("lodged_spells", "Those that were lodged for another ward."),
        Column("lodged_for", "text", "The wards whose demand those are.", nullable=True),
        amount("full_share", "The share of them that began when their home was nearly full.", nullable=True, most=1),
        amount("usual_full_share", "How often it is so at those times of the week.", nullable=True, most=1),
        Column(
            "basis",
            "text",
            "What the role rests on. On thin evidence, a ward is a host only to one that is seen to overflow.",
            values=("records", "settings", "thin"),
        ),
    ),
)

HOSTS = Table(
    "hosts",
    "Where each ward's patients go when it is full, in the simulation.",
    (WARD, Column("host", "text", "A ward that takes them.")),
    (
        count("turn", "The hosts of turn 1 are tried first. Turn 0 is a twin or merged ward, where they are at home."),
        count("lodged_spells", "Those whom it lodged in the window."),
    ),
)

COMPARED = (
    amount("in_force", "With the quota in force, or the one that would replace it tonight.", nullable=True),
    amount("what_if", "With the changed settings.", nullable=True),
    Column("change", "number", "How much higher the what-if's figure is.", nullable=True),
)
SIMULATED = ("cancellations", "outlier_bed_days", "unplaced_bed_days", "occupancy")

SITE_WHAT_IF = Table(
    "site_what_if",
    "`what_if` for the whole hospital.",
    (Column("measure", "text", "A column of `site_capacity`.", values=("beds", "beds_needed", *SIMULATED)),),
    COMPARED,
)
