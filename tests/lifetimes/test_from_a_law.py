"""Laws that are made from a law, against known values and scipy.stats."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sympy import Rational, exp

import symreliab as sr
from tests.expressions import a, b, c, closed, k, lam, t, units
from tests.lifetimes.tiers import examples, one_in

u, G = sp.Symbol("u", positive=True), sr.Lifetime.abstract("G")
rank, size = sp.symbols("r n", integer=True, positive=True)
LINDLEY = sr.Lifetime.from_pdf(a**2 / (1 + a) * (1 + t) * exp(-a * t), t)
VALUES = {a: Rational(3, 5), k: Rational(3, 2), b: 2, c: Rational(7, 2), rank: 3, size: 8, t: 2}
WEIBULL = sr.Weibull(shape=k, scale=b)
#: Each law in a, k and the scale b, beside its twin.
TWINS = {
    "distorted": (WEIBULL.distorted(u**a, u), lambda a, k, b: stats.exponweib(a, k, scale=b)),
    "transformed": (WEIBULL.transformed(b**2 / t, t), lambda a, k, b: stats.invweibull(k, scale=b)),
    "truncated": (
        WEIBULL.truncated(b / 2, (1 + a) * b),
        lambda a, k, b: stats.truncweibull_min(k, 0.5, 1 + a, scale=b),
    ),
    "mixed": (
        sr.Weibull(shape=k, scale=b / lam ** (1 / k)).mixed(lam, sr.Gamma(shape=a, rate=1)),
        lambda a, k, b: stats.burr12(k, a, scale=b),
    ),
    "order statistic": (
        sr.Uniform(low=0, high=b).order_statistic(3, 8),
        lambda a, k, b: stats.beta(3, 6, scale=b),
    ),
}


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (lambda: LINDLEY.order_statistic(rank, size).cdf(t), 0.8169962977827436),
        (lambda: G.distorted(1 - (1 - u**b) ** c, u).subs({G: LINDLEY}).sf(t), 0.41229988839271753),
        (lambda: LINDLEY.transformed(1 / t, t).sf(t), 0.12027836294046003),
        (lambda: LINDLEY.truncated(1, 3).mean(), 1.915399962323412),
        (lambda: sr.Exponential(rate=lam).mixed(lam, sr.Gamma(shape=k, rate=b)).sf(3), 0.25298221281347033),
    ],
)
def test_closed_forms(make, value):
    assert closed(make(), VALUES) == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize("name", TWINS)
@examples(2)
@given(st.floats(0.5, 3), st.floats(1.2, 3), units)
def test_formulas_and_numbers_match_scipy(name, power, shape, scale):
    (general, twin), values = TWINS[name], {a: power, k: shape, b: scale}
    law, theirs, levels = general.subs(values), twin(*values.values()), np.array([1e-4, 0.3, 0.999])
    times = theirs.ppf(levels)
    assert_allclose(law.quantile(levels), times, rtol=1e-8)
    for quantity in ("sf", "cdf", "pdf"):
        truths, formula = getattr(theirs, quantity)(times), getattr(general, quantity)(t)
        assert_allclose(getattr(law, quantity)(times), truths, rtol=1e-8)
        assert_allclose(sr.lambdify([t, *values], formula)(times, *values.values()), truths, rtol=1e-8)


@pytest.mark.parametrize("name", one_in(3, TWINS))
def test_each_works_in_a_policy_and_its_simulation(name):
    law = TWINS[name][0].subs({a: 2, k: 3, b: 100})
    policy = sr.AgeReplacement(law, failure_cost=9, planned_cost=1)
    best = policy.optimum()
    estimate = sr.simulate(policy, replications=20_000, seed=1).cost_rate(1.001 * float(best.at))
    assert abs(estimate.z_score(policy.cost_rate(1.001 * float(best.at)))) < 3.5
    assert float(best.cost_rate) <= policy.cost_rate(np.geomspace(5, 500, 40)).min()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda law: law.distorted(2 * u, u), "generator"),
        (lambda law: law.distorted(u + sp.sin(4 * sp.pi * u) / 4, u), "generator"),
        (lambda law: law.transformed((t - 1) ** 2, t), "monotone"),
        (lambda law: law.transformed(t - 1, t), "negative"),
        (lambda law: law.order_statistic(4, 3), "rank"),
        (lambda law: law.truncated(3, 1), "high|low"),
        (lambda law: law.mixed(lam, law), "lambda"),
    ],
)
def test_what_makes_no_law_is_refused(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call(sr.Weibull(shape=2, scale=1))


def test_the_first_of_any_number_of_weibull_lives_has_a_closed_mean():
    size = sp.Symbol("n", positive=True, integer=True)
    mean = sr.Weibull(shape=k, scale=b).order_statistic(1, size).mean()
    assert sp.simplify(mean * size ** (1 / k) / (b * sp.gamma(1 + 1 / k))) == 1


def test_the_lorenz_curve_of_a_law_in_pieces():
    triangle = sr.Lifetime.from_pdf(sp.Piecewise((t, t < 1), (2 - t, t < 2), (0, True)), t)
    assert float(triangle.lorenz(a).subs(a, sp.Rational(1, 8))) == pytest.approx(1 / 24, rel=1e-12)
