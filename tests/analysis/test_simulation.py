import ciw
import numpy as np
import pytest

from analysis import stays
from analysis.loss import erlang_b
from analysis.routes import Route
from analysis.simulation import Interval, Stream, arrival_times, route_journeys, simulate

DAYS, WARM_UP = 1400, 70


def ours(beds, ca2, *steps, **options):
    stream = Stream(np.full(7, 3.0), ca2, route_journeys(Route.tandem(*steps)))
    return simulate([stream], beds, **options)


def ciw_runs(**network):
    for seed in range(10):
        ciw.seed(seed)
        run = ciw.Simulation(ciw.create_network(**network), tracker=ciw.trackers.NodePopulation())
        run.simulate_until_max_time(WARM_UP + DAYS)
        yield run


def assert_agree(one, other):
    """The difference lies within the two 95% intervals combined."""
    assert abs(one.mean - other.mean) <= np.hypot(one.high - one.mean, other.high - other.mean)


def test_a_loss_ward_agrees_with_ciw():
    shares = []
    for run in ciw_runs(
        arrival_distributions=[ciw.dists.Deterministic(1 / 3)],
        service_distributions=[ciw.dists.HyperExponential([1 / 10, 1 / 2], [0.25, 0.75])],
        number_of_servers=[12],
        queue_capacities=[0],
    ):
        refused = [r for r in run.get_all_records(only=["rejection"]) if r.arrival_date > WARM_UP]
        shares.append(len(refused) / (3 * DAYS))
    result = ours({"A": 12}, 0, ("A", stays.hyperexponential([0.25, 0.75], [10, 2])), days=DAYS, replications=100)
    assert_agree(result["A"].refused_fraction, Interval.of(shares))


def test_a_tandem_agrees_with_ciw():
    means, sds = [], []
    for run in ciw_runs(
        arrival_distributions=[ciw.dists.Deterministic(1 / 3), None],
        service_distributions=[ciw.dists.Exponential(1 / 3), ciw.dists.Exponential(1 / 4)],
        number_of_servers=[float("inf")] * 2,
        routing=[[0.0, 1.0], [0.0, 0.0]],
    ):
        states = run.statetracker.state_probabilities(observation_period=(WARM_UP, WARM_UP + DAYS))
        beds, shares = np.array([state[1] for state in states]), np.array(list(states.values()))
        means.append(shares @ beds)
        sds.append(np.sqrt(shares @ (beds - means[-1]) ** 2))
    steps = ("A", stays.exponential(3)), ("B", stays.exponential(4))
    result = ours({"A": None, "B": None}, 0, *steps, days=DAYS, replications=100)["B"]
    assert_agree(result.mean_beds, Interval.of(means))
    assert_agree(result.sd_beds, Interval.of(sds))


def test_poisson_arrivals_give_erlang_b_and_the_refused_go_no_further():
    result = ours({"A": 12, "B": 1000}, 1, ("A", stays.deterministic(4)), ("B", stays.exponential(1)), days=2100)
    assert result["A"].refused_fraction.low <= erlang_b(12, 12) <= result["A"].refused_fraction.high
    assert result["B"].refused_fraction.mean == 0


@pytest.mark.parametrize("ca2", [0, 0.4, 1, 2.5])
def test_arrivals_have_their_weekly_pattern_and_variability(ca2):
    rates = np.array([9, 6, 0, 6, 9, 3, 0.0])
    times = arrival_times(np.random.default_rng(1), rates, ca2, 4000)
    counts = np.bincount(times.astype(int), minlength=28_000).reshape(-1, 7)
    assert counts.mean(axis=0) == pytest.approx(rates, rel=0.04)
    assert counts.sum(axis=1).var() / rates.sum() == pytest.approx(ca2, rel=0.1, abs=0.02)


def test_a_seed_fixes_the_result():
    results = [ours({"A": 12}, 1, ("A", stays.exponential(4)), days=70, seed=seed)["A"].sd_beds for seed in (1, 1, 2)]
    assert results[0] == results[1] != results[2]
