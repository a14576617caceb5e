"""Every table, with each column's meaning and limits."""

from data_contracts.schema import Column, Table, amount, count, interval
from data_contracts.settings.values import WEEKDAYS

STAY_MODELS = ("exponential", "hyperexponential", "coxian", "empirical", "weekday")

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
        Column("discharged", "timestamp", "The end; null while it lasts.", True, not_below="admitted"),
    ),
)

COUNTS = Table(
    "counts",
    "Admissions in the fitting window. Never published.",
    (*GROUP, DATE),
    (count("finished", "Those since discharged."), count("admissions", "Stays begun.", not_below="finished")),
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
    ),
)

LOAD = Table(
    "load",
    "Occupied beds at the midnight that ends each day of the cycle.",
    (WARD, *DAY),
    (
        amount("observed_beds", "The mean census on that weekday's usable days in the window.", nullable=True),
        amount("current_beds", "Expected under current admissions.", nullable=True),
        amount("target_beds", "The load aimed at."),
        amount("optimal_beds", "Expected under the fractional schedule."),
        amount("quota_beds", "Expected under the quota."),
        amount("current_low_80", "On 80% of such days the census lies between this...", nullable=True),
        amount("current_high_80", "...and this.", nullable=True, not_below="current_low_80"),
        amount("quota_low_80", "The same band under the quota: its lower end."),
        amount("quota_high_80", "Its upper end.", not_below="quota_low_80"),
    ),
)

CAPACITY = Table(
    "capacity",
    "How much bed demand varies, and the beds that takes.",
    (WARD, Column("schedule", "text", "Current admissions, or the quota.", values=("current", "quota"))),
    (
        count("beds", "Staffed beds, from the settings.", nullable=True),
        amount("offered_load", "Mean occupied beds if none were refused.", nullable=True),
        amount("z_random", "Peakedness from chance in arrivals and stays (equation 1).", nullable=True),
        amount("z_predictable", "Peakedness from the weekly pattern (equation 7).", nullable=True),
        amount("z", "Their sum: the variance of occupied beds over their mean.", nullable=True),
        amount("sd_beds", "The standard deviation of occupied beds, by formula.", nullable=True),
        amount("refused_fraction", "The share of admissions that find no bed.", nullable=True, most=1),
        count("beds_needed", "The fewest beds that keep refusals within `max_refused`.", nullable=True),
        amount("simulated_sd_beds", "`sd_beds` by simulation, with unlimited beds.", nullable=True),
        amount("simulated_refused_fraction", "`refused_fraction` by simulation.", nullable=True, most=1),
        *interval("simulated_sd_beds", nullable=True),
        *interval("simulated_refused_fraction", nullable=True),
        amount("max_refused", "The refusal target, from the settings.", most=1),
        amount("highest_load", "The most load that `beds` carry within it, at this `z`.", nullable=True),
        count("beds_square_root", "Beds by the square-root staffing rule.", nullable=True),
        count(
            "beds_needed_loose",
            "`beds_needed` if the quota is met on average but admissions vary as much as now.",
            nullable=True,
        ),
        amount(
            "observed_sd_beds",
            "The standard deviation of the recorded census. For the quota, that less what the formula gains.",
            nullable=True,
        ),
        amount("observed_z", "`z` on the same footing.", nullable=True),
        count("beds_needed_observed", "`beds_needed` at `observed_z`.", nullable=True),
        Column(
            "variance_agrees",
            "boolean",
            "False where the census varies clearly more, or less, than `z`.",
            True,
        ),
    ),
)

ARRIVALS = Table(
    "arrivals",
    "How many patients come on each day.",
    (*GROUP, *DAY),
    (amount("rate", "Mean admissions.", nullable=True), *interval("rate", nullable=True)),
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
    ),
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
)

CENSUS = Table("census", "The recorded census, on every date.", (WARD, DATE), (count("beds", "Patients in a bed."),))

FORECAST = Table(
    "forecast",
    "The next 14 midnights, with admissions continuing as they have lately.",
    (WARD, DATE),
    (
        amount("expected_beds", "Expected patients in a bed.", not_below="low_80"),
        amount("low_80", "The lower end of an 80% interval."),
        amount("high_80", "Its upper end.", not_below="expected_beds"),
    ),
)

STAY_CURVES = Table(
    "stay_curves",
    "The share of patients still in, as far as five or more remain. Groups that borrow are left out.",
    (*GROUP, count("nights", "The share is of those who stay more nights than this.")),
    (amount("kaplan_meier", "On record.", most=1), amount("model", "Under the model in use.", most=1)),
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
    count("quota", "The quota for that date: 0 if it is closed."),
    count("quota_low", "Its lower tolerance."),
    count("quota_high", "Its upper tolerance."),
    Column("closed_for", "text", "Why the date is closed.", nullable=True, values=("holiday", "closure")),
)

CALENDAR = Table(
    "calendar", "The quota on the coming dates. What a closed date loses is not moved.", _DATED, _DATED_QUOTA
)

