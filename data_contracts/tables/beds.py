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
        amount("current_beds", "Expected under current admissions.", nullable=True),
        amount("target_beds", "The load aimed at."),
        amount("optimal_beds", "Expected under the fractional schedule."),
        amount("quota_beds", "Expected under the quota."),
        amount("current_low_80", "On 80% of such days the census lies between this...", nullable=True),
        amount("current_high_80", "...and this.", nullable=True, not_below="current_low_80"),
        amount("quota_low_80", "The same band under the quota: its lower end."),
        amount("quota_high_80", "Its upper end.", not_below="quota_low_80"),
    ),
    never_empty=True,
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
    never_empty=True,
)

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
