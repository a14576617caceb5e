"""Estimates from simulated records, against what generated them."""

import numpy as np
import polars as pl
import pytest

from tests.support import MONDAY, arrivals, day, figures, run, save, small_hospital, stays, warned, warned_of

pytestmark = pytest.mark.slow
DAYS, THREE_YEARS = 1092, "[fit]\nwindow_weeks = 156\n"
PATTERN = np.array([16, 14, 14, 12, 12, 10, 10.0])


def hyperexponential(rng, size):
    return rng.exponential(np.where(rng.random(size) < 0.1, 20, 20 / 9))


def footprints(tables, name="all", bed_ward="A"):
    return (
        tables["footprint"].filter(patient_type=name, bed_ward=bed_ward)["beds_per_admission"].to_numpy().reshape(7, 7)
    )


@pytest.mark.parametrize("dates_only", [False, True])
def test_three_years_recover_rates_stay_gini_and_ca2(tmp_path, dates_only):
    rng, parts = np.random.default_rng(1), []
    for ca2 in (0.25, 1, 2.5):
        times = arrivals(rng, 6 * PATTERN, DAYS, ca2)
        parts.append(stays(times, hyperexponential(rng, len(times)), "A", str(ca2), dates_only=dates_only, end=DAYS))
    tables = run(tmp_path, pl.concat(parts), THREE_YEARS, day(DAYS - 1))
    for fit in tables["fits"].iter_rows(named=True):
        own = {
            name: table.filter(patient_type=fit["patient_type"]) for name, table in tables.items() if "urgency" in table
        }
        assert own["arrivals"]["rate"].to_numpy() == pytest.approx(6 * PATTERN, rel=0.05)
        assert fit["open_stays"] > 50 and fit["converged"]
        assert fit["mean_stay_days"] == pytest.approx(4, rel=0.05)
        assert fit["gini"] == pytest.approx(0.66, abs=0.03)
        assert fit["ca2"] == pytest.approx(float(fit["patient_type"]), rel=0.25)
        assert own["phases"]["mean_days"].to_list() == pytest.approx([20 / 9, 20], rel=0.08)
    assert tables["load"]["current_beds"].to_numpy() == pytest.approx(tables["load"]["observed_beds"], rel=0.04)


def test_morning_arrivals_with_drift_stay_poisson_and_agree_with_the_midnight_census(tmp_path):
    rng = np.random.default_rng(2)
    counts = rng.poisson(np.resize([9, 8, 8, 6, 4, 0, 0], DAYS) * np.linspace(1.4, 0.6, DAYS))
    times = np.repeat(np.arange(DAYS), counts) + rng.uniform(7, 9, counts.sum()) / 24
    lengths = rng.integers(0, 4, len(times)) + 4 / 24
    tables = run(tmp_path, stays(times, lengths, urgency="elective", end=DAYS), THREE_YEARS, day(DAYS - 1))
    fit = tables["fits"].row(0, named=True)
    assert fit["ca2"] == pytest.approx(1, abs=0.15)
    assert (fit["mean_stay_days"], fit["mean_nights"]) == pytest.approx((1.5 + 4 / 24, 1.5), rel=0.03)
    as_in_window = tables["load"]["current_beds"].to_numpy() / tables["capacity"]["level_now"][0]
    assert as_in_window == pytest.approx(tables["load"]["observed_beds"], abs=0.3)
    assert tables["capacity"]["z_random"][0] == pytest.approx(1 + (fit["ca2"] - 1) * (1 - fit["gini"]))
    assert "fewer elective admissions" in warned_of(tables, "A")["trend"]


def test_without_a_weekday_effect_auto_does_as_well_as_the_true_model(tmp_path):
    rng, parts = np.random.default_rng(3), []
    for name in "abcdefgh":
        times = arrivals(rng, PATTERN / 4, 420)
        parts.append(stays(times, hyperexponential(rng, len(times)), name, name, dates_only=True, end=420))
    means = np.array([20, 20 / 9])
    nightly = ([0.1, 0.9] * means * -np.expm1(-1 / means)) @ np.exp(-np.outer(1 / means, np.arange(700)))
    truth = PATTERN / 4 @ np.array([np.roll(nightly.reshape(-1, 7).sum(axis=0), shift) for shift in range(7)])
    errors = {}
    for model in ("auto", "hyperexponential"):
        tables = run(tmp_path, pl.concat(parts), f'[fit]\nstay_model = "{model}"', day(419))
        errors[model] = np.mean([np.std(PATTERN / 4 @ footprints(tables, name, name) - truth) for name in "abcdefgh"])
        assert tables["phases"]["patient_type"].n_unique() == 8
    assert errors["auto"] <= errors["hyperexponential"] + 0.03


