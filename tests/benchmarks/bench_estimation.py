"""Simulation studies beside a loop of SciPy's ``fit``, and a first regression beside lifelines."""

import time
import warnings

import numpy as np
import sympy as sp
from harness import Row, best_times, in_new_process
from scipy import stats

import symreliab as sr
from symreliab.fitting.estimators.methods import METHODS

t, a, b, k = sp.symbols("t a b k", positive=True)
REPLICATIONS, SCIPY_REPLICATIONS, SIZE = 1000, 20, 50

REGRESSION = """
import numpy as np, pandas as pd, sympy as sp, symreliab as sr, lifelines
generator = np.random.default_rng(1)
columns = generator.normal(size=({count}, 200))
lives = np.exp(0.1 * columns.sum(0)) * generator.weibull(2, 200)
times, failed = np.minimum(lives, 1.5), lives < 1.5
frame = pd.DataFrame(columns.T).rename(columns=str).assign(time=times, failed=failed)
"""
OURS = """
zs, gs = sp.symbols("z:{count}", real=True), sp.symbols("g:{count}", real=True)
k, b = sp.symbols("k b", positive=True)
law = sr.{law}(shape=k, scale=b * sp.exp(sum(g * z for g, z in zip(gs, zs))))
sr.fit(law, times, observed=failed, covariates=dict(zip(zs, columns)))
"""


def scipy_loop(method):
    """The seconds for all the replications, from a few of them."""
    samples = stats.exponweib(1.5, 1.2, scale=2).rvs((SCIPY_REPLICATIONS, SIZE), random_state=1)
    bounds = {"a": (0.01, 100), "c": (0.01, 100), "scale": (0.01, 100)}
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for sample in samples:
            stats.fit(stats.exponweib, sample, bounds, method=method)
    return (time.perf_counter() - start) * REPLICATIONS / SCIPY_REPLICATIONS


def study_rows():
    law = sr.Lifetime.from_sf(1 - (1 - sp.exp(-((t / b) ** k))) ** a, t)
    in_scipy = {"likelihood": "mle", "spacings": "mse"}
    for method in METHODS:
        start = time.perf_counter()
        sr.study(law, {a: 1.5, b: 2, k: 1.2}, size=SIZE, methods=method, replications=REPLICATIONS, seed=1)
        seconds = time.perf_counter() - start
        peer = ("`scipy.stats.fit`", scipy_loop(in_scipy[method])) if method in in_scipy else ()
        yield Row(f"1,000 fits of a typed three-parameter law, {method}", seconds, None, *peer)


def regression_rows():
    for law, count in (("LogLogistic", 8), ("Weibull", 20)):
        setup = REGRESSION.format(count=count)
        ours, _ = in_new_process(setup, OURS.format(count=count, law=law))
        theirs, _ = in_new_process(setup, f"lifelines.{law}AFTFitter().fit(frame, 'time', 'failed')")
        yield Row(f"{law} regression, {count} covariates, first call", ours, None, "lifelines", theirs)


def transform_row():
    s, (first, second) = sp.Symbol("s", positive=True), np.random.default_rng(1).random((2, 200))
    lives = -np.log(first) * (np.sin(0.7 * np.pi) / np.tan(0.7 * np.pi * second) - np.cos(0.7 * np.pi)) ** (
        1 / 0.7
    )
    ((seconds, _),) = best_times(
        lambda nudge: sr.fit(sr.Lifetime.from_laplace(1 / (1 + (b * s) ** a), s), lives * nudge), rounds=1
    )
    return Row("Fit of a Mittag-Leffler law, known only by its transform, to 200 lives", seconds)


def rows():
    yield transform_row()
    yield from study_rows()
    yield from regression_rows()
