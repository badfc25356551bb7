"""Integrals and sums against their closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from symreliab.numeric.errors import AccuracyWarning, ModelError
from symreliab.numeric.integration.log_integrals import minus_log_integral
from symreliab.numeric.quadrature import integrate, laplace_integral
from symreliab.numeric.summation import product, summation


def no_kinks(*parameters):
    return []


@pytest.mark.parametrize(
    ("integrand", "kinks", "low", "high", "truth"),
    [
        (lambda x: np.exp(-x * x), [], -np.inf, np.inf, np.sqrt(np.pi)),
        (lambda x: x**-0.95, [], 0, 1, 20),
        (lambda x: 1 / np.sqrt(1 - x * x), [], 0, 1, np.pi / 2),
        (lambda x: x**-1.01, [], 1, np.inf, 100),
        (lambda x: 1 / (x * np.log(x) ** 2), [], np.e, np.inf, 1),
        (lambda x: np.exp(-x / 1e25), [], 0, np.inf, 1e25),
        (lambda x: np.exp(-x / 1e-25), [], 0, np.inf, 1e-25),
        (lambda x: np.exp(-x / 1e100), [], 0, np.inf, 1e100),
        (lambda x: 1 / (1 + x / 1e-100), [], 0, 1, 1e-100 * 100 * np.log(10)),
        (lambda x: x / (1 + x * x), [], 0, np.inf, np.inf),
        (lambda x: x * x**-2.0, [], 1, np.inf, np.inf),
        (lambda x: 1 / x, [], 0, 1, np.inf),
        (lambda x: abs(x - 1), [1.0], 3, 0, -2.5),
        (lambda x: 1 / x, [], 1, 1e100, 100 * np.log(10)),
        (lambda x: 1 / x, [], 1, np.inf, np.inf),
        (lambda x: x % 1, [1j], 0, 1e6, 5e5),
        (lambda x: np.floor(x) ** -2.0, [1j], 1, np.inf, np.pi**2 / 6),
    ],
)
def test_integrals_with_singular_ends_heavy_tails_and_periods(integrand, kinks, low, high, truth):
    assert_allclose(integrate(integrand, lambda: kinks, float(low), float(high), ()), truth, rtol=1e-9)


def test_an_unresolved_integral_warns():
    with pytest.warns(AccuracyWarning):
        integrate(lambda x: np.sin(1e9 * x), no_kinks, 0.0, 1.0, ())


def test_a_laplace_transform_at_complex_points():
    s = np.array([0.5, 2 + 3j])
    assert_allclose(laplace_integral(lambda x, k: x**k, no_kinks, s, [1.5]), special.gamma(2.5) / s**2.5)


def test_the_logarithm_of_an_integral_that_underflows():
    upper = np.array([1e-3, 1e-4])
    truth = 1 / upper - np.log(upper * special.hyperu(1, 0, 1 / upper))
    assert_allclose(minus_log_integral(lambda x: 1 / x, upper, ()), truth, rtol=1e-11)


@pytest.mark.parametrize(
    ("term", "low", "high", "truth"),
    [
        (lambda n: n, 1, np.array([0, 1, 100.0]), [0, 1, 5050]),
        (lambda n: 0.5**n, 0, np.inf, 2),
        (lambda n: n**-1.5, 1, np.inf, special.zeta(1.5)),
        (lambda n: (-1) ** n / (n + 1), 0, np.inf, np.log(2)),
    ],
)
def test_sums(term, low, high, truth):
    assert_allclose(summation(term, no_kinks, float(low), high, ()), truth, rtol=1e-10)


def test_products():
    assert product(lambda n: n, no_kinks, 1.0, 10.0, ()) == 3628800
    assert_allclose(product(lambda n: 1 + 0.5**2**n, no_kinks, 0.0, np.inf, ()), 2)


def test_a_sum_past_the_limit_is_refused():
    with pytest.raises(ModelError, match="the limit is"):
        summation(lambda n: n, no_kinks, 1.0, 1e12, ())


def test_many_limits_share_their_work_and_keep_their_digits():
    evaluations = []

    def decay(x):
        evaluations.append(x.size)
        return np.where(x < 2, np.exp(-x), 3 * np.exp(-x))

    ends = np.random.default_rng(1).permutation(np.append(np.geomspace(1e-9, 500, 5000), [0, 2, 2, np.inf]))
    with np.errstate(all="ignore"):
        before, after = (
            integrate(decay, lambda: [2.0], *limits, ()) for limits in ((0.0, ends), (ends, np.inf))
        )
    assert_allclose(before, -np.expm1(-ends) + 2 * np.maximum(np.exp(-2) - np.exp(-ends), 0), rtol=1e-11)
    assert_allclose(after, np.exp(-ends) + 2 * np.exp(-np.maximum(ends, 2)), rtol=1e-11)
    assert sum(evaluations) < 2 * 25 * ends.size
