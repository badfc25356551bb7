"""Small probabilities keep their digits although the rates are floats."""

import mpmath
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symreliab as sr
from tests.expressions import t


def near(value):
    return pytest.approx(value, rel=1e-9, abs=0)


def test_a_triple_redundant_chain():
    rates = {(0, 1): 3e-06, (1, 0): 1.0, (1, 2): 2e-06, (2, 1): 1.0, (2, 3): 1e-06}
    down = sr.lambdify([t], sr.StateModel(initial=0, rates=rates).probability(3, t))
    assert down([1.0, 10.0, 1000.0]) == near(
        [6.2182915314239995e-19, 4.800308883970934e-17, 5.987976060029958e-15]
    )


def test_subs_keeps_the_digits_of_a_formula_that_needs_no_long_coefficients():
    failed = sr.Exponential(rate=1e-9).cdf(t)
    assert float(failed.subs(t, 1)) == near(9.999999995e-10)
    chain = sr.StateModel(initial=0, rates={(0, 1): 3e-3, (1, 2): 2e-3, (2, 3): 1e-3})
    assert float(chain.probability(3, t).subs(t, 0.001)) == near(float(-mpmath.expm1(-1e-6)) ** 3)


def test_cold_spares_at_whole_times():
    law = sr.standby(*(sr.Exponential(rate=rate) for rate in (1e-6, 2e-6, 3e-6)))
    found = [float(law.cdf(n)) for n in (1, 10, 100)]
    assert found == near([9.9999850000125e-19, 9.999850001249992e-16, 9.9985001249925e-13])


def test_the_mean_unavailability_of_parallel_channels():
    group = sr.parallel(*[sr.Exponential(rate=1e-7)] * 4)
    assert sr.lambdify([t], 1 - group.restricted_mean(t) / t)(8760.0) == near(1.176013760106684e-13)


@settings(max_examples=5)
@given(st.lists(st.floats(-9, -3), min_size=2, max_size=3, unique_by=round), st.integers(1, 9000))
def test_every_path_keeps_a_small_probability(exponents, time):
    rates = [float(f"{10**exponent:.3g}") for exponent in exponents]
    law, scope = sr.standby(*(sr.Exponential(rate=rate) for rate in rates)), {}
    with mpmath.workdps(80):
        exact = [*map(mpmath.mpf, rates)]
        shares = (mpmath.fprod(y / (y - x) for y in exact if y != x) * mpmath.exp(-x * time) for x in exact)
        truth = float(1 - mpmath.fsum(shares))
    exec(sr.export([t], formula := law.cdf(t), name="f"), scope)
    found = [law.cdf(time), law.cdf(float(time)), formula.subs(t, time), formula.subs(t, sp.Float(time))]
    assert [*map(float, found), sr.lambdify([t], formula)(time), scope["f"](time)] == near([truth] * 6)
