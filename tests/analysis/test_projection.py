"""The one projection of beds, against sums written out patient by patient."""

import numpy as np
import pytest

from analysis.nightly import BAND_STARTS, NightlyRoute
from analysis.projection import after_steady_start, emptying, from_admissions, from_inpatients
from analysis.reach import Reach

DAYS = 56


def random_route(seed, wards):
    rng, bands = np.random.default_rng(seed), len(BAND_STARTS)
    moves = rng.dirichlet(np.ones(wards), (7, bands, wards))
    leaving = rng.uniform(0.1, 0.5, (7, bands, wards))
    return NightlyRoute(tuple("ABC"[:wards]), rng.uniform(0.2, 0.5, (7, DAYS)), leaving, moves)


def written_out(route, admissions, first_weekday):
    beds = np.zeros((len(admissions), len(route.wards)))
    for day, patients in enumerate(admissions):
        for night in range(min(DAYS, len(admissions) - day)):
            beds[day + night] += patients * route.presence[(first_weekday + day) % 7, night]
    return beds


@pytest.mark.parametrize(("wards", "days"), [(1, 5), (3, 14), (2, 150)])
def test_admissions_hold_the_beds_that_their_stays_add_up_to(wards, days):
    route, admissions = random_route(days, wards), np.random.default_rng(0).poisson(3, (2, days)).astype(float)
    admissions[:, :2] = 0
    beds = from_admissions(route.presence, admissions, 4)
    assert beds == pytest.approx(np.array([written_out(route, own, 4) for own in admissions]), abs=1e-10)
    assert not beds[:, :2].any()
    by_matrix = np.tensordot(admissions[0], Reach.of_route(route).on_dates(4, days), 1)
    assert by_matrix == pytest.approx(beds[0].T, abs=1e-10)


@pytest.mark.parametrize("wards", [1, 3])
def test_those_in_and_those_to_come_make_up_a_steady_load(wards):
    route, rates, tonight = random_route(wards, wards), np.array([5.0, 4, 3, 2, 1, 0, 1]), 2
    day = np.arange(DAYS)
    present = rates[(tonight - day) % 7, None] * route.presence[(tonight - day) % 7, day]
    coming = np.resize(np.roll(rates, -tonight - 1), 21)
    steady = written_out(route, np.resize(coming, DAYS + 21), tonight + 1)[DAYS:]
    together = from_inpatients(route, tonight, day, present[None], 21)[0] + from_admissions(route.presence, coming, 3)
    assert together == pytest.approx(steady, abs=1e-6)
    assert after_steady_start(route.presence, coming, tonight + 1) == pytest.approx(steady, abs=1e-9)


def test_a_ward_of_geometric_stays_empties_by_the_same_share_each_day():
    presence = np.tile(0.5 ** np.arange(1, DAYS + 1), (7, 1))[..., None]
    assert emptying(presence, np.full(7, 8.0), 3)[:, 0] == pytest.approx([8, 4, 2, 1])
