import numpy as np
import pytest
from scipy.integrate import quad

from analysis.loss import beds_needed, erlang_b, highest_load, refused_fraction, square_root_beds


@pytest.mark.parametrize(("servers", "load"), [(0, 3), (1, 0.01), (28, 23.43), (2000, 1990), (10, 5000), (500, 3)])
def test_whole_servers_match_the_recursion(servers, load):
    expected = 1.0
    for count in range(1, servers + 1):
        expected = load * expected / (count + load * expected)
    assert erlang_b(servers, load) == pytest.approx(expected, rel=1e-9, abs=1e-300)


@pytest.mark.parametrize(("servers", "load"), [(0.3, 2), (37.33, 31.24), (4.5, 900)])
def test_fractional_servers_match_the_integral(servers, load):
    inverse = quad(lambda t: np.exp(-t) * (1 + t / load) ** servers, 0, 400)[0]
    assert erlang_b(servers, load) == pytest.approx(1 / inverse, rel=1e-7)


@pytest.mark.parametrize(("beds", "limit"), [(28, 0), (20, 0.2)])
def test_no_peakedness_is_the_limit_of_little(beds, limit):
    assert refused_fraction(beds, 25, 0) == pytest.approx(limit)
    assert refused_fraction(beds, 25, 1e-6) == pytest.approx(limit, abs=1e-5)


def test_beds_needed_and_highest_load_just_meet_the_target():
    rng = np.random.default_rng(0)
    for load, z, target in zip(
        rng.uniform(0.1, 400, 100), rng.uniform(0, 4, 100), rng.uniform(0.001, 0.3, 100), strict=True
    ):
        beds = beds_needed(load, z, target)
        assert refused_fraction(beds, load, z) <= target < refused_fraction(beds - 1, load, z)
        assert refused_fraction(beds, highest_load(beds, z, target), z) == pytest.approx(target)


def test_an_empty_ward_needs_no_beds():
    assert beds_needed(0, 1, 0.05) == 0


def test_square_root_staffing():
    assert square_root_beds(100, 4, 1.5) == 130
