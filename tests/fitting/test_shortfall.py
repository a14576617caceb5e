import numpy as np
import pytest
from scipy.stats import poisson

from fitting.shortfall import FALSE_ALARMS, FALSE_ALARMS_IF_SUSPECTED, Count, DailyCounts, dispersion


@pytest.mark.parametrize("rate", [FALSE_ALARMS, FALSE_ALARMS_IF_SUSPECTED])
def test_no_count_is_a_false_alarm_more_often_than_is_stated(rate):
    for expected in (0.5, 4.9, 5.1, 11.4, 11.6, 20, 80):
        alarming = [seen for seen in range(80) if Count(seen, expected).is_shortfall(rate)]
        assert poisson.pmf(alarming, expected).sum() <= rate
        assert bool(alarming) == (poisson.pmf(0, expected) < rate)


@pytest.mark.parametrize(("a_day", "together"), [(1, 1), (5, 1), (12, 1), (12, 3)])
def test_runs_of_days_keep_to_about_that_rate_and_a_real_gap_is_found(a_day, together):
    days = 400_000
    seen = together * np.random.default_rng(a_day).poisson(a_day / together, days).astype(float)
    expected = np.full(days, float(a_day))
    spread = dispersion(seen, expected)
    assert together <= spread < 1.3 * together
    assert len(list(DailyCounts.of(seen, expected, spread).shortfalls())) <= 2 * FALSE_ALARMS * days
    seen[100:120] = 0
    (found,) = DailyCounts.of(seen[:300], expected[:300], spread).shortfalls()
    assert 95 <= found.start <= 100 and 120 <= found.stop <= 125


def test_a_day_on_which_nothing_is_due_proves_nothing():
    seen, expected = np.array([20.0, 0, 0, 20]), np.array([20.0, 0, 0, 20])
    assert not list(DailyCounts(seen, expected).shortfalls())
    assert list(DailyCounts(seen, np.array([20.0, 0, 20, 20])).shortfalls()) == [slice(1, 3)]
