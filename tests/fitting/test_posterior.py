"""Posteriors against conjugate formulas and SciPy's quadrature."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symreliab as sr

a, b, k, rate = sp.symbols("a b k rate", positive=True)
FLUID = np.array([0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35])


@given(st.floats(0.2, 30), st.floats(-9, 9), st.integers(0, 8))
def test_a_gamma_prior_on_a_rate_gives_a_gamma_posterior(shape, decades, failures):
    unit = 10**decades
    prior = {rate: sr.Gamma(shape=shape, rate=3 * unit)}
    found = sr.posterior(
        sr.Exponential(rate=rate), FLUID * unit, observed=np.arange(8) < failures, prior=prior
    )
    exact = stats.gamma(shape + failures, scale=1 / (unit * (3 + FLUID.sum())))
    assert [found.mean(rate), found.standard_deviation(rate)] == pytest.approx(
        [exact.mean(), exact.std()], rel=1e-8
    )
    assert found.credible_interval(rate) == pytest.approx(exact.interval(0.95), rel=1e-6, abs=0)


def test_two_parameters_and_an_optimal_age():
    law = sr.Weibull(shape=k, scale=b)
    found = sr.posterior(law, FLUID, prior={k: sr.Exponential(rate=1), b: sr.Exponential(rate=0.1)})
    assert [found.mean(k), found.mean(b)] == pytest.approx([0.9867133265882299, 3.9754201804189533], rel=1e-8)
    age = sr.AgeReplacement(law, failure_cost=10, planned_cost=1).optimum().at
    assert found.mean(age) == np.inf  # since the hazard may fall
    draws = found.sample(20_000, seed=1)
    ages = sr.lambdify([k, b], age)(draws["k"], draws["b"])
    assert np.mean(ages < found.quantile(age, 0.2)) == pytest.approx(0.2, abs=0.01)


def test_a_normal_prior_of_either_sign():
    mu = sp.Symbol("mu", real=True)
    found = sr.posterior(sr.LogNormal(mu=mu, sigma=1), FLUID, prior={mu: stats.norm(-1, 2)})
    precision = 8 + 1 / 4
    exact = stats.norm((np.log(FLUID).sum() - 1 / 4) / precision, precision**-0.5)
    assert found.credible_interval(sp.exp(mu)) == pytest.approx(np.exp(exact.interval(0.95)), rel=1e-7)


def test_a_support_that_ends_at_a_parameter():
    found = sr.posterior(sr.Uniform(low=0, high=b), FLUID, prior={b: stats.pareto(2, scale=1)})
    assert found.mean(b) == pytest.approx(stats.pareto(10, scale=7.35).mean(), rel=1e-8)


def test_a_mean_that_diverges_is_infinite():
    found = sr.posterior(sr.Exponential, [5.0], observed=False, prior={"rate": sr.Exponential(rate=1)})
    assert found.mean(1 / found.symbols["rate"]) == np.inf


def independent_groups(count):
    """Exponential lives in groups with a rate each, whose posteriors are independent gamma laws."""
    rates, marks = sp.symbols(f"r:{count}", positive=True), sp.symbols(f"z:{count}", nonnegative=True)
    law = sr.Exponential(rate=sum(r * z for r, z in zip(rates, marks, strict=True)))
    groups = np.arange(8) % count
    covariates = {z: 1.0 * (groups == n) for n, z in enumerate(marks)}
    found = sr.posterior(
        law, FLUID, covariates=covariates, prior=dict.fromkeys(rates, sr.Gamma(shape=2, rate=1))
    )
    return (
        found,
        rates,
        [stats.gamma(2 + np.sum(groups == n), scale=1 / (1 + FLUID[groups == n].sum())) for n in (0, 1)],
    )


def test_three_parameters_by_quadrature():
    found, rates, exact = independent_groups(3)
    assert found.mean(rates[0] * rates[1]) == pytest.approx(exact[0].mean() * exact[1].mean(), rel=1e-7)
    assert found.credible_interval(rates[1]) == pytest.approx(exact[1].interval(0.95), rel=1e-3)


def test_four_parameters_by_sampling():
    found, rates, exact = independent_groups(4)
    assert abs(found.mean(rates[0]) - exact[0].mean()) < 4 * found.error * exact[0].std() < 0.1
    assert found.credible_interval(rates[1]) == pytest.approx(exact[1].interval(0.95), rel=0.1)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ({"shape": sr.Exponential(rate=1)}, "none for scale"),
        ({"shape": 2, "scale": sr.Exponential(rate=1)}, "prior of shape must be a Lifetime"),
        ({"shape": sr.Exponential(rate=a), "scale": sr.Exponential(rate=1)}, "needs numbers for a"),
        ({"shape": stats.poisson(3), "scale": sr.Exponential(rate=1)}, "must have a density"),
        ({"shape": stats.uniform(-2, 1), "scale": sr.Exponential(rate=1)}, "no chance"),
    ],
)
def test_a_bad_prior_is_named(prior, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.posterior(sr.Weibull, FLUID, prior=prior)


def _without_a_failure(prior):
    return sr.posterior(sr.Exponential, [10.0], observed=False, prior={"rate": prior})


def test_mass_that_underflows_is_refused_or_counted_in_the_error():
    with pytest.raises(sr.ModelError, match="about 5.% of the posterior of rate"):
        _without_a_failure(sr.Gamma(shape=0.001, rate=0.001))
    found = _without_a_failure(sr.Gamma(shape=0.012, rate=1))
    assert abs(found.mean("rate") / (0.012 / 11) - 1) <= found.error < 1e-3


def test_mass_that_overflows_is_refused():
    with pytest.raises(sr.ModelError, match="less vague prior"):
        sr.posterior(sr.Weibull(shape=1, scale=b), [10.0], observed=False, prior={b: stats.pareto(0.001)})


def test_one_failure_outweighs_a_vague_prior():
    found = sr.posterior(sr.Exponential, [10.0], prior={"rate": sr.Gamma(shape=0.001, rate=0.001)})
    assert found.mean("rate") == pytest.approx(1.001 / 10.001, rel=1e-9)


def test_a_quantile_beyond_the_grid_warns():
    with pytest.warns(sr.AccuracyWarning, match="resolves tails"):
        _without_a_failure(sr.Gamma(shape=5, rate=1)).quantile("rate", 1e-20)
