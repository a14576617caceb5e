"""The tables that give the quota, explain it, and follow it over time."""

from data_contracts.schema import Column, Table, amount, count
from data_contracts.tables.columns import ADMITTING_WARD, DAY, PATIENT_TYPE, STATUS, WARD

_LARGEST_OBJECTIVE = 1e30
"""A ward's weight may be any number, so an objective need only be finite."""

_EFFECTIVE_DATE = Column(
    "effective_date", "date", "The day from which it is on `calendar`. Null while it awaits approval.", nullable=True
)

QUOTA = Table(
    "quota",
    "How many electives of each planned type to admit on each day.",
    (ADMITTING_WARD, PATIENT_TYPE, *DAY),
    (
        amount("current_admissions", "The mean admitted now.", nullable=True),
        amount("optimal_admissions", "The best schedule in fractional patients."),
        count("quota", "The schedule in whole patients.", not_below="quota_low"),
        count(
            "quota_low",
            "The fewest that day, if the rest move to one other day, that keeps every limit and takes no "
            "ward's worst day more than `band_beds` further from its target.",
        ),
        count("quota_high", "The most that day, in the same sense.", not_below="quota"),
        STATUS,
        amount(
            "mean_quota", "What `calendar` averages: `quota`, plus or less a patient in some cycles of a small type."
        ),
        count(
            "usual_admissions", "Today's pattern in whole patients, from which `moves` lead to `quota`.", nullable=True
        ),
        count(
            "quota_in_force", "The quota for the day after the as-of date, which may be an earlier one.", nullable=True
        ),
        _EFFECTIVE_DATE,
        Column("surgeon", "text", "For a type that goes by list, its surgeon.", nullable=True),
        Column(
            "settings_key", "text", "A hash of the ward's settings, by which an edit that is undone is known.", True
        ),
    ),
)

WARD_STATUS = Table(
    "ward_status",
    "Whether each ward's quota changed in this run, and why.",
    (ADMITTING_WARD,),
    (
        STATUS,
        Column("reason", "text", "Why, in plain words."),
        Column("basis", "text", "Where its stays come from.", values=("records", "borrowed", "typed_in")),
        Column("since_date", "date", "The as-of date of the run that set the quota.", nullable=True),
        Column("planned_date", "date", "The as-of date of the last run that could plan it.", nullable=True),
        _EFFECTIVE_DATE,
    ),
)

MOVES = Table(
    "moves",
    "The changes that lead from today's pattern to the quota, the most worthwhile first.",
    (count("step", "Its place in that order, from 1."),),
    (
        ADMITTING_WARD,
        Column("patient_type", "text", "The type that moves. For a whole list, its largest."),
        Column("from_day", "whole", "The day of the cycle that they leave.", least=1, most=28),
        Column("to_day", "whole", "The day that they go to.", least=1, most=28),
        count("patients", "How many move. For a swap, those of both lists."),
        Column("gain_share", "number", "The share of the site's best gain so far. Null if there is none.", True),
        Column("advice", "text", "The move in plain words."),
        Column("ward_gain_share", "number", "The share so far of what this ward's moves gain in all.", True),
        Column("can_stop", "boolean", "False for a move that needs the next one, which then has the gain of both."),
        amount("peak_beds", "The ward's expected peak at this stop, or the next, with all earlier moves made."),
        Column("surgeon", "text", "For a whole list, its surgeon.", nullable=True),
        Column("swapped_with", "text", "For a swap, the surgeon whose list goes the other way.", nullable=True),
    ),
)

APPROVALS = Table(
    "approvals",
    "Every quota that `approve` has put in force.",
    (ADMITTING_WARD, Column("approved_in", "text", "The run that `approve` published.")),
    (
        Column("approved_date", "date", "The day on which it did, in UTC. That run's id has the time."),
        Column("quota_run_id", "text", "The run whose quota it is, in `quota_history`."),
        Column("effective_date", "date", "The day from which it is on `calendar`."),
    ),
)

WHAT_IF = Table(
    "what_if",
    "In a run with `--what-if`, its figures beside those of the site's own settings on the same records.",
    (
        WARD,
        Column(
            "measure",
            "text",
            "Electives are a cycle's. The peak and the swing are at the busiest hour where that is known.",
            values=("electives", "mean_beds", "peak_beds", "swing_beds", "beds_needed", "beds", "refused_fraction"),
        ),
    ),
    (
        amount("in_force", "With the quota in force, or the one that would replace it tonight.", nullable=True),
        amount("what_if", "With the changed settings.", nullable=True),
        Column("change", "number", "`what_if` less `in_force`.", nullable=True),
    ),
)

