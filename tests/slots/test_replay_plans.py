"""The quotas that `bedquota backtest` makes at each origin."""

import numpy as np
import pytest

from data_contracts.settings import parse_settings
from pipelines import api
from pipelines.backtest.origins import Origin
from pipelines.backtest.replay import plan_at
from tests.support import day, small_hospital

SUNDAY = 83


def planned(wards, given):
    settings = parse_settings({"fit": {"stay_model": "coxian"}} | given)
    with api.ingest(small_hospital(weeks=12, wards=wards), settings) as records:
        return plan_at(Origin(settings, api.count(api.clean(records, settings, day(SUNDAY)), settings)))


@pytest.mark.parametrize(("weeks_in", "list_day"), [(0, 0), (1, 21), (3, 7)])
def test_a_long_cycle_is_replayed_in_the_calendars_phase(weeks_in, list_day):
    plan = {"cycle_days": 28, "cycle_start": day(SUNDAY + 1 - 7 * weeks_in), "prove": False}
    quotas = planned(["A"], {"plan": plan, "wards": {"A": {"schedule": {"hip": [3] + [0] * 27}}}})
    assert np.flatnonzero(quotas["A", "hip"].quota).tolist() == [list_day]


@pytest.mark.parametrize("wards", [["A"], ["A", "B"]])
def test_a_ward_whose_limits_allow_no_quota_is_named_and_left_as_it_was(wards, capsys):
    quotas = planned(wards, {"plan": {"prove": False}, "wards": {"A": {"max_per_day": 1}}})
    assert {ward for ward, _ in quotas} == set(wards) - {"A"}
    assert f"A has no quota on {day(SUNDAY)}" in capsys.readouterr().out