def weekday_records(rng, days=728):
    """Through ICU to a ward; at the weekend neither lets many patients go."""
    times = np.floor(arrivals(rng, [6, 6, 4, 4, 2, 0, 0], days))

    def leaving(since, chance):
        until, waiting = since.copy(), np.ones(len(since), bool)
        while waiting.any():
            until += waiting
            waiting &= rng.random(len(since)) >= np.where(until % 7 >= 5, chance / 5, chance)
        return until

    moved = leaving(times, 0.6)
    first = stays(times, moved - times, "ICU", urgency="elective", dates_only=True, end=days)
    second = stays(moved, leaving(moved, 0.35) - moved, "Ward", urgency="elective", dates_only=True, end=days)
    return pl.concat([first, second.with_columns(first["stay_id"], first["patient_id"])])


def test_a_weekend_effect_is_found_and_carried_across_transfers(tmp_path):
    records, errors = weekday_records(np.random.default_rng(4)), {}
    for model in ("hyperexponential", "auto"):
        tables = run(
            tmp_path,
            records,
            f'[fit]\nstay_model = "{model}"\n[simulation]\ndays = 700',
            day(727),
            simulate=True,
        )
        away = tables["load"].group_by("ward").agg((pl.col("current_beds") - pl.col("observed_beds")).std())
        errors[model] = dict(away.rows())
    assert (
        tables["fits"]["stay_model"].to_list()
        == tables["model_scores"].filter("chosen")["stay_model"].to_list()
        == ["weekday"]
    )
    assert all(errors["auto"][ward] < min(0.3, errors["hyperexponential"][ward] / 2) for ward in ("ICU", "Ward"))
    assert tables["capacity"]["simulated_sd_beds"].to_numpy() == pytest.approx(tables["capacity"]["sd_beds"], rel=0.2)


def test_return_visits_and_gaps_give_the_exact_footprint(tmp_path):
    times = np.arange(0, 140.0)
    legs = [
        stays(times + start, np.full(140, nights), ward, dates_only=True)
        for ward, start, nights in (("A", 0, 1), ("B", 1, 2), ("A", 4, 1))
    ]
    records = pl.concat([leg.with_columns(legs[0]["stay_id"], legs[0]["patient_id"]) for leg in legs])
    tables = run(tmp_path, records, '[fit]\nstay_model = "empirical"', day(139))
    assert footprints(tables)[2] == pytest.approx([0, 0, 1, 0, 0, 0, 1], abs=0.02)
    assert footprints(tables, bed_ward="B")[2] == pytest.approx([0, 0, 0, 1, 1, 0, 0], abs=0.02)
    forecast = tables["forecast"].group_by("ward").agg(pl.col("expected_beds")).sort("ward")
    assert np.array(forecast["expected_beds"].to_list())[:, 1:] == pytest.approx(2, abs=0.05)


def test_stays_more_regular_than_exponential_get_a_coxian_fit(tmp_path):
    rng = np.random.default_rng(5)
    times = arrivals(rng, PATTERN, 364)
    records = stays(times, rng.gamma(8, 0.6, len(times)), dates_only=True, end=364)
    fits = {m: run(tmp_path, records, f'[fit]\nstay_model = "{m}"', day(363)) for m in ("coxian", "hyperexponential")}
    assert fits["coxian"]["fits"]["misfit"].item() < 0.02 < 0.15 < fits["hyperexponential"]["fits"]["misfit"].item()
    assert "poor_fit" in warned(fits["hyperexponential"]) - warned(fits["coxian"])


@pytest.mark.parametrize("history", [0, 350])
def test_records_selected_by_discharge_recover_the_mean_stay(tmp_path, history):
    rng = np.random.default_rng(6)
    times = arrivals(rng, 12 * PATTERN, history + 182) - history
    lengths = hyperexponential(rng, len(times))
    kept = (times + lengths >= 0) & (times + lengths < 182)
    records = stays(times[kept], lengths[kept], dates_only=True)
    tables = run(tmp_path, records, '[extract]\nselected_by = "discharge"')
    assert tables["fits"]["mean_stay_days"].item() == pytest.approx(4, rel=0.03)
    assert tables["arrivals"]["rate"].sum() == pytest.approx(12 * PATTERN.sum(), rel=0.015)
    assert tables["load"]["observed_beds"].mean() == pytest.approx(48 * PATTERN.mean(), rel=0.04)
    assert tables["forecast"]["expected_beds"][:7].mean() == pytest.approx(48 * PATTERN.mean(), rel=0.05)
    unsaid = run(tmp_path / "unsaid", save(tmp_path, records))
    assert warned(unsaid) - warned(tables) == {"selected_by_discharge"}
    for name, table in figures(tables, "warnings", "quality").items():
        assert unsaid[name].drop("run_id").equals(table), name


