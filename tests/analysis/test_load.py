import numpy as np
import pytest
from scipy.integrate import quad

from analysis import stays
from analysis.routes import Route, route_footprint
from analysis.simulation import Stream, route_journeys, simulate

WEEK = np.array([7, 7, 7, 7, 7, 3, 3.0])
KINDS = {
    "deterministic": stays.deterministic(2.37),
    "exponential": stays.exponential(4),
    "hyperexponential": stays.hyperexponential([0.1, 0.9], [20, 20 / 9]),
    "equal rates": stays.hypoexponential([2, 2, 2]),
    "empirical": stays.empirical([0, 1.5, 9], [0.2, 0.5, 0.3]),
    "with a loop": stays.PhaseType(np.array([0.7, 0.3]), np.array([[-1, 0.6], [0.2, -0.5]])),
}


def load(*steps, admissions=WEEK):
    return route_footprint(Route.tandem(*steps), len(admissions)).load(admissions)


@pytest.mark.parametrize("cycle", [7, 14, 28])
def test_exponential_load_is_equation_6(cycle):
    admissions, mu = np.random.default_rng(cycle).uniform(0, 5, cycle), 0.25
    factor = (1 - np.exp(-mu)) / mu / (1 - np.exp(-cycle * mu))
    expected = [factor * sum(admissions[d - i] * np.exp(-mu * i) for i in range(cycle)) for d in range(cycle)]
    assert load(("A", stays.exponential(4)), admissions=admissions)[0] == pytest.approx(expected, abs=1e-7)


def test_tandem_load_is_the_appendix_example():
    first, second = 1 / 3, 1 / 4
    alone = [load(("A", stays.exponential(1 / rate)))[0] for rate in (first, second)]
    expected = first / (first - second) * alone[1] + first / (second - first) * alone[0]
    assert load(("A", stays.exponential(3)), ("B", stays.exponential(4)))[1] == pytest.approx(expected, abs=1e-5)


def test_equal_rates_in_tandem_match_the_integral():
    def presence(t):
        return t / 4 * np.exp(-t / 4)

    nightly = np.array([quad(presence, i, i + 1)[0] for i in range(210)]).reshape(-1, 7).sum(axis=0)
    footprint = route_footprint(Route.tandem(("A", stays.exponential(4)), ("B", stays.exponential(4))), 7)
    assert footprint.beds[0, 1] == pytest.approx(nightly, abs=1e-5)
    assert footprint.overlap[1] == pytest.approx(0.25, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_mean_and_gini_match_a_sample(kind):
    stay = KINDS[kind]
    drawn = stay.sample(np.random.default_rng(1), 400_000)
    assert stay.mean == pytest.approx(drawn.mean(), rel=0.01)
    assert stay.gini == pytest.approx(np.abs(drawn - np.roll(drawn, 1)).mean() / 2 / drawn.mean(), abs=0.005)
    assert load(("A", stay)).mean() == pytest.approx(WEEK.mean() * stay.mean, rel=1e-8)


def test_a_branching_network_with_a_return_matches_simulation():
    onward = np.array([[0, 0.5, 0.3, 0], [0, 0, 0.2, 0.7], [0, 0, 0, 1], [0, 0, 0, 0]])
    kinds = [KINDS[name] for name in ("empirical", "with a loop", "deterministic", "equal rates")]
    route = Route(("A", "B", "C", "A"), tuple(kinds), np.array([0.8, 0.2, 0, 0]), onward)
    footprint, wards = route_footprint(route, 7), dict.fromkeys("ABC")
    weekly = simulate([Stream(WEEK, 1, route_journeys(route))], wards, replications=5)
    regular = simulate([Stream(np.full(7, 20.0), 0, route_journeys(route))], wards, days=2100, replications=5)
    for ward, beds, overlap in zip("ABC", footprint.load(WEEK), footprint.overlap, strict=True):
        assert weekly[ward].midnight_beds == pytest.approx(beds, rel=0.03)
        assert regular[ward].sd_beds.mean ** 2 == pytest.approx(regular[ward].mean_beds.mean * (1 - overlap), rel=0.07)
