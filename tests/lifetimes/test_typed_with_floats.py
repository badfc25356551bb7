"""Counts, copulas and sums that are typed the way a user would: with floats and Python branches."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symreliab as sr

n = sp.Symbol("n", integer=True, nonnegative=True)
u, v, a = sp.symbols("u v a", positive=True)


def exponential(rate):
    return sr.Exponential(rate=rate)


@pytest.mark.parametrize("mean", [1e-6, 3.7, 37.2])
def test_a_poisson_law_can_be_typed_with_a_float(mean):
    law = sr.Lifetime.from_pmf(math.exp(-mean) * mean**n / sp.factorial(n), n, support=(0, sp.oo))
    counts = np.array([0.0, 1.0, 30.0])
    assert law.sf(counts) == pytest.approx(stats.poisson.sf(counts, mean), rel=1e-10, abs=0)
    assert law.cdf(counts) == pytest.approx(stats.poisson.cdf(counts, mean), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "term",
    [
        lambda j: exponential(1 if j == 1 else 5),
        lambda j: exponential(a if j % 2 == 0 else j),
        lambda j: exponential({1: 1, 2: 2}[j]),
    ],
)
def test_a_python_branch_on_the_position_is_refused(term):
    with pytest.raises(sr.ModelError, match="Piecewise"):
        sr.random_sum(term, sr.Lifetime.from_pmf(sp.S.Half**n, n))


def test_a_piecewise_branch_on_the_position_is_followed():
    count = sr.Lifetime.from_pmf(sp.S.Half**n, n)
    law = sr.random_sum(lambda j: exponential(sp.Piecewise((1, sp.Eq(j, 1)), (5, True))), count)
    assert float(law.mean()) == pytest.approx(1 + 1 / 5)


def test_a_count_may_be_a_whole_float():
    assert float(sr.random_sum(exponential(2), 3.0).mean()) == 1.5
    with pytest.raises(sr.ModelError, match="whole number"):
        sr.random_sum(exponential(2), 2.5)


def test_a_copula_with_rounded_constants_keeps_its_tails():
    frank = sp.Lambda(
        (u, v), -sp.log(1 + (sp.exp(-3.5 * u) - 1) * (sp.exp(-3.5 * v) - 1) / math.expm1(-3.5)) / 3.5
    )
    parts = [exponential(1)] * 2
    # Frank's copula is its own survival copula, and near zero it is u v times this density.
    density = -3.5 / math.expm1(-3.5)
    series = sr.series(*parts, copula=frank)
    assert series.sf(30.0) == pytest.approx(density * math.exp(-60), rel=1e-10, abs=0)
    assert series.hazard(30.0) == pytest.approx(2, rel=1e-10)
    assert sr.series(*parts, survival_copula=frank).cdf(1e-18) == pytest.approx(2e-18, rel=1e-10, abs=0)


def test_a_missing_hazard_factor_is_named():
    with pytest.raises(sr.ModelError, match="from 1 to 3"):
        sr.load_sharing(exponential(1), 3, hazard_factor=lambda alive: [0, 3, 2][alive])
