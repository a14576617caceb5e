"""The tables of beds occupied and needed."""

from data_contracts.schema import Column, Table, amount, count, interval
from data_contracts.tables.columns import (
    DATE,
    DAY,
    WARD,
)

LOAD = Table(
    "load",
    "Occupied beds at the midnight that ends each day of the cycle.",
    (WARD, *DAY),
    (
        amount("observed_beds", "The mean census on that weekday's usable days in the window.", nullable=True),
        amount("current_beds", "Expected under current admissions, at the planned volumes.", nullable=True),
        amount("target_beds", "The load aimed at: at the day's busiest hour where that is known."),
        amount("optimal_beds", "Expected under the fractional schedule."),
        amount("quota_beds", "Expected under the quota, if moved patients stay as their new day's do."),
        amount("current_low_80", "On 80% of such days the census lies between this...", nullable=True),
        amount("current_high_80", "...and this.", nullable=True, not_below="current_low_80"),
        amount("quota_low_80", "The same band under the quota: its lower end."),
        amount("quota_high_80", "Its upper end.", not_below="quota_low_80"),
        amount("current_peak_beds", "`current_beds` at the day's busiest hour. Null with dates alone.", nullable=True),
        amount("quota_peak_beds", "The same under the quota.", nullable=True),
        amount("quota_beds_same_nights", "`quota_beds` if moved patients keep the nights that they have now."),
    ),
    never_empty=True,
)

CAPACITY = Table(
    "capacity",
    "How much bed demand varies, and the beds that takes.",
    (WARD, Column("schedule", "text", "Current admissions, or the quota.", values=("current", "quota"))),
    (
        count("beds", "Staffed beds, from the settings.", nullable=True),
        amount("offered_load", "Mean beds on open nights, in the window, if none were refused.", nullable=True),
        amount("z_random", "Peakedness from chance in arrivals and stays (equation 1).", nullable=True),
        amount("z_predictable", "Peakedness from the weekly pattern (equation 7).", nullable=True),
        amount("z", "Their sum: the variance of occupied beds over their mean.", nullable=True),
        amount("sd_beds", "The standard deviation of occupied beds, by formula.", nullable=True),
        amount("refused_fraction", "The share of admissions that find no bed.", nullable=True, most=1),
        count(
            "beds_needed", "The fewest beds that keep refusals within `max_refused`: the best estimate.", nullable=True
        ),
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
        count("beds_needed_observed", "The formula's beds at `observed_z`, or `beds_needed` if more.", nullable=True),
        Column(
            "variance_agrees",
            "boolean",
            "False where the census varies clearly more, or less, than `z`.",
            True,
        ),
        count("beds_needed_low", "The lower end of a 90% interval for `beds_needed`. Null by formula.", nullable=True),
        count("beds_needed_high", "Its upper end.", nullable=True, not_below="beds_needed_low"),
        count("beds_needed_formula", "The paper's figure, from `offered_load` and `z`.", nullable=True),
        Column("sized_by", "text", "How `beds_needed` was found, in plain words.", True),
        Column("at_least", "boolean", "True where the records hide demand, so that more beds may be needed.", True),
        amount("refused_fraction_formula", "The paper's `refused_fraction`.", nullable=True, most=1),
        Column("beds_saved_by_weekdays", "whole", "For the quota: `beds_needed` now, less `beds_needed_loose`.", True),
        Column("beds_saved_by_regularity", "whole", "The rest, from admitting the same number every week.", True),
        amount(
            "level_now", "Demand now over the window's mean, by its trend. `beds_needed` is for now.", nullable=True
        ),
        amount("full_share", "The share of recorded hours, or of midnights, with no free bed.", nullable=True, most=1),
        count("ceiling_beds", "The beds at which the recorded census stops, if it does.", nullable=True),
        amount("turned_away_fraction", "The share of its demand that the records lack for it.", nullable=True, most=1),
        Column("census_gap_beds", "number", "The model of those admitted, less the recorded census.", True, -1e9, 1e9),
    ),
    never_empty=True,
)

AT_RISK_CHANCE = 0.2
"""Of being over its beds. A ward that is sized to refuse one patient in twenty passes it only on a bad day."""

MIDNIGHT_FORECAST = (
    amount("expected_beds", "Expected patients in a bed.", not_below="low_80"),
    amount("low_80", "The lower end of an 80% interval."),
    amount("high_80", "Its upper end.", not_below="expected_beds"),
)

FORECAST = Table(
    "forecast",
    "The coming midnights: six weeks from the bookings, or else two with admissions going on as they have lately.",
    (WARD, DATE),
    (
        *MIDNIGHT_FORECAST,
        amount("expected_peak_beds", "The same at the day's busiest hour, where the hours are known.", nullable=True),
        count("beds", "Staffed beds, from the settings.", nullable=True),
        amount(
            "chance_over_beds",
            "The chance of more patients than `beds` at that hour, or else at midnight.",
            nullable=True,
            most=1,
        ),
        Column("at_risk", "boolean", "Whether that is one in five or more.", nullable=True),
    ),
)

HOURLY_LOAD = Table(
    "hourly_load",
    "Occupied beds through the day, on wards whose records have times or whose settings give usual hours.",
    (WARD, *DAY, Column("hour", "whole", "The hour, at its start.", least=0, most=23)),
    (
        amount("observed_beds", "The mean census then. Null where the hours come from the settings.", nullable=True),
        amount("current_beds", "Expected under current admissions.", nullable=True),
        amount("quota_beds", "Expected under the quota."),
    ),
)

BED_PLAN = Table(
    "bed_plan",
    "The next 26 weeks, if admissions keep their weekdays, with the trend, the season, holidays and closures.",
    (WARD, Column("week_start", "date", "The Monday.")),
    (
        amount("expected_beds", "The week's mean demand at midnight."),
        count("beds_needed", "The fewest beds that keep that week's refusals within `max_refused`."),
    ),
)

REFUSALS = Table(
    "refusals",
    "The share of admissions that find no bed, for each number of beds near the one needed.",
    (*CAPACITY.key, count("beds", "Staffed beds.")),
    (amount("refused_fraction", "The share refused.", most=1),),
)
