import numpy as np
import polars as pl
import pytest

from analysis.loss import erlang_b
from analysis.sizing import Sizing, refusal_curve
from tests.ordinary_wards import finds_a_bed


@pytest.mark.parametrize("seed", range(5))
def test_one_pass_refuses_whom_a_ward_of_each_size_would(seed):
    rng = np.random.default_rng(seed)
    start = np.sort(rng.integers(0, 100, 400)).astype(float)  # Whole days, so that many events coincide.
    end = start + rng.integers(1, 6, 400)
    curve = refusal_curve(start, end, 0)
    for beds, refused in enumerate(curve):
        assert refused == pytest.approx(1 - finds_a_bed(pl.DataFrame({"start": start, "end": end}), beds).mean())
    assert curve[0] == 1 and curve[-1] == 0


def test_poisson_arrivals_give_erlangs_formula():
    rng = np.random.default_rng(0)
    start = np.cumsum(rng.exponential(0.25, 100_000))
    curve = refusal_curve(start, start + rng.gamma(2, 2.5, len(start)), 50)
    assert curve[15:30] == pytest.approx([erlang_b(beds, 20) for beds in range(15, 30)], abs=0.006)


@pytest.mark.parametrize("factor", [0.6, 1.5])
def test_beds_scale_with_the_load_as_erlangs_do_to_within_a_bed(factor):
    def sized(load):
        return Sizing(np.array([erlang_b(beds, load) for beds in range(120)]), 0.05)

    assert sized(30).scaled(30, factor) == pytest.approx(sized(30 * factor).exact_beds, abs=1)
