"""The night-by-night replay of `bedquota backtest`."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.backtest import held_out
from pipelines.backtest.patients import Patients, World
from tests.booking_office import Office, on

pytestmark = pytest.mark.slow
LAST = 223
OFFICE = Office.simulate(6, LAST + 1)


def replayed(records, monkeypatch):
    """The table, and each scenario's hospital."""
    settings = parse_settings(
        {"wards": {"A": {"beds": 60}}, "fit": {"stay_model": "hyperexponential"}, "plan": {"prove": False}}
    )
    worlds, replay_nights = {}, held_out.replay_nights
    with monkeypatch.context() as patch, api.ingest(records, settings) as read:
        patch.setattr(held_out, "replay_nights", lambda *given: worlds.update(replay_nights(*given)) or worlds)
        table = held_out.run_backtest(read, api.clean(read, settings, on(LAST)), settings, None, 1)["replay"]
    return {row["scenario"]: row for row in table.iter_rows(named=True)}, worlds


def test_it_keeps_the_patients_levels_the_census_and_sees_no_later_night(monkeypatch):
    records = OFFICE.records(LAST)
    rows, worlds = replayed(records, monkeypatch)
    actual, first = rows["actual"], (rows["actual"]["first_date"] - on(0)).days
    census = np.array([OFFICE.census(night)["A"] for night in range(first, LAST + 1)], float)
    about_means = np.concatenate([part - part.mean() for part in (census[:84], census[84:])])
    assert actual["sd_beds"] == pytest.approx(about_means.std()) and actual["nights_over_beds"] == 0
    assert actual["admissions"] == records.filter(pl.col("admitted") >= on(first), urgency="elective").height
    for name in ("kept_quota", "standby"):
        assert rows[name]["admissions"] == pytest.approx(actual["admissions"], rel=0.02)
        assert rows[name]["bed_days"] == pytest.approx(actual["bed_days"], rel=0.03)
        assert rows[name]["sd_beds"] < 0.95 * actual["sd_beds"] and 0 < rows[name]["mean_days_moved"] < 7
    for name in ("control", "control_weekday_stays", "kept_quota_weekday_stays"):
        assert rows[name]["admissions"] == pytest.approx(actual["admissions"], rel=0.02)
        assert rows[name]["bed_days"] == pytest.approx(actual["bed_days"], rel=0.04)
    real, control = (
        np.bincount(np.concatenate([days[days >= 0] for days in own]).astype(int) % 7)
        for own in ([each.began for each in worlds["control"].patients.values()], worlds["control"].admitted.values())
    )
    assert (np.abs(control - real) < 2 * np.sqrt(control + real)).all()  # It knows only the earlier weeks' pattern.
    for group, days in worlds["standby"].admitted.items():
        assert (np.diff(days[~np.isnan(days)]) >= 0).all()
        assert group.urgency == "elective" or (days == worlds["standby"].patients[group].began).all()

    # From day 40 the emergencies stay five nights longer. Calls are made three nights before their day.
    since = (pl.col("urgency") == "emergency") & (pl.col("discharged") > on(first + 40))
    longer = records.with_columns(
        pl.when(since).then(pl.col("discharged") + pl.duration(days=5)).otherwise("discharged").alias("discharged")
    )
    is_different = False
    for group, days in replayed(longer, monkeypatch)[1]["standby"].admitted.items():
        before = worlds["standby"].admitted[group]
        assert np.array_equal(days[days <= 43], before[before <= 43])
        is_different |= not np.array_equal(days, before, equal_nan=True)
    assert is_different


def test_a_patient_who_is_moved_to_thursday_is_held_over_the_weekend_as_thursdays_are():
    hazard = np.ones((7, 10))
    hazard[:, :2], hazard[3, :4] = 0, 0  # Two nights, but from Thursday four.
    nights = pl.DataFrame(
        {"ward": "A", "patient": [0, 1], "began": [0, 3], "bed_ward": "A", "entered": 0, "until": [2, 4]}
    )
    patients, group = Patients.of(nights), ("A", "hip", "elective")
    for weekday_stays, census in (
        (False, [0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1]),
        (True, [0, 0, 0, 1, 1, 1, 1, 1, 1, 0, 0]),
    ):
        world = World({group: patients}, {group: np.ones(2, bool)}, 11, weekday_stays)
        for day in (3, 7):
            world.admit(group, day, 1, SimpleNamespace(hazard=hazard))
        assert world.census("A").tolist() == census
