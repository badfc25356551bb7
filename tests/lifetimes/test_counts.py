"""Laws on the whole numbers, typed as printed, against plain sums of their probabilities."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from sympy import Rational, binomial, exp, factorial, floor, log, oo

import symreliab as sr
from symreliab.symbolic.core.deferred import Deferred

n = sp.Symbol("n", integer=True, nonnegative=True)
t, s, a, b, q = sp.symbols("t s a b q", positive=True)
slow = pytest.mark.slow
K = np.arange(200_000.0)


def differences(at_least):
    return lambda k: at_least(k) - at_least(k + 1)


#: Each law's formula, its first value, its parameters, its probabilities in SciPy, and its mean's formula.
GALLERY = {
    "geometric": (q * (1 - q) ** (n - 1), 1, {q: 0.2}, stats.geom(0.2).pmf, 1 / q),
    "Poisson": (exp(-a) * a**n / factorial(n), 0, {a: 6.5}, stats.poisson(6.5).pmf, a),
    "Poisson without zero": (
        a**n / (factorial(n) * (exp(a) - 1)),
        1,
        {a: 2.5},
        lambda k: stats.poisson(2.5).pmf(k) / -np.expm1(-2.5),
        a / (1 - exp(-a)),
    ),
    "negative binomial": (
        binomial(n + a - 1, n) * q**a * (1 - q) ** n,
        0,
        {a: 2.5, q: 0.1},
        stats.nbinom(2.5, 0.1).pmf,
        a * (1 - q) / q,
    ),
    "Poisson-Lindley": (
        a**2 * (a + 2 + n) / (a + 1) ** (n + 3),
        0,
        {a: 0.3},
        lambda k: 0.09 * (2.3 + k) * 1.3 ** -(k + 3),
        (a + 2) / (a * (a + 1)),
    ),
    "logarithmic": (
        -(q**n) / (n * log(1 - q)),
        1,
        {q: 0.9},
        stats.logser(0.9).pmf,
        q / ((q - 1) * log(1 - q)),
    ),
    "Yule-Simon": (a * sp.beta(n, a + 1), 1, {a: 5.5}, stats.yulesimon(5.5).pmf, a / (a - 1)),
    "zeta": (n**-a / sp.zeta(a), 1, {a: 6.5}, stats.zipf(6.5).pmf, sp.zeta(a - 1) / sp.zeta(a)),
    "discrete Weibull": (
        q ** (n**b) - q ** ((n + 1) ** b),
        0,
        {q: 0.97, b: 1.5},
        differences(lambda k: 0.97 ** (k**1.5)),
        None,
    ),
    "discrete Burr": (
        q ** log(1 + n**a) - q ** log(1 + (n + 1) ** a),
        0,
        {q: 0.2, a: 3.5},
        differences(lambda k: 0.2 ** np.log1p(k**3.5)),
        None,
    ),
    "discrete Rayleigh": (
        q ** (n**2) - q ** ((n + 1) ** 2),
        0,
        {q: 0.99},
        differences(lambda k: 0.99 ** (k**2)),
        None,
    ),
    "Borel": (
        exp(-q * n) * (q * n) ** (n - 1) / factorial(n),
        1,
        {q: 0.5},
        lambda k: np.exp(-k / 2 + (k - 1) * np.log(k / 2) - special.gammaln(k + 1)),
        None,
    ),
}
QUICK = ("geometric", "negative binomial", "discrete Weibull")
NAMES = [pytest.param(name, marks=() if name in QUICK else slow) for name in GALLERY]
GEOMETRIC = sr.Lifetime.from_pmf(q * (1 - q) ** (n - 1), n)
FIFTH = GEOMETRIC.subs({q: Rational(1, 5)})


def typed(name):
    formula, first, *_ = GALLERY[name]
    return sr.Lifetime.from_pmf(formula, n, support=(first, oo))


@pytest.mark.parametrize("name", NAMES)
def test_every_quantity_matches_a_plain_sum(name):
    _, first, values, probabilities, _ = GALLERY[name]
    law, k = typed(name).subs(values), K + first
    p = probabilities(k)
    tail, mean = p[::-1].cumsum()[::-1] - p, p @ k
    assert law.pmf(k[:6]) == pytest.approx(p[:6], rel=1e-9)
    assert law.pmf(first + 0.5) == 0
    assert law.sf(k[:6] + 0.5) == pytest.approx(tail[:6], rel=1e-9)
    assert law.cdf(k[:6]) == pytest.approx(p.cumsum()[:6], rel=1e-9)
    assert law.hazard(k[:6]) == pytest.approx((p / (p + tail + 1e-300))[:6], rel=1e-9)
    assert float(law.mean()) == pytest.approx(mean, rel=1e-9)
    assert float(law.variance()) == pytest.approx(p @ (k - mean) ** 2, rel=1e-9)
    assert law.laplace(0.3) == pytest.approx(p @ np.exp(-0.3 * k), rel=1e-9)
    assert law.restricted_mean(3.5) == pytest.approx(p @ np.minimum(k, 3.5), rel=1e-9)
    assert law.mean_residual_life(2.5) == pytest.approx(
        p @ np.maximum(k - 2.5, 0) / p[k > 2.5].sum(), rel=1e-9
    )
    assert float(law.entropy()) == pytest.approx(special.entr(p).sum(), rel=1e-9)
    assert float(law.mode()) == k[p.argmax()]
    levels = [0.05, 0.55, 0.999]
    assert list(law.quantile(levels)) == list(k[np.searchsorted(p.cumsum(), levels)])
    assert stats.binomtest(int((law.sample(4000, 1) > k[2]).sum()), 4000, tail[2]).pvalue > 1e-4


@pytest.mark.parametrize("name", NAMES)
def test_a_censored_fit_maximises_the_plain_likelihood(name):
    law, values = typed(name), GALLERY[name][2]
    draws = law.subs(values).sample(1500, 2)
    end = max(np.quantile(draws, 0.9, method="lower"), GALLERY[name][1] + 2.0)
    result = sr.fit(law, np.minimum(draws, end), observed=draws <= end)
    fitted = result.lifetime
    height = np.log(fitted.pmf(draws[draws <= end])).sum() + (draws > end).sum() * np.log(fitted.sf(end))
    assert result.log_likelihood == pytest.approx(height, rel=1e-9)
    for symbol, value in values.items():
        assert abs(result.estimate(symbol) - value) < 4 * result.standard_error(symbol)


@pytest.mark.parametrize("name", [case for case in NAMES if GALLERY[case.values[0]][4] is not None])
def test_the_mean_is_the_printed_formula(name):
    mean, values = typed(name).mean(), GALLERY[name][2]
    assert not mean.has(Deferred)
    assert float(mean.subs(values)) == pytest.approx(float(GALLERY[name][4].subs(values)), rel=1e-12)


@given(st.floats(0.01, 0.9), st.integers(0, 40))
def test_formulas_match_numbers(chance, age):
    law = GEOMETRIC.subs({q: chance})
    for name in ("sf", "cdf", "pmf", "restricted_mean", "mean_residual_life"):
        formula = getattr(GEOMETRIC, name)(t).subs({q: chance, t: age})
        assert getattr(law, name)(float(age)) == pytest.approx(float(formula), rel=1e-9)


def test_a_survival_function_with_a_floor():
    law = sr.Lifetime.from_sf(Rational(4, 5) ** floor(t), t)
    assert (law.mean(), law.variance(), law.pmf(2)) == (5, 20, Rational(4, 25))
    assert pickle.loads(pickle.dumps(law)) == law
    tenths = sr.Lifetime.from_sf(0.8 ** floor(t / 0.1), t)
    assert tenths.pmf([0.3, 0.35]) == pytest.approx([0.128, 0])


def test_a_survival_function_that_falls_between_its_steps_too():
    law = sr.Lifetime.from_sf(exp(-t) * 0.9 ** floor(t), t)
    assert float(law.mean()) == pytest.approx((1 - 1 / np.e) / (1 - 0.9 / np.e), rel=1e-9)
    assert law.laplace(1.0) == pytest.approx(1 - (1 - np.e**-2) / 2 / (1 - 0.9 / np.e**2), rel=1e-9)


def test_a_far_peak_is_found():
    law = typed("Poisson").subs({a: 1e5})
    assert law.sf(101_000.0) == pytest.approx(stats.poisson(1e5).sf(101_000), rel=1e-9)
    assert float(law.entropy()) == pytest.approx(np.log(2 * np.pi * np.e * 1e5) / 2 - 1 / 12e5, rel=1e-9)


def test_large_counts_are_fitted():
    assert sr.fit(typed("Poisson"), [900, 1000, 1010]).parameters["a"] == pytest.approx(970, rel=1e-9)


def test_what_diverges_is_infinite():
    assert typed("zeta").subs({a: 2}).mean() == oo
    assert FIFTH.mgf([0.1, 1.0]) == pytest.approx([0.2 / (np.exp(-0.1) - 0.8), np.inf])
    assert typed("discrete Weibull").subs({q: 0.9, b: 0.5}).mgf(0.001) == np.inf


def test_a_binomial_law_of_any_size():
    m = sp.Symbol("m", integer=True, positive=True)
    law = sr.Lifetime.from_pmf(binomial(m, n) * q**n * (1 - q) ** (m - n), n, support=(0, m))
    assert law.mean() == m * q
    assert law.subs({m: 100, q: 0.3}).sf([40.0, 100.0]) == pytest.approx(
        [stats.binom(100, 0.3).sf(40), 0], rel=1e-9
    )


@pytest.mark.parametrize(
    ("make", "mean"),
    [
        (lambda: sr.standby(FIFTH, FIFTH), 10),
        (lambda: FIFTH.shifted(0.5).scaled(2), 11),
        pytest.param(lambda: sr.series(FIFTH, FIFTH), 1 / 0.36, marks=slow),
        pytest.param(
            lambda: sr.series(FIFTH, sr.Exponential(rate=1)), (1 - 1 / np.e) / (1 - 0.8 / np.e), marks=slow
        ),
        pytest.param(lambda: FIFTH.given_age(2.5), 4.5, marks=slow),
        pytest.param(lambda: sr.Mixture([(0.5, FIFTH), (0.5, sr.Exponential(rate=1))]), 3, marks=slow),
    ],
)
def test_operations_keep_all_the_atoms(make, mean):
    law = make()
    assert float(law.expect(t, t)) == pytest.approx(mean, rel=1e-9)
    assert law.restricted_mean(400.0) == pytest.approx(mean, rel=1e-8)


def test_renewals_and_the_best_age():
    assert sr.RenewalProcess(FIFTH).expected_count([3.0, 10.5]) == pytest.approx([0.6, 2])
    law, ages = sr.Lifetime.from_sf(exp(-((floor(t) / 300) ** 3)), t), np.arange(900)
    survival = np.exp(-((ages / 300) ** 3))
    best = sr.AgeReplacement(law, failure_cost=5, planned_cost=1).optimum()
    assert float(best.cost_rate) == pytest.approx(((5 - 4 * survival) / survival.cumsum()).min(), rel=1e-9)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sr.Lifetime.from_pmf(Rational(1, 2) ** n, n, support=(0, oo)), "sum to 1"),
        (lambda: sr.Lifetime.from_pmf(2 - n, n, support=(1, 3)), "negative"),
        (lambda: sr.Lifetime.from_pmf(q**n, n, support=(0.5, oo)), "whole number"),
        (lambda: GEOMETRIC.subs({q: 1.5}), "negative"),
        (lambda: sr.Lifetime.from_sf(1.1 ** floor(t), t), "rises"),
        (lambda: FIFTH.pdf(1.0), "pmf"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()
