import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import symreliab as sr
from tests.expressions import a, b, closed, k, lam, s, t

R = sp.Rational


def test_the_gaussian_transform_that_sympy_gets_wrong():
    assert float(sr.laplace(2 * t * sp.exp(-(t**2)), t, s).subs(s, 1)) == approx(
        0.45435863923495295, rel=1e-12
    )


@pytest.mark.parametrize(
    ("function", "transform"),
    [
        (t**2 * sp.exp(-a * t), 2 / (s + a) ** 3),
        (sp.exp(-t) * sp.sin(b * t), b / ((s + 1) ** 2 + b**2)),
        (sp.Heaviside(t - a), sp.exp(-a * s) / s),
        (sp.DiracDelta(t - a) + 1, sp.exp(-a * s) + 1 / s),
        (1 / sp.sqrt(t), sp.sqrt(sp.pi / s)),
    ],
)
def test_tabulated_transforms_close(function, transform):
    values = {a: R(7, 10), b: 3, s: R(5, 4)}
    assert closed(sr.laplace(function, t, s), values) == approx(closed(transform, values), rel=1e-14)


def test_a_transform_without_a_formula_is_deferred_and_differentiates():
    transform = sr.laplace(sp.exp(-(t**3)) / (1 + t), t, s)
    expected = mpmath.quad(lambda u: -u * mpmath.exp(-(u**3) - 2 * u) / (1 + u), [0, 1, 3, 9])
    assert float(transform.diff(s).subs(s, 2)) == approx(float(expected), rel=1e-11)


@pytest.mark.parametrize(
    "transform",
    [
        1 / ((s + a) * (s + b)),
        (s + b) / (s + a) ** 3,
        1 / (s * ((s + a) ** 2 + b**2) ** 2),
        1 / (s**2 + a * s + b),
        a**5 / ((s + a) ** 5 - a**5),
        (0.3 * s + 1.7) / (s**3 + 2.1 * s**2 + 1.3 * s + 0.9),
    ],
)
def test_rational_transforms_invert_in_real_closed_form(transform):
    values = {a: R(7, 10), b: R(3, 2)}
    with mpmath.workdps(30):
        expected = mpmath.invertlaplace(sp.lambdify(s, transform.subs(values), "mpmath"), 2)
    formula = sr.inverse_laplace(transform, s, t)
    value = sr.lambdify([t, a, b], formula)(2.0, 0.7, 1.5)
    assert not formula.has(sp.I) and "InverseLaplace" not in str(formula)
    assert value == approx(float(expected), rel=1e-12)


def test_roots_without_radicals_print_without_dummies():
    formula = sr.inverse_laplace(1 / (s**3 + a * s + 1), s, t)
    assert formula.has(sp.RootSum) and "_" not in str(formula)


def test_delays_shift_the_inverse():
    formula = sr.inverse_laplace(sp.exp(-2 * s) / (s + 1), s, t)
    assert [closed(formula, {t: x}) for x in (1, 3)] == approx([0, np.exp(-1)])


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (sp.exp(-sp.sqrt(s)) / s, sp.erfc(1 / (2 * sp.sqrt(t)))),
        (1 / sp.sqrt(s**2 + 1), sp.besselj(0, t)),
        (sp.exp(-s / 20) / (s * sp.sqrt(s + 1)), sp.erf(sp.sqrt(t - R(1, 20)))),
        (sp.log(1 + 1 / s), (1 - sp.exp(-t)) / t),
    ],
)
def test_other_transforms_invert_numerically(transform, function):
    times = np.array([30, 0.1, 1, 200.0])
    values = sr.lambdify(t, sr.inverse_laplace(transform, s, t))(times)
    assert_allclose(values, [float(function.subs(t, x)) for x in times], rtol=1e-9)


def test_a_deferred_inverse_gives_many_digits():
    value = sr.inverse_laplace(sp.exp(-sp.sqrt(s)) / s, s, 1).evalf(40)
    assert abs(value - sp.erfc(R(1, 2)).evalf(50)) < 1e-38


@pytest.mark.parametrize(
    ("transform", "limit"),
    [
        (a / (s * (s + b)), a / b),
        (1 / (s + a), 0),
        (1 / (s * sp.sqrt(s + 4)), R(1, 2)),
        (1 / sp.sqrt(s**2 + 1), 0),
        (sp.exp(-sp.sqrt(s)) / s, 1),
        (1 / (s * (s + sp.exp(-s))), 1),
    ],
)
def test_final_values(transform, limit):
    assert sr.steady_state(transform, s) == limit


@pytest.mark.parametrize(
    "transform",
    [
        1 / (s**2 + 1),
        1 / (s * (s - 1)),
        1 / s**2,
        s ** R(-3, 2),
        1 / (sp.exp(s) - 1),
        1 / (s * (1 + sp.exp(-s))),
        1 / (s * (s + 2 * sp.exp(-s))),
        1 / (s * sp.sqrt(s - 1)),
    ],
)
def test_oscillation_and_growth_have_no_steady_state(transform):
    with pytest.raises(sr.NoSteadyStateError):
        sr.steady_state(transform, s)


def test_stability_that_depends_on_a_parameter_is_a_condition():
    limit = sr.steady_state(1 / (s * (s**3 + s**2 + s + a)), s)
    assert limit.subs(a, R(1, 2)) == 2 and limit.subs(a, 2) is sp.nan


@pytest.mark.parametrize(
    "law",
    [
        sr.Weibull(shape=2, scale=b),
        sr.Weibull(shape=2.7, scale=1e6),
        sr.LogNormal(mu=0, sigma=1),
        sr.Gamma(shape=k, rate=lam),
        sr.Uniform(low=0.1, high=0.7),
        sr.Lomax(shape=3, scale=1),
        sr.Lomax(shape=2.5, scale=1),
        sr.Gompertz(shape=0.1, rate=2),
    ],
    ids=repr,
)
def test_the_steady_rate_from_its_transform_is_one_over_the_mean(law):
    limit = sr.steady_state(sr.RenewalProcess(law).rate_transform(s), s)
    assert float((limit * law.mean()).subs({b: 3, k: R(5, 2), lam: 2})) == approx(1, rel=1e-11)


@given(st.floats(0.05, 0.95), st.floats(0.01, 100), st.floats(0.01, 100))
@pytest.mark.slow
def test_rounded_coefficients_do_not_move_the_pole_at_zero(weight, slow, fast):
    law = sr.Mixture(
        [(weight, sr.Exponential(rate=slow / 3)), (1 - weight, sr.Gamma(shape=2, rate=fast / 7))]
    )
    process, mean = sr.RenewalProcess(law), weight * 3 / slow + (1 - weight) * 14 / fast
    second = weight * 18 / slow**2 + (1 - weight) * 294 / fast**2
    assert float(sr.steady_state(process.rate_transform(s), s)) == approx(1 / mean, rel=1e-9)
    assert float(sr.steady_state(process.average_age_transform(s), s)) == approx(
        second / (2 * mean), rel=1e-9
    )


@pytest.mark.parametrize("call", [sr.laplace, sr.inverse_laplace])
def test_text_is_never_parsed(call):
    with pytest.raises(sr.ModelError):
        call("1/s", s, t)
