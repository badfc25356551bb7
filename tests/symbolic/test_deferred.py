import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_array_equal
from pytest import approx

import symreliab as sr
from symreliab.symbolic.nodes.integrals import integral
from symreliab.symbolic.nodes.inverse import InverseLaplace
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


def test_a_constant_rounds_and_formats():
    age = sr.AgeReplacement(sr.Weibull(shape=2.5, scale=1000), failure_cost=5, planned_cost=1).optimum().at
    assert (float(round(age, 2)), int(age), f"{age:.1f}", f"{age:10.3g}") == (
        493.05,
        493,
        "493.0",
        "       493",
    )
    assert str(round(1000 / age, 3)) == "2.028" and int(sp.sqrt(age)) == 22
    assert f"{sp.log(age) - 1:.2f}" == "5.20" and f"{age}" == str(age)


def test_a_node_is_real_only_at_real_arguments():
    law, z = sr.Weibull(shape=3, scale=2), sp.Symbol("z")
    assert sp.im(law.laplace(t)) == 0
    assert float(sp.im(law.laplace(z)).subs(z, 1 + sp.I)) == approx(law.laplace(1 + 1j).imag, rel=1e-10)


def test_evalf_is_float64_up_to_15_digits_even_where_a_sum_cancels(monkeypatch):
    process = sr.RenewalProcess(sr.Weibull(shape=3, scale=12))
    monkeypatch.setattr(InverseLaplace, "precise", None)
    late, later = process.rate(2000), process.rate(3000)
    assert abs(float(late - later)) < 1e-11
    assert (1 / sp.sqrt(1 + 2 * (1 + 3 * (late + later)))).evalf() == approx(
        (3 + 12 * 0.0933205434768488) ** -0.5
    )


@pytest.mark.parametrize("digits", [17, 20, 30])
def test_evalf_gives_the_digits_asked(digits):
    x = sp.Symbol("x", positive=True)
    node = integral(1 / (1 + x**2), x, 0, 1)
    assert abs(node.evalf(digits) - sp.pi.evalf(40) / 4) < 10.0**-digits
    if digits >= 20:
        assert abs((1 + 4 * node).evalf(digits) - 1 - sp.pi.evalf(40)) < 10.0 ** (1 - digits)


def test_the_callers_mpmath_precision_does_not_stick():
    count = sr.RenewalProcess(sr.Weibull(shape=3, scale=12)).expected_count(21)
    with mpmath.workdps(3):
        count.evalf()
    assert float(count.evalf(15)) == approx(1.5200072083186176, rel=1e-9)


def test_a_quantile_at_an_exact_probability_next_to_one():
    quantiles = [float(sr.Gamma(shape=5, rate=1).quantile(1 - sp.Rational(1, 10**n))) for n in (12, 17)]
    assert quantiles == approx([39.23582328141924, 51.83693694738435], rel=1e-10)


def test_the_variance_of_a_defective_law_is_infinite():
    law = sr.Lifetime.from_sf(1 - a + a * sp.exp(-((t / b) ** k)), t).subs({a: 0.3, b: 28.4, k: 1.5})
    assert float(law.variance()) == np.inf
