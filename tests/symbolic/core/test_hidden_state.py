"""No result depends on history, on a thread or on the seed of hashes, and no global setting changes."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy as sp

import symreliab as sr
from symreliab.symbolic.core.budget import attempt
from tests.expressions import t

STUDY = """
import sympy as sp, symreliab as sr
t, a, b = sp.symbols("t a b", positive=True)
law = sr.Lifetime.from_sf((1 + a * t) * sp.exp(-a * t - b * t), t)
chain = sr.StateModel(initial="up", rates={("up", "worn"): a, ("worn", "down"): b, ("down", "up"): 1})
print(law.mean(), law.quantile(t), sr.parallel(law, sr.Weibull(shape=a, scale=b)).mean())
print(chain.steady_probability("down"), sr.export([t, a, b], law.cdf(t), name="f", language="c"))
"""


def test_the_callers_precision_neither_sticks_nor_changes():
    process = sr.RenewalProcess(sr.Weibull(shape=3, scale=12))
    with mpmath.workdps(3):
        process.expected_count(20).evalf()
        assert mpmath.mp.dps == 3
    assert float(process.expected_count(21).evalf(15)) == pytest.approx(1.5200072083186176, rel=1e-10)


def test_threads_with_different_precisions_do_not_disturb_each_other():
    def digits(count):
        return sr.lambdify([t], sp.exp(t) - 1 - t, digits=count)(sp.Rational(1, 10**9))

    counts = [5, 60, 17, 200] * 5
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(digits, counts)) == list(map(digits, counts))


def test_results_do_not_depend_on_the_seed_of_hashes():
    environments = ({**os.environ, "PYTHONHASHSEED": seed} for seed in ("1", "77"))
    first, second = (subprocess.check_output([sys.executable, "-c", STUDY], env=env) for env in environments)
    assert first == second


def test_the_cycle_collector_stays_on_while_a_large_chain_is_built():
    seen = set()

    def rates(n):
        seen.add(gc.isenabled())
        return {(n + 1) % 3000: 1.0}

    sr.StateModel.explore(initial=0, rates=rates)
    assert seen == {True}


def test_the_budget_stops_a_single_huge_operation():
    assert attempt(lambda: sp.Integer(7) ** 10**10, lambda _: True) is None
    assert attempt(lambda: sp.factorial(10**9), lambda _: True) is None
    assert attempt(lambda: sp.Integer(7) ** 10, lambda _: True) == 7**10
