import numpy as np
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import symreliab as sr
from tests.expressions import a, closed, lam, s, t
from tests.renewal.identities import convolution

LAW = sr.Weibull(shape=2.5, scale=2)


def test_an_exponential_law_adds_the_integral_of_the_forcing():
    equation = sr.RenewalEquation(sr.Exponential(rate=lam), forcing=sp.exp(-a * t), variable=t)
    values = {lam: 3, a: 2, t: 1}
    assert closed(equation.solution(t), values) == approx(np.exp(-2) + 1.5 * (1 - np.exp(-2)), rel=1e-14)
    assert equation.steady_value() == lam / a == sr.steady_state(equation.transform(s), s)


def test_the_survival_function_as_forcing_gives_one():
    equation = sr.RenewalEquation(LAW, forcing=LAW.sf(t), variable=t)
    assert_allclose(equation.solution([0, 0.3, 5, 1e4]), 1, rtol=1e-11)


def test_a_forcing_that_grows_or_jumps():
    for forcing, kinks in ((sp.exp(t), ()), (sp.Piecewise((1, t < 1), (0, True)), (1,))):
        equation = sr.RenewalEquation(LAW, forcing=forcing, variable=t)
        expected = float(forcing.subs(t, 2.5)) + convolution(LAW, equation.solution, 2.5, kinks)
        assert equation.solution(2.5) == approx(expected, rel=1e-8)


def test_a_fixed_life_sums_the_forcing():
    equation = sr.RenewalEquation(sr.Deterministic(value=2), forcing=t**2, variable=t)
    assert equation.solution(5.0) == approx(25 + 9 + 1, rel=1e-13)


@given(st.floats(0.1, 5), st.floats(0.1, 20))
def test_symbolic_then_substituted_solves_the_equation(decay, time):
    general = sr.RenewalEquation(LAW, forcing=t * sp.exp(-a * t), variable=t)
    expected = time * np.exp(-decay * time) + convolution(LAW, general.subs({a: decay}).solution, time)
    assert sr.lambdify([a, t], general.solution(t))(decay, time) == approx(expected, rel=1e-8)
