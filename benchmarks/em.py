"""The hyperexponential fit beside BuTools (no censoring) and SurPyval (censoring), on 100,000 stays."""

import contextlib
import io
import time
import warnings
from pathlib import Path

import numpy as np
from measure import report
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from fitting import fit_hyperexponential

MIXTURES = {
    "2 phases": ([0.9, 0.1], [20 / 9, 20]),
    "3 phases": ([0.5, 0.35, 0.15], [1, 5, 25]),
    "2 close phases": ([0.5, 0.5], [3, 5]),
    "3 close phases": ([0.4, 0.3, 0.3], [2, 4, 8]),
}


def timed(function, repeats):
    """The result, and the best of several times."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
            result = function()
        times.append(time.perf_counter() - began)
    return result, min(times)


def log_likelihood(probabilities, means, days, ended):
    terms = np.log(probabilities)[:, None] - np.log(means)[:, None] * ended - days / means[:, None]
    return logsumexp(terms, axis=0).sum()


def butools(days, _ended, phases):
    from line_solver.lib.thirdparty.butools.fitting.gfit import PHFromTrace

    weights, rates = PHFromTrace(days, [1] * phases, stopCond=1e-11, result="vecvec", retlogli=False)
    return np.ravel(weights), 1 / np.ravel(rates)


def surpyval(days, ended, phases):
    from surpyval import Exponential, MixtureModel

    model = MixtureModel.fit(days, c=(~ended).astype(int), dist=Exponential, m=phases)
    return np.ravel(model.w), 1 / np.ravel(model.params)


def compare(name, probabilities, means, censored):
    rng, phases = np.random.default_rng(1), len(means)
    lengths = rng.exponential(rng.choice(means, 100_000, p=probabilities))
    seen = rng.exponential(5 * np.dot(probabilities, means), 100_000) if censored else np.inf
    days, ended = np.minimum(lengths, seen), lengths <= seen
    peer = surpyval if censored else butools
    timed(lambda: peer(days[:200], ended[:200], phases), 1)  # Its imports are not timed.
    theirs, their_time = timed(lambda: peer(days, ended, phases), 1 if censored else 5)
    fit, our_time = timed(lambda: fit_hyperexponential(days, ended, phases=phases), 5)

    def loss(x):
        return -log_likelihood(softmax(x[:phases]), np.exp(x[phases:]), days, ended)

    starts = [np.log(np.concatenate(pair)) for pair in ((probabilities, means), theirs)]
    best = max(fit.log_likelihood, *(-minimize(loss, start, method="L-BFGS-B", tol=1e-12).fun for start in starts))
    short = [best - log_likelihood(*pair, days, ended) for pair in ((fit.probabilities, fit.means), theirs)]
    report(
        f"EM, {name}{', censored' * censored}",
        f"{1000 * our_time:.0f} ms, {abs(short[0]):.3f} short",
        f"{'SurPyval' if censored else 'BuTools'} {their_time:.3g} s, {abs(short[1]):.3f} short",
        f"{their_time / our_time:.3g} times faster",
    )


def em(_folder: Path) -> None:
    for censored in (False, True):
        for name, (probabilities, means) in MIXTURES.items():
            compare(name, probabilities, means, censored)