QUOTA_CHANGES = Table(
    "quota_changes",
    "The days whose quota differs from the last run's.",
    (ADMITTING_WARD, PATIENT_TYPE, *DAY),
    (
        count("previous_quota", "The last run's; null for a type that is new.", nullable=True),
        count("quota", "This run's; null for a type that is no longer planned.", nullable=True),
        Column("reason", "text", "Why, in plain words."),
    ),
)

_DATED = (ADMITTING_WARD, PATIENT_TYPE, Column("date", "date", "The day of admission."))

_DATED_QUOTA = (
    *DAY,
    count("quota", "The quota for that date, which averages `mean_quota`: 0 if it is closed."),
    count("quota_low", "Its lower tolerance."),
    count("quota_high", "Its upper tolerance."),
    Column("closed_for", "text", "Why the date is closed.", nullable=True, values=("holiday", "closure")),
)

CALENDAR = Table(
    "calendar", "The quota in force on each coming date. What a closed date loses is not moved.", _DATED, _DATED_QUOTA
)

ADHERENCE = Table(
    "adherence",
    "Electives admitted, against the quota that was then on `calendar`.",
    _DATED,
    (
        *_DATED_QUOTA,
        count("admitted", "Electives admitted."),
        Column("difference", "whole", "`admitted` less `quota`."),
        Column("within_band", "boolean", "Whether `admitted` lies from `quota_low` to `quota_high`."),
        Column("quota_run_id", "text", "The run whose quota was in force."),
    ),
)

OPTIMALITY = Table(
    "optimality",
    "How good the quota is. Wards that share patients or limits are one problem, and share these figures.",
    (WARD,),
    (
        count("problem", "The number of the ward's problem."),
        amount(
            "current_objective",
            "Weighted deviation from target under current admissions.",
            most=_LARGEST_OBJECTIVE,
            nullable=True,
        ),
        amount(
            "fractional_objective",
            "The same for the fractional optimum: no quota can do better.",
            most=_LARGEST_OBJECTIVE,
        ),
        amount("quota_objective", "The same for the quota.", most=_LARGEST_OBJECTIVE, not_below="fractional_objective"),
        amount(
            "gap", "Its excess over the fractional optimum, as a share of it.", most=_LARGEST_OBJECTIVE, nullable=True
        ),
        Column("proven_optimal", "boolean", "Whether this run proved it the best. A kept quota is not tried."),
        amount(
            "best_objective",
            "That of the best whole-number schedule found within the usual days and peaks, which gives the best gain.",
            most=_LARGEST_OBJECTIVE,
        ),
        Column("gain_share", "number", "The share of that gain which the quota has. Null if there is none.", True),
        amount("patients_moved", "Half the sum of its differences from today's pattern.", nullable=True),
    ),
)

LIMITS = Table(
    "limits",
    "The limits that bind, and what relaxing each would gain.",
    (
        Column(
            "limit",
            "text",
            "The kind.",
            values=("closed", "type_min", "type_max", "ward_max", "theatre", "closed_night", "schedule"),
        ),
        Column("subject", "text", "The type, ward or specialty that it is set on."),
        *DAY,
    ),
    (
        amount("bound", "The limit, in patients or theatre minutes."),
        Column("source", "text", "Where it comes from.", values=("settings", "default")),
        amount("relaxed_by", "The relaxation tried: room for one more patient."),
        amount("gain", "The fall in `fractional_objective` that this alone would bring.", most=_LARGEST_OBJECTIVE),
    ),
)

WEEKEND = Table(
    "weekend",
    "The fractional optimum had the ward closed 0, 2, 4... beds at the weekend.",
    (WARD, amount("weekend_reduction", "Beds closed.")),
    (
        amount("rms_gap_beds", "The root mean square distance of its load from that target."),
        amount("peak_beds", "Its highest expected load."),
        amount("weekend_peak_beds", "Its highest at the weekend."),
        amount("swing_beds", "Its highest less its lowest."),
    ),
)

QUOTA_HISTORY = Table(
    "quota_history",
    "The table `quota` of every run that became `latest`, each under its own `run_id`.",
    QUOTA.key,
    QUOTA.values,
)
