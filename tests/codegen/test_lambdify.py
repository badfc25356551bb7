"""``lambdify`` against mpmath, and its interface."""

import inspect
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symreliab as sr
from symreliab.codegen.evaluator import compiled
from tests.codegen.cases import CLOSED, DEFERRED, MENDED, SPECIAL, mp, t, truths

a, b, k = sp.symbols("a b k", positive=True)
n, j = sp.symbols("n j", integer=True, nonnegative=True)


def near(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize("case", CLOSED + SPECIAL + DEFERRED + MENDED, ids=lambda case: str(case[0]))
def test_values_match_mpmath(case):
    expression, _, points = case
    assert sr.lambdify([t], expression)(points) == near(truths(case))


@pytest.mark.parametrize("case", CLOSED + SPECIAL + MENDED, ids=lambda case: str(case[0]))
def test_digits_match_mpmath(case):
    expression, truth, points = case
    value = sr.lambdify([t], expression, digits=25)(points[-1])
    assert isinstance(value, mpmath.mpf)
    assert abs(mp.mpf(value) - truth(mp.mpf(points[-1]))) <= 1e-24 * abs(value)


def test_an_integral_to_thirty_digits_leaves_the_global_precision_alone():
    value = sr.lambdify([t], sp.Integral(a**a, (a, 0, t)), digits=30)(1)
    assert abs(mp.mpf(value) + mp.fsum(mp.mpf(-m) ** -m for m in range(1, 40))) < 1e-29
    assert mpmath.mp.dps == 15


@given(st.floats(0.1, 10), st.floats(-16, -1), st.floats(0.01, 5))
def test_nearly_equal_rates(rate, gap, time):
    other = rate * (1 + 10**gap)
    truth = mp.exp(-mp.mpf(rate) * time) * time * mp.hyp1f1(1, 2, (mp.mpf(rate) - other) * time)
    function = sr.lambdify([t, a, b], (sp.exp(-a * t) - sp.exp(-b * t)) / (b - a))
    assert function(time, rate, other) == near(float(truth))


def test_equal_rates_on_a_long_array():
    times = np.linspace(0.01, 5, 50_000)
    function = sr.lambdify([t, a, b], (sp.exp(-a * t) - sp.exp(-b * t)) / (b - a))
    np.testing.assert_allclose(function(times, 2.0, 2.0), times * np.exp(-2 * times), rtol=1e-9)


def test_a_gamma_density_of_huge_shape():
    shape = 1e10
    truth = mp.exp((shape - 1) * mp.log(shape) - shape - mp.loggamma(shape))
    assert sr.lambdify([t, k], t ** (k - 1) * sp.exp(-t) / sp.gamma(k))(shape, shape) == near(float(truth))


def test_a_binomial_sum_whose_coefficients_overflow():
    tail = sp.Sum(sp.binomial(n, j) * a**j * (1 - a) ** (n - j), (j, 0, 1000))
    assert sr.lambdify([n, a], tail)(2001, 0.5) == near(0.5)


def test_complex_arguments():
    z = 0.5 + 30j
    assert sr.lambdify([t], sp.gamma(1 + t) / sp.gamma(3.5 + t))(z) == near(complex(mp.rf(3.5 + z, -2.5)))
    ratio = sr.lambdify([t, k], sp.lowergamma(k, t) / sp.gamma(k))
    assert ratio(z, 2.5) == near(complex(mp.gammainc(2.5, 0, z, regularized=True)))


def test_every_argument_broadcasts():
    column, row = np.array([[1.0], [2.0]]), np.array([1.0, 2.0, 3.0])
    assert sr.lambdify([t, a], sp.Integer(3))(column, row).tolist() == [[3] * 3] * 2
    assert sr.lambdify([t, a], sp.Integral(b ** (a - 1), (b, 0, t)))(column, row) == near(column**row / row)
    assert type(sr.lambdify(t, t)(1)) is float
    assert sr.lambdify([t], sp.exp(t))([]).shape == (0,)


def test_lists_and_matrices():
    first, matrix = sr.lambdify([t], [t, sp.Matrix([[1, t], [t**2, 0]])])([2.0, 3.0])
    assert first.tolist() == [2, 3]
    assert matrix.tolist() == [[[1, 2], [4, 0]], [[1, 3], [9, 0]]]


def test_signature_docstring_and_pickle():
    rate = sp.Symbol("lambda", positive=True)
    function = pickle.loads(pickle.dumps(sr.lambdify([t, rate], sp.exp(-rate * t))))
    assert str(inspect.signature(function)) == "(t, lambda_)"
    assert "exp(-lambda*t)" in function.__doc__
    assert function(lambda_=2, t=0.5) == near(np.exp(-1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.lambdify([t], a * t), "depends on a"),
        (lambda: sr.lambdify([sp.Symbol("t")], t), "other assumptions"),
        (lambda: sr.lambdify([t, t], t), "distinct"),
        (lambda: sr.lambdify({t, a}, t), "fixed order"),
        (lambda: sr.lambdify([t], "t"), "SymPy expression"),
        (lambda: sr.lambdify([t], sp.Function("f")(t)), "undefined function"),
        (lambda: sr.lambdify([t], sp.mathieus(1, 2, t)), "mathieus"),
        (lambda: sr.lambdify([t], t, digits=0), "digits"),
        (lambda: sr.lambdify([k], sr.Weibull(shape=k, scale=1).mean())(-2.0), "k must be"),
        (lambda: sr.lambdify([k], sr.Weibull(shape=k, scale=1).laplace(1))([1.0, 0.0]), "k must be positive"),
        (lambda: sr.lambdify([n], n)(0.5), "an integer"),
        (lambda: sr.lambdify([t], t)(np.nan), "nan"),
        (lambda: sr.lambdify([t], t)("1"), "must be a number"),
        (lambda: sr.lambdify([t, a], t * a)([1, 2], [1, 2, 3]), "broadcast"),
        (lambda: sr.lambdify([t], sp.sqrt(t - 1))([2, 0.5]), "no real value at t = 0.5"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()


@pytest.mark.parametrize("limit", [1e6, np.inf])
def test_an_integral_that_oscillates_too_much_warns(limit):
    with pytest.warns(sr.AccuracyWarning, match="an integral"):
        sr.lambdify([t], sp.Integral(sp.sin(a**2) / (1 + a), (a, 0, t)))(limit)


def test_an_integral_that_diverges_is_infinite():
    function = sr.lambdify([k, a, b], sp.Integral(t**-k, (t, a, b)))
    assert function([0.5, 1, 1, 2], [1, 1, 0, 0], [np.inf, np.inf, 1, 1]).tolist() == [np.inf] * 4


def test_a_zero_in_high_precision():
    assert sr.lambdify([t], sp.sin(sp.pi * t), digits=20)(1) == 0


def test_new_numbers_compile_nothing_new():
    def work(number):
        sr.lambdify([t], sp.exp(-number * t))(1.0)
        return sr.Weibull(shape=number, scale=2.0).hazard(1.0)

    work(1.5)
    before = compiled.cache_info()
    for number in np.linspace(2.1, 3, 50).tolist():
        assert work(number) == near(number / 2**number)
    assert compiled.cache_info().misses == before.misses


def test_threads_compile_and_evaluate_at_once():
    def work(power):
        law = sr.Lifetime.from_sf(sp.exp(-(t**power)), t)
        cancelling = sr.lambdify([t], (1 - (1 + t) * sp.exp(-t)) * power)
        return [float(law.mean()), law.restricted_mean(np.inf), cancelling(1e-20)]

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(work, range(2, 10)))
    for power, result in enumerate(results, 2):
        assert result == near([float(mp.gamma(1 + 1 / power))] * 2 + [power * 5e-41])
