"""The tables of what was learnt of each group."""

from data_contracts.names import STAY_MODELS
from data_contracts.schema import Column, Table, amount, count, interval
from data_contracts.tables.columns import (
    CYCLE_DAY,
    DAY,
    GROUP,
)

ARRIVALS = Table(
    "arrivals",
    "How many patients come on each day.",
    (*GROUP, *DAY),
    (
        amount("rate", "Mean admissions.", nullable=True),
        *interval("rate", nullable=True),
        amount("turned_away", "Those who came besides, and found the ward full.", nullable=True),
    ),
    never_empty=True,
)

FITS = Table(
    "fits",
    "What was learnt of each group's stays, from admission to discharge.",
    GROUP,
    (
        count("stays", "Stays in the window.", nullable=True, not_below="open_stays"),
        count("open_stays", "Those not yet ended.", nullable=True),
        amount("mean_stay_days", "The Kaplan-Meier mean: elapsed days, or nights where records have dates only."),
        amount("gini", "The inequality of stays: 0 if all are equal, 0.5 if exponential.", nullable=True, most=1),
        amount("ca2", "The variability of arrivals: 0 if regular, 1 if Poisson."),
        Column("stay_model", "text", "The model behind the footprint."),
        amount("mean_nights", "Midnights in a bed for each admission, under that model."),
        *interval("mean_stay_days", nullable=True),
        *interval("gini", nullable=True, most=1),
        *interval("ca2", nullable=True),
        Column("borrowed_from", "text", "Where a group with few stays borrowed: type, ward or site.", True),
        amount("borrowed_share", "The share of its stays that are borrowed.", nullable=True, most=1),
        Column("converged", "boolean", "Whether the hyperexponential fit converged.", True),
        amount("misfit", "The largest gap between the model's curve and Kaplan-Meier's.", nullable=True, most=1),
        Column("calendar_gain", "number", "Electives: the held-out log-likelihood that calendar terms add.", True),
        Column("case_mix_gain", "number", "The same for terms for the day of admission, added to those.", True),
    ),
    never_empty=True,
)

PHASES = Table(
    "phases",
    "The hyperexponential fit, whichever model is in use.",
    (*GROUP, Column("phase", "whole", "The phase, shortest first.", least=1)),
    (amount("probability", "The share of stays in it.", most=1), amount("mean_days", "Their mean.")),
)

MODEL_SCORES = Table(
    "model_scores",
    "How well each stay model predicted weeks that it was not fitted to.",
    (*GROUP, Column("stay_model", "text", "The model.", values=STAY_MODELS)),
    (
        Column("held_out_score", "number", "Log-likelihood a stay. Higher is better.", least=-1e9, most=0),
        Column("chosen", "boolean", "Whether it is the model in use."),
    ),
)

FOOTPRINT = Table(
    "footprint",
    "The beds that one admission a cycle holds. Load is this times admissions.",
    (
        *GROUP,
        Column("admission_day", "whole", "The cycle day of the admission.", least=1, most=28),
        Column("bed_ward", "text", "The ward on which the bed is held."),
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
