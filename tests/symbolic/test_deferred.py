import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_array_equal
from pytest import approx

import symreliab as sr
from tests.expressions import N, T, a, b, c, k, t

WEIBULL = sr.Weibull(shape=k, scale=b)
VALUES = {k: 2.5, b: 3.0, t: 4.0, T: 0.3, c: 6.0, a: 0.05, N: 7}
EXPRESSIONS = {
    "inverse": lambda: sr.RenewalProcess(WEIBULL).expected_count(t),
    "series": lambda: sr.RenewalProcess(sr.Gamma(shape=k, rate=b)).rate(t),
    "recurrence": lambda: sr.DiscreteRenewalProcess(WEIBULL, interval=0.3).average_age(t),
    "sum": lambda: sr.DiscreteRenewalProcess(WEIBULL, interval=T).steady_rate(),
    "optimum": lambda: sr.AgeReplacement(WEIBULL, failure_cost=c, planned_cost=1).optimum().at,
    "product": lambda: sr.EventReplacement(
        failure_probability=lambda j: j / (j + 10 * b),
        mean_duration=k,
        failure_cost=c,
        planned_cost=1,
        event_cost=a,
    ).cost_rate(N),
}


@pytest.fixture(params=EXPRESSIONS)
def expression(request):
    return EXPRESSIONS[request.param]()


def compiled(expression, **changes):
    values = {symbol: changes.get(symbol.name, value) for symbol, value in VALUES.items()}
    return sr.lambdify(list(values), expression)(*values.values())


def test_substituting_and_compiling_agree(expression):
    assert float(expression.subs(VALUES)) == approx(compiled(expression), rel=1e-11)


def test_high_precision_confirms_float64(expression):
    exact = {symbol: sp.nsimplify(value) for symbol, value in VALUES.items()}
    value = expression.subs(exact).evalf(18)
    assert float(value) == approx(compiled(expression), rel=1e-11)


def test_derivatives_match_differences(expression):
    difference = (compiled(expression, b=3.0001) - compiled(expression, b=2.9999)) / 2e-4
    assert compiled(expression.diff(b)) == approx(difference, rel=1e-6)


def test_pickling_keeps_the_expression(expression):
    assert pickle.loads(pickle.dumps(expression)) == expression


def test_printing_shows_mathematics(expression):
    text, latex = str(expression), sp.latex(expression)
    assert "_" not in text and "Body" not in text + latex and "Dummy" not in text + latex
    assert latex.count(r"\left") == latex.count(r"\right") and sp.pretty(expression)


def test_a_bound_variable_never_captures_a_users_symbol():
    u = sp.Symbol("u", positive=True)
    transform = sr.Weibull(shape=sp.Rational(5, 2), scale=b).laplace(1).subs(b, u)
    assert "(u, 0, oo)" not in str(transform)
    assert float(transform.subs(u, 3)) == approx(sr.Weibull(shape=2.5, scale=3).laplace(1.0), rel=1e-12)


def test_threads_get_the_answers_of_one_thread():
    def work(shape):
        law = sr.Weibull(shape=shape, scale=2.0)
        best = sr.AgeReplacement(law, failure_cost=9, planned_cost=1).optimum()
        return [*sr.RenewalProcess(law).rate(np.array([1.0, 5.0])), float(best.at)]

    shapes = np.linspace(1.5, 6, 24)
    with ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(work, shapes)), list(map(work, shapes)))
