"""Laws that users type, or bring from SciPy and sympy.stats."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy import Piecewise, exp, log, oo, pi, sqrt
from sympy import stats as symbolic

import symreliab as sr
from symreliab import Lifetime

t, s, p, a, b, c = sp.symbols("t s p a b c", positive=True)
x = sp.Symbol("x", real=True)


def near(value, tolerance=1e-10):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lifetime.from_pdf(3 * exp(-t), t), "integral is 3"),
        (lambda: Lifetime.from_pdf(a * exp(-b * t), t), "integrate to 1"),
        (lambda: Lifetime.from_pdf(exp(-(x**2) / 2) / sqrt(2 * pi), x), "below zero"),
        (lambda: Lifetime.from_pdf(sp.S.Half, t, support=(-1, 1)), "below zero"),
        (lambda: Lifetime.from_pdf((2 - t) * exp(-t), t), "density is negative"),
        (lambda: Lifetime.from_pdf("exp(-t)", t), "SymPy expression"),
        (lambda: Lifetime.from_pdf(exp(-sp.Symbol("t")), t), "assumptions"),
        (lambda: Lifetime.from_hazard(1 - t, t), "hazard is negative"),
        (lambda: Lifetime.from_hazard(1 / t, t), "not integrable"),
        (lambda: Lifetime.from_hazard(sqrt(exp(t) - 2), t), "no real value"),
        (lambda: Lifetime.from_sf((1 + 2 * t) * exp(-t), t), "rises"),
        (lambda: Lifetime.from_sf(2 * exp(-t), t), "must be 1 at t = 0"),
        (lambda: Lifetime.from_sf(exp(-t) / 2, t), "must be 1 at t = 0"),
        (lambda: Lifetime.from_sf(1 - t, t), "negative"),
        (lambda: Lifetime.from_sf(1 - t, t, support=(1, 0)), "end after"),
        (lambda: Lifetime.from_laplace(1 / (2 + s), s), "is 1 at s = 0"),
        (lambda: Lifetime.from_laplace(1 / (1 + s**2), s), "negative"),
        (lambda: Lifetime.from_scipy(stats.norm()), "below zero"),
        (lambda: Lifetime.from_scipy(stats.gamma), "parameters given"),
        (lambda: Lifetime.from_scipy(stats.gamma(-1)), "valid value"),
        (lambda: Lifetime.from_scipy(stats.poisson(2)), "continuous"),
        (lambda: Lifetime.from_sympy(symbolic.Normal("X", 0, 1)), "below zero"),
        (lambda: Lifetime.from_sympy(t), "random variable"),
    ],
)
def test_a_fault_is_named(make, message):
    with pytest.raises(sr.ModelError, match=message):
        make()


def test_four_ways_to_type_one_law():
    ways = [
        Lifetime.from_pdf(a**2 * t * exp(-a * t), t),
        Lifetime.from_sf((1 + a * t) * exp(-a * t), t),
        Lifetime.from_hazard(a**2 * t / (1 + a * t), t),
        Lifetime.from_laplace(a**2 / (a + s) ** 2, s),
    ]
    times, truth = np.array([0.1, 1.0, 4.0]), stats.gamma(2, scale=0.5)
    for law in ways:
        assert (law.mean(), law.variance()) == (2 / a, 2 / a**2)
        assert law.subs({a: 2}).sf(times) == near(truth.sf(times))
        assert law.subs({a: 2}).hazard(times) == near(truth.pdf(times) / truth.sf(times))
        assert law.subs({a: 2}).quantile(0.3) == near(truth.ppf(0.3))


@pytest.mark.parametrize(
    ("result", "text"),
    [
        (
            lambda: Lifetime.from_pdf(
                exp(-((log(t) - x) ** 2) / (2 * b**2)) / (t * b * sqrt(2 * pi)), t
            ).mean(),
            "exp(b**2/2 + x)",
        ),
        (
            lambda: Lifetime.from_pdf(
                t ** (a - 1) * (1 - t) ** (b - 1) / sp.beta(a, b), t, support=(0, 1)
            ).variance(),
            "a*b/((a + b)**2*(a + b + 1))",
        ),
        (
            lambda: Lifetime.from_pdf(6 * t * (1 - t), t, support=(0, 1)).hazard(t),
            "Piecewise((6*t/((1 - t)*(2*t + 1)), t < 1), (oo, True))",
        ),
        (
            lambda: Lifetime.from_sf((b / t) ** c, t, support=(b, oo)).variance(),
            "Piecewise((b**2*c/((c - 2)*(c - 1)**2), c > 2), (oo, True))",
        ),
        (
            lambda: Lifetime.from_hazard(1 / (1 - t), t, support=(0, 1)).sf(t),
            "Piecewise((1 - t, t < 1), (0, True))",
        ),
        (lambda: Lifetime.from_hazard(1 + sp.sin(t) ** 2, t).cumulative_hazard(t), "3*t/2 - sin(2*t)/4"),
        (lambda: Lifetime.from_hazard(a / (1 + t), t).sf(t), "(t + 1)**(-a)"),
        (lambda: Lifetime.from_pdf(1 - abs(t - 1), t, support=(0, 2)).variance(), "1/6"),
    ],
)
def test_closed_forms_read_like_a_textbook(result, text):
    assert str(result()) == text


def test_a_formula_carries_the_order_of_symbolic_breakpoints():
    law = Lifetime.from_hazard(Piecewise((1, t < a), (2, t < b), (3, True)), t)
    formula = sr.lambdify([t, a, b], law.sf(t))
    assert formula(3.0, 1.0, 2.0) == near(np.exp(-6))
    with pytest.raises(sr.ModelError, match="no real value"):
        formula(0.5, 2.0, 1.0)
    # With numbers, the other order is a law too, whose middle branch is never taken.
    assert law.subs({a: 2, b: 1}).sf(3.0) == near(np.exp(-5))
    assert law.subs({a: 2, b: 1}).sf(3) == exp(-5)


def test_only_a_tail_that_may_be_heavy_makes_a_variance_conditional():
    assert not Lifetime.from_hazard(a * t**b * exp(t), t).variance().has(Piecewise)
    assert Lifetime.from_sf(1 - (1 - (1 + t) ** -a) ** b, t).variance().has(Piecewise)


def test_float_breakpoints_close():
    law = Lifetime.from_pdf(Piecewise((t / 0.84, t < 0.7), ((2.4 - t) / 2.04, t < 2.4), (0, True)), t)
    assert law.mean().is_Float
    assert float(law.mean()) == near(3.1 / 3)
    assert law.cumulative_hazard([1e-6, 2.0]) == near([1e-12 / 1.68, -np.log(0.16 / 4.08)])


@pytest.mark.parametrize(
    "make", [lambda: Lifetime.from_hazard(exp(-t), t), lambda: Lifetime.from_sf(exp(exp(-t) - 1), t)]
)
def test_a_law_that_may_never_fail(make):
    law = make()
    assert law.mean() == law.variance() == oo
    assert law.sf(np.inf) == near(np.exp(-1))
    assert law.quantile([0.5, 0.9]) == near([-np.log(1 + np.log(0.5)), np.inf])
    assert law.quantile(p).subs(p, 0.9) == oo


def test_what_is_left_at_the_end_of_the_support_fails_there():
    for law in (Lifetime.from_hazard(1, t, support=(0, 1)), Lifetime.from_sf(exp(-t), t, support=(0, 1))):
        assert law.mean() == 1 - exp(-1)
        assert law.quantile([0.3, 0.9]) == near([-np.log(0.7), 1])
        assert law.laplace(1.0) == near((1 + np.exp(-2)) / 2)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_typed_laws_work_in_any_unit(scale):
    law = Lifetime.from_sf(exp(-((t / scale) ** 50)), t)
    assert float(law.mean()) == near(stats.weibull_min(50, scale=scale).mean())
    assert law.hazard(2 * scale) == near(50 * 2.0**49 / scale)
    density = Lifetime.from_pdf(c / b * (t / b) ** (c - 1) * exp(-((t / b) ** c)), t).subs(
        {b: scale, c: 50.0}
    )
    assert density.sf(scale) == near(np.exp(-1))
    assert Lifetime.from_pdf(exp(-t / scale) / scale, t).quantile(0.5) == near(scale * np.log(2))


def test_a_narrow_peak_far_from_zero():
    law = Lifetime.from_pdf(exp(-((t - 1000) ** 2) / 2) / sqrt(2 * pi), t)
    assert law.cdf([997.0, 1000.0]) == near(stats.norm.cdf([-3, 0]))


def test_a_hazard_without_an_antiderivative():
    law = Lifetime.from_hazard(t**t, t)
    # Bernoulli's series for the integral of t**t from 0 to 1.
    assert law.cumulative_hazard(1.0) == near(-sum((-n) ** -n for n in range(1, 20)))


def test_a_transform_that_is_not_rational():
    law = Lifetime.from_laplace(exp(-sqrt(s)), s)
    assert law.mean() == oo
    assert law.sf([0.3, 5.0]) == near(stats.levy(scale=0.5).sf([0.3, 5.0]), 1e-9)


def test_from_sympy():
    first, second = symbolic.Exponential("X", 2), symbolic.Gamma("Y", a, b)
    assert Lifetime.from_sympy(second).mean() == a * b
    assert Lifetime.from_sympy(3 * first + second + 1).mean() == a * b + sp.Rational(5, 2)
    assert Lifetime.from_sympy(symbolic.Pareto("Z", 2, 3)).mean() == 3
    assert Lifetime.from_sympy(symbolic.Die("D", 6)).variance() == sp.Rational(35, 12)


def test_a_classic_scipy_law_that_is_not_one_of_ours():
    theirs = stats.fatiguelife(0.5, loc=1, scale=10)
    law = pickle.loads(pickle.dumps(Lifetime.from_scipy(theirs)))
    assert [float(law.mean()), float(law.variance())] == near([theirs.mean(), theirs.var()])
    assert law.hazard([5.0, 50.0]) == near(theirs.pdf([5, 50]) / theirs.sf([5, 50]))
    assert law.mean_residual_life(20.0) == near(theirs.expect(lb=20, conditional=True) - 20, 1e-8)
    with pytest.raises(sr.ModelError, match="float64"):  # SciPy's own logsf has underflowed
        law.cumulative_hazard(1e5)


def test_scipy_logarithms_reach_past_underflow():
    assert Lifetime.from_scipy(stats.rayleigh()).hazard(100.0) == near(100)


def test_a_new_style_scipy_law():
    law = Lifetime.from_scipy(3 * stats.make_distribution(stats.gamma)(a=2.0))
    assert float(law.mean()) == near(6)
    assert sr.RenewalProcess(law).expected_count(5.0) == near(5 / 6 - (1 - np.exp(-10 / 3)) / 4)