def test_gaps_holidays_and_excluded_periods_stay_out_of_the_rates(tmp_path):
    times = np.repeat(np.arange(364.0), 14)
    holidays = [88, 91, 119, 147, 238, 355, 356, 357, 358, 362]
    kept = ~np.isin(times, [*holidays, 40, *range(200, 205)]) & (
        (times < 270) | (times > 300) | (np.arange(len(times)) % 2 == 0)
    )
    records = stays(times[kept], np.full(kept.sum(), 2), dates_only=True, end=364)
    settings = f'[fit]\nholidays = "GB-ENG"\nexclude = [{{ first = {day(270)}, last = {day(300)} }}]'
    tables = run(tmp_path, records, settings, day(363))
    assert tables["arrivals"]["rate"].to_list() == [14] * 7
    left_out = dict(tables["quality"].filter(action="excluded").select("check", "rows").rows())
    assert (left_out["feed_gap_days"], left_out["holiday_days"], left_out["excluded_days"]) == (6, 10, 31)
    assert "feed_gap" in warned(tables)


def test_a_ward_that_opened_lately_has_its_own_rate_and_a_thin_group_borrows(tmp_path):
    new = stays(np.repeat(np.arange(140.0, 210), 3), np.full(210, 2), "New", dates_only=True, end=210)
    thin = stays(np.array([30.0, 90]), np.array([40, 40]), "B", "hip", "elective", True)
    shut = stays(np.repeat(np.arange(140.0), 3), np.full(420, 2), "Shut", dates_only=True)
    tables = run(tmp_path, pl.concat([small_hospital(), new, thin, shut]), as_of=day(209))
    assert tables["arrivals"].filter(ward="New")["rate"].to_list() == [3] * 7
    fit = tables["fits"].filter(ward="B").row(0, named=True)
    assert (fit["stays"], fit["borrowed_from"]) == (2, "type") and 6 < fit["mean_stay_days"] < 15
    assert tables["fits"].filter(ward="A")["borrowed_from"].null_count() == 3
    assert {"new_ward", "silent_ward", "little_history"} <= warned(tables)


def test_longer_stays_of_late_are_warned_of(tmp_path):
    rng = np.random.default_rng(7)
    times = arrivals(rng, PATTERN, 364)
    lengths = rng.exponential(3, len(times))
    assert not {"stay_shift", "trend"} & warned(run(tmp_path, stays(times, lengths, end=364)))
    assert "stay_shift" in warned(run(tmp_path, stays(times, lengths * np.where(times > 308, 1.4, 1), end=364)))


def test_intervals_cover_the_truth(tmp_path):
    rng, parts = np.random.default_rng(8), []
    for name in range(40):
        times = arrivals(rng, PATTERN / 4, 420)
        parts.append(stays(times, rng.exponential(4, len(times)), f"W{name % 8}", str(name), end=420))
    tables = run(tmp_path, pl.concat(parts), '[fit]\nstay_model = "exponential"', day(419))
    fits, rates = tables["fits"], tables["arrivals"]
    for name, truth in (("mean_stay_days", 4), ("gini", 0.5), ("ca2", 1)):
        assert ((fits[f"{name}_low"] <= truth) & (truth <= fits[f"{name}_high"])).mean() >= 0.8
    truth = pl.lit(np.tile(PATTERN / 4, 40))
    assert 0.88 <= rates.select(truth.is_between("rate_low", "rate_high").mean()).item() <= 0.99
    census = (
        tables["census"].filter(pl.col("date") > day(55)).with_columns(cycle_day=pl.col("date").dt.weekday().cast(int))
    )
    days = census.join(tables["load"], on=["ward", "cycle_day"])
    assert days.select(pl.col("beds").is_between("current_low_80", "current_high_80").mean()).item() == pytest.approx(
        0.8, abs=0.04
    )
    assert tables["capacity"]["variance_agrees"].mean() >= 7 / 8  # About one ward in 100 differs by chance.


def test_rows_after_the_as_of_date_change_no_published_number(tmp_path):
    records = pl.concat([small_hospital(), weekday_records(np.random.default_rng(9), 210)])
    later = pl.col("admitted") > day(150)
    changed = records.with_columns(
        ward=pl.when(later).then(pl.col("ward").str.to_lowercase()).otherwise("ward"),
        urgency=pl.when(later).then(pl.lit("nonsense")).otherwise("urgency"),
        admitted=pl.when(later).then(pl.col("admitted") + pl.duration(days=3)).otherwise("admitted"),
        discharged=pl.when(pl.col("discharged") <= day(150)).then("discharged"),
    )
    results = []
    for name, rows in (("a", records), ("b", changed), ("c", changed.filter(~later))):
        (tmp_path / name).mkdir()
        results.append(figures(run(tmp_path / name, rows, as_of=day(150)), "quota_history"))
    for name, table in results[0].items():
        assert table.equals(results[1][name]), name
        assert name == "quality" or table.equals(results[2][name]), name
    assert results[0]["census"]["date"].min() >= MONDAY.date()
