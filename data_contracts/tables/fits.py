"""The tables of what was learnt of each group."""

from data_contracts.names import STAY_MODELS
from data_contracts.schema import LARGEST, Column, Table, amount, count, interval
from data_contracts.tables.columns import CYCLE_DAY, DAY, GROUP

ARRIVALS = Table(
    "arrivals",
    "How many patients come on each day.",
    (*GROUP, *DAY),
    (
        amount("rate", "The average admitted.", nullable=True),
        *interval("rate", nullable=True),
        amount("turned_away", "Those who came besides, and found the ward full.", nullable=True),
        amount("rate_now", "Both together, at the coming half year's level, as the loads have them.", nullable=True),
    ),
    never_empty=True,
)

FITS = Table(
    "fits",
    "How long each group of patients stays, from admission to discharge.",
    GROUP,
    (
        count("stays", "Stays in the weeks learnt from.", nullable=True, not_below="open_stays"),
        count("open_stays", "Those not yet ended.", nullable=True),
        amount(
            "mean_stay_days",
            "The average stay, allowing for those still in (Kaplan-Meier). It is in nights where the records "
            "lack times.",
        ),
        amount(
            "gini",
            "How unequal the stays are: 0 if all are alike, and over 0.5 if a few are very long.",
            nullable=True,
            most=1,
        ),
        amount("ca2", "How irregular the arrivals are: 0 if like clockwork, and 1 if at random."),
        Column("stay_model", "text", "The model of stays in use."),
        amount("mean_nights", "Midnights in a bed for each admission, under that model."),
        *interval("mean_stay_days", nullable=True),
        *interval("gini", nullable=True, most=1),
        *interval("ca2", nullable=True),
        Column("borrowed_from", "text", "Where a group with few stays borrowed: type, ward or site.", nullable=True),
        amount("borrowed_share", "The share of its stays that are borrowed.", nullable=True, most=1),
        Column("converged", "boolean", "Whether the paper's model of stays settled on an answer.", nullable=True),
        amount("misfit", "The model's worst miss, as a share of patients. Under 0.05 is good.", nullable=True, most=1),
        Column(
            "calendar_gain",
            "number",
            "The evidence that weekends delay these electives' discharge, in held-out log-likelihood.",
            nullable=True,
        ),
        Column(
            "case_mix_gain",
            "number",
            "The further evidence that each day's patients differ, in the same unit.",
            nullable=True,
        ),
    ),
    never_empty=True,
)

PHASES = Table(
    "phases",
    "The paper's model of stays, a mix of short and long kinds, whether or not it is the one in use.",
    (*GROUP, Column("phase", "whole", "The kind of stay, shortest first.", least=1)),
    (amount("probability", "The share of stays of that kind.", most=1), amount("mean_days", "Their average length.")),
)

MODEL_SCORES = Table(
    "model_scores",
    "How well each stay model predicted weeks that it was not fitted to.",
    (*GROUP, Column("stay_model", "text", "The model.", values=STAY_MODELS)),
    (
        Column("held_out_score", "number", "Log-likelihood a stay. Higher is better.", least=-LARGEST, most=0),
        Column("chosen", "boolean", "Whether it is the model in use."),
    ),
)

FOOTPRINT = Table(
    "footprint",
    "The beds that one admission a week, or a cycle, takes on each night. Times the admissions, it gives `load`.",
    (
        *GROUP,
        Column("admission_day", "whole", "The cycle day of the admission.", least=1, most=28),
        Column("bed_ward", "text", "The ward on which the bed is held.", joins="wards"),
        CYCLE_DAY,
    ),
    (amount("beds_per_admission", "Mean beds at the midnight that ends that day."),),
    never_empty=True,
)

STAY_CURVES = Table(
    "stay_curves",
    "The share of patients still in, as far as five or more remain. Groups that borrow are left out.",
    (*GROUP, count("nights", "The share is of those who stay more nights than this.")),
    (amount("kaplan_meier", "On record.", most=1), amount("model", "Under the model in use.", most=1)),
)
