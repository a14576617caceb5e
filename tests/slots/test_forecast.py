"""The forecast from bookings, against what a simulated hospital went on to do."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from data_contracts.settings import parse_settings
from fitting.lead_times import Snapshots, fit_lead_times, lead_times_by_type
from pipelines import api
from pipelines.storage.previous import no_previous
from tests.booking_office import Office, on

NIGHT, BEDS = 248, 26
WARDS = [f"W{number}" for number in range(16)]


@pytest.fixture(scope="module")
def forecasts():
    """By what is known: each ward's tables, and the forecast beside the census that followed."""
    office = Office.simulate(5, NIGHT + 43, WARDS)
    beds = [(w, on(day), day - NIGHT, n) for day in range(NIGHT + 1, NIGHT + 43) for w, n in office.census(day).items()]
    census = pl.DataFrame(beds, ["ward", "date", "ahead", "observed"], orient="row")
    settings = parse_settings({"wards": {ward: {"beds": BEDS} for ward in WARDS}, "fit": {"stay_model": "coxian"}})
    with api.ingest(office.records(NIGHT), settings) as records:
        spells = api.clean(records, settings)
        counts, booked = api.count(spells, settings), api.book(office.bookings(NIGHT), records, spells, settings)
    learnt = replace(no_previous(), bookings=office.history(range(NIGHT - 112, NIGHT)))
    made = {"learnt": api.estimate(counts, settings, booked, learnt), "none": api.estimate(counts, settings)}
    return {name: (own, own.tables["forecast"].join(census, on=["ward", "date"])) for name, own in made.items()}, office


@pytest.mark.slow
def test_late_bookings_and_cancellations_leave_it_unbiased_and_it_beats_having_none(forecasts):
    (_, with_them), (_, without) = forecasts[0].values()
    assert with_them.height == 42 * len(WARDS) and without.height == 14 * len(WARDS)
    assert with_them["expected_beds"].sum() == pytest.approx(with_them["observed"].sum(), rel=0.03)
    errors = [
        rows.filter(pl.col("ahead") <= 14).select((pl.col("expected_beds") - pl.col("observed")).pow(2).mean()).item()
        for rows in (with_them, without)
    ]
    assert errors[0] < 0.9 * errors[1]
    assert with_them["observed"].is_between(with_them["low_80"], with_them["high_80"]).mean() == pytest.approx(
        0.8, abs=0.07
    )
    for _, rows in with_them.group_by("at_risk"):
        assert rows["chance_over_beds"].mean() == pytest.approx((rows["observed"] > BEDS).mean(), abs=0.07)


@pytest.mark.slow
def test_the_shares_that_are_learnt_are_the_offices_own(forecasts):
    made, office = forecasts
    learnt = made["learnt"][0].tables["lead_times"]
    assert set(learnt["basis"]) == {"learnt"}
    electives = office.patients.filter(pl.col("patient_type") != "acute")
    for lead in (3, 14, 35):
        night, comes = pl.col("day") - lead, pl.col("cancelled_on") > pl.col("day")
        on_books = electives.filter(pl.col("booked_on") <= night, pl.col("cancelled_on") > night)
        late = electives.filter(comes).select((pl.col("booked_on") > night).mean()).item()
        found = learnt.filter(days_ahead=lead)
        cancelled, found_late = found.select("cancelled_share", "late_share").mean().row(0)
        assert (1 - found_late) / (1 - cancelled) == pytest.approx(
            on_books.height / office.admitted.join(electives, on="stay_id").height, abs=0.025
        )
        if lead < 35:  # Here those booked late run a higher daily risk, which counts cannot tell from the others'.
            assert cancelled == pytest.approx(on_books.select((~comes).mean()).item(), abs=0.025)
            assert found_late == pytest.approx(late, abs=0.025)


def filled_lists(rng, nights=100):
    """Each date ends with exactly six, who are booked at leads from 1 to 30."""
    leads = rng.integers(1, 31, (nights + 42, 6))
    ahead = np.arange(1, 43)
    booked = np.array([(leads[night : night + 42] >= ahead[:, None]).sum(axis=1) for night in range(nights)], float)[
        :, None
    ]
    admitted = np.where(np.arange(nights)[:, None] + ahead < nights, 6.0, np.nan)[:, None]
    return Snapshots(np.arange(nights), booked, np.full(booked.shape, 6.0), admitted)


def test_where_lists_are_filled_to_a_set_size_a_thin_date_is_expected_to_fill():
    lead_times = fit_lead_times(filled_lists(np.random.default_rng(0)))
    thin, full = (lead_times.expected(np.full(42, booked), np.full(42, 6.0))[14] for booked in (1.0, 5.0))
    assert 5.2 < thin < full < 6.8 and lead_times.kept.min() > 0.99


def test_a_night_with_a_broken_export_is_not_taken_for_cancellations():
    seen = filled_lists(np.random.default_rng(1))
    seen.booked[40] = 0
    assert fit_lead_times(seen).kept.min() > 0.99


def test_on_a_first_night_a_file_that_ends_early_is_not_taken_for_empty_weeks():
    usual = np.resize([5.0, 5, 5, 5, 5, 0, 0], 42)
    booked = np.random.default_rng(2).poisson(usual) * (np.arange(42) < 14.0)
    seen = Snapshots(np.zeros(1, int), booked[None, None], usual[None, None], np.full((1, 1, 42), np.nan))
    lead_times = fit_lead_times(seen)
    assert not lead_times.is_learnt and lead_times.late[:10].max() < 0.05 and lead_times.late[15:].min() > 0.9
    given = fit_lead_times(seen, cancelled=np.full(42, 0.1), late=np.full(42, 0.2))
    assert given.expected(booked, usual) == pytest.approx(0.9 * booked + 0.2 * usual)


def test_a_type_that_is_booked_far_ahead_does_not_vouch_for_one_that_is_booked_late():
    usual = np.tile(np.resize([2.0, 2, 2, 2, 2, 0, 0], 42), (2, 1))
    booked = usual * [np.ones(42), np.arange(42) < 14]
    seen = Snapshots(np.zeros(1, int), booked[None], usual[None], np.full((1, 2, 42), np.nan))
    for fit, own, expected in zip(lead_times_by_type(seen), booked, usual, strict=True):
        assert fit.expected(own, expected)[21:].sum() == pytest.approx(expected[21:].sum(), rel=0.15)
