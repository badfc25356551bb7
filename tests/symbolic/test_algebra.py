"""Roots, substitution, integrals and simplification, ours and through plain SymPy."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize
from sympy import Rational, exp, oo

import symreliab as sr
from tests.expressions import a, b, closed, k, lam, s, t, units

G, CUBIC = sr.Lifetime.abstract("G"), sr.Weibull(shape=3, scale=b)
RENEWALS = sr.RenewalProcess(CUBIC)
QUANTILE = sr.Lifetime.from_pdf(4 * (1 + t**2) * exp(-2 * t) / 3, t).quantile(a)


def near(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


def pair(repair):
    activities = [sr.Activity(repair, {1: 0, 2: 1})]
    return sr.StateModel(initial=0, rates={(0, 1): lam, (1, 2): lam}, activities=activities)


def test_a_root_compiles_and_differentiates():
    when = sr.root(RENEWALS.expected_count(t) - 1, t)
    assert sr.lambdify([b], when)([12.0, 24.0]) == near([15.16090369179751, 30.32180738359502])
    assert float(when.diff(b).subs(b, 5)) == near(1.2634086409831258)


@given(units)
def test_the_root_is_the_least_in_any_unit(unit):
    gap = sp.cos(t / b) + t / (100 * b)
    first, second = (
        sr.lambdify([b], sr.root(gap, t, between=between))(unit) / unit for between in (None, (2 * b, oo))
    )
    assert (first, second) == near((1.5866636, 4.6657151), 1e-7)


def test_a_root_closes_where_it_can():
    found = sr.root(sp.Eq(sr.Weibull(shape=k, scale=b).cdf(t), Rational(1, 10)), t)
    assert closed(found, {k: 2, b: 5}) == near(5 * np.sqrt(-np.log(0.9)))


def test_an_equation_without_a_root_is_refused():
    with pytest.raises(sr.ModelError, match="root"):
        float(sr.root(CUBIC.subs({b: 12}).sf(t) - 2, t))


def test_a_law_takes_the_place_of_an_abstract_one():
    up = sr.substitute(pair(G).steady_probability([0, 1]), {G: sr.Weibull(shape=Rational(5, 2), scale=7)})
    assert float(up.subs(lam, Rational(1, 10))) == near(0.8495282566350717)
    assert sr.RenewalProcess(G).subs({G: sr.Exponential(rate=2)}).steady_rate() == 2


@settings(max_examples=settings().max_examples // 3)
@given(st.floats(0.6, 4), units, st.floats(-8, 0), st.booleans())
def test_substituting_equals_building_with_the_law(shape, scale, decade, typed):
    law = sr.Lifetime.from_sf((1 + (t / b) ** k) ** -4, t) if typed else sr.Weibull(shape=k, scale=b)
    law, rate = law.subs({k: shape, b: scale}), 10**decade / scale
    built = pair(law).subs({lam: rate})
    for ask in (lambda model: model.steady_probability(2), lambda model: model.mean_time_to(2)):
        assert float(sr.substitute(ask(pair(G)), {G: law, lam: rate})) == near(float(ask(built)))


def test_the_slope_of_the_count_is_the_rate():
    assert sr.simplify(RENEWALS.expected_count(t).diff(t) - RENEWALS.rate(t)) == 0


def test_an_integral_closes_by_a_derivative_in_its_parameter():
    found = sr.integrate(t ** (k - 1) * sp.log(t) * exp(-b * t), (t, 0, oo))
    assert closed(found, {k: Rational(5, 2), b: 7}) == near(-0.012743129529141639, 1e-12)


def test_sympy_takes_limits_and_series():
    assert closed(sp.limit(RENEWALS.rate(t), t, oo), {b: 12}) == near(0.0933205434768488, 1e-12)
    assert closed(sp.limit(s * RENEWALS.rate_transform(s), s, 0), {b: 12}) == near(0.0933205434768488, 1e-12)
    early = sp.series(RENEWALS.expected_count(t), t, 0, 10).removeO()
    assert closed(early, {t: 9, b: 10}) == near(0.5500400902553572, 1e-12)


def test_sympy_solves_in_numbers_and_never_denies_a_solution():
    assert float(sp.nsolve(QUANTILE - sp.S.Half, a, 0.45)) == near(0.4481808382428365)
    with pytest.raises(NotImplementedError):
        sp.solve(QUANTILE - sp.S.Half, a)


def test_sympy_compiles_and_rewrites_a_transform():
    transform = CUBIC.subs({b: 2}).laplace(s)
    assert sp.lambdify(s, transform)(0.5) == near(0.4311100702286263)
    definition = transform.rewrite(sp.Integral)
    assert definition.has(sp.Integral) and float(definition.subs(s, sp.S.Half)) == near(0.4311100702286263)


def test_rounding_noise_near_zero_is_not_taken_for_a_root():
    """The terms cancel at zero, and the only crossing is far from it."""
    gap = sr.Weibull(shape=3, scale=1).laplace(s) - 1 + s / 2

    def definition(x):
        return integrate.quad(lambda y: 3 * y**2 * np.exp(-(y**3) - x * y), 0, 6)[0] - 1 + x / 2

    assert float(sr.root(gap, s)) == near(optimize.brentq(definition, 0.5, 3))