ADHERENCE = Table(
    "adherence",
    "Electives admitted, against the quota then in force: that of the last run with an earlier as-of date.",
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
        amount("current_objective", "Weighted deviation from target under current admissions.", nullable=True),
        amount("fractional_objective", "The same for the fractional optimum: no quota can do better."),
        amount("quota_objective", "The same for the quota.", not_below="fractional_objective"),
        amount("gap", "Its excess over the fractional optimum, as a share of it.", nullable=True),
        Column("proven_optimal", "boolean", "Whether this run proved it the best. A kept quota is not tried."),
    ),
)

LIMITS = Table(
    "limits",
    "The limits that bind, and what relaxing each would gain.",
    (
        Column("limit", "text", "The kind.", values=("closed", "type_min", "type_max", "ward_max", "theatre")),
        Column("subject", "text", "The type, ward or specialty that it is set on."),
        *DAY,
    ),
    (
        amount("bound", "The limit, in patients or theatre minutes."),
        Column("source", "text", "Where it comes from.", values=("settings", "default")),
        amount("relaxed_by", "The relaxation tried: room for one more patient."),
        amount("gain", "The fall in `fractional_objective` that this alone would bring."),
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

QUALITY = Table(
    "quality",
    "What became of every row, and each contract checked. Rows `read` are those `used` and `set_aside`.",
    (Column("stage", "text", "The stage of the run."), Column("check", "text", "The rule or count.")),
    (
        count("rows", "The rows, or days, concerned."),
        Column(
            "action",
            "text",
            "What was done.",
            values=("read", "used", "set_aside", "corrected", "noted", "skipped", "excluded", "passed"),
        ),
        Column("detail", "text", "The same in plain words."),
    ),
)

WARNINGS = Table(
    "warnings",
    "What a reader should know before trusting the figures.",
    (),
    (
        Column("warning", "text", "The kind."),
        Column("ward", "text", "The ward concerned; null for the whole site.", nullable=True),
        Column("message", "text", "The warning in plain words."),
    ),
)

_SCORED = (
    Column("ward", "text", "The ward, or `All wards` for their sum."),
    Column("model", "text", "The stay model or baseline."),
)

BACKTEST = Table(
    "backtest",
    "How well each model and baseline did on the held-out half of the records.",
    _SCORED,
    (
        amount(
            "shape_error_beds",
            "The standard deviation over the weekdays of predicted less observed beds, for the model fitted "
            "where the held-out half begins and given that half's admissions.",
            nullable=True,
        ),
        count("origins", "The Sundays from which forecasts were made.", nullable=True),
        amount("mae_days_1_to_7", "The forecasts' mean absolute error in beds, first week.", nullable=True),
        amount("mae_days_8_to_14", "The same for the second week.", nullable=True),
        amount("coverage_80", "The share of days within the 80% interval.", nullable=True, most=1),
    ),
)

BACKTEST_FORECASTS = Table(
    "backtest_forecasts",
    "Every forecast behind those scores.",
    (
        *_SCORED,
        Column("origin_date", "date", "The last day that the model saw."),
        count("days_ahead", "From 1."),
    ),
    (DATE, count("observed_beds", "The recorded census."), *FORECAST.values),
)

_REPLAYED = {
    "swing_beds": "The highest weekday's mean census less the lowest's.",
    "peak_beds": "The highest census.",
    "busy_beds": "Its 95th percentile.",
    "bed_days": "The sum of the census.",
}

REPLAY = Table(
    "replay",
    "The held-out half with the real elective stays moved onto the quota's days. A replay, not a trial.",
    (
        _SCORED[0],
        Column(
            "scenario",
            "text",
            "As it was; moved with each stay's nights kept; or moved with its percentile kept, so that the "
            "weekend holds it up as it does others.",
            values=("actual", "quota_same_nights", "quota_weekday_stays"),
        ),
    ),
    (
        Column("evidence", "text", "Says that this is a replay."),
        Column("first_date", "date", "The first day replayed."),
        Column("last_date", "date", "The last."),
        *(amount(name, meaning) for name, meaning in _REPLAYED.items()),
        *(Column(f"{name}_change", "number", f"`{name}` less the actual one.") for name in _REPLAYED),
    ),
)

PUBLISHED = (
    QUOTA,
    CALENDAR,
    WARD_STATUS,
    QUOTA_CHANGES,
    ADHERENCE,
    LOAD,
    CAPACITY,
    FORECAST,
    CENSUS,
    ARRIVALS,
    FITS,
    PHASES,
    MODEL_SCORES,
    STAY_CURVES,
    FOOTPRINT,
    OPTIMALITY,
    LIMITS,
    WEEKEND,
    QUALITY,
    WARNINGS,
)
"""The tables of `run` and `plan`."""

QUOTA_HISTORY = Table(
    "quota_history",
    "The table `quota` of every run that became `latest`, each under its own `run_id`.",
    QUOTA.key,
    QUOTA.values,
)

SITES = Table(
    "sites",
    "How each site's run ended. It is written as `sites.csv`, without `run_id` and `as_of_date`.",
    (Column("site", "text", "The site."),),
    (
        Column("outcome", "text", "A site that failed keeps what it last published.", values=("published", "failed")),
        Column("folder", "text", "Its folder, under the output folder."),
        Column("message", "text", "What it published, or why it failed."),
    ),
)
