"""Any symbol is a variable, and any constant result is a number to Python."""

import pytest
import sympy as sp

import symreliab as sr


def test_a_symbol_named_like_generated_code():
    for name in ("_c0", "part0", "power1", "function_0", "np"):
        x, scope = sp.Symbol(name, positive=True), {}
        exec(sr.export([x], x + 2.5, name="f"), scope)
        assert scope["f"](1.0) == sr.lambdify([x], x + 2.5)(1.0) == 3.5


def test_greek_keywords():
    rate, time = sp.symbols("λ τ", positive=True)
    assert sr.lambdify([rate, time], rate / time)(τ=4, λ=1) == 0.25


def test_indexed_parameters():
    r = sp.IndexedBase("r", positive=True)
    mean = sr.series(sr.Exponential(rate=r[1]), sr.Exponential(rate=r[2])).mean()
    assert mean.subs({r[1]: 1, r[2]: 3}) == sp.Rational(1, 4)
    assert sr.lambdify([r[1], r[2]], mean)(1, 3) == 0.25


def test_a_deferred_constant_rounds_and_formats():
    age = sr.AgeReplacement(sr.Weibull(shape=2.5, scale=1000), failure_cost=5, planned_cost=1).optimum().at
    assert (float(round(age, 2)), int(age), f"{age:.1f}") == (pytest.approx(493.05), 493, "493.0")
