import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, stats

import symreliab as sr
from tests.expressions import T, a, b, c, closed, k, t, units

R = sp.Rational


def weibull(shape, scale):
    return sr.Weibull(shape=shape, scale=scale)


def age_policy(law, failure_cost, planned_cost=1, **keywords):
    return sr.AgeReplacement(law, failure_cost=failure_cost, planned_cost=planned_cost, **keywords)


def best(policy):
    optimum = policy.optimum()
    return [float(optimum.at), float(optimum.cost_rate)]


def test_the_three_failure_types_of_murtala_and_ali():
    repairs = [(sr.Gamma(shape=2, rate=1), 30), (sr.Gamma(shape=2, rate=0.5), 40)]
    policy = age_policy(sr.Gamma(shape=2, rate=0.2), 1500, 300, repairs=repairs)
    assert best(policy) == approx([5.51118844417179, 165.9030923060332], rel=1e-10)
    assert policy.cost_rate(1.7) == approx(230.46540444543479, rel=1e-11)
    parts = policy.cost_components(1.7)
    assert list(parts) == ["planned", "failure", "repair 0", "repair 1"]
    assert sum(parts.values()) == approx(230.46540444543479, rel=1e-11)
    assert policy.marginal_cost(1.722) == approx(89.71, abs=0.02)


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        (age_policy(weibull(2.5, 1000), 5), [493.0469575966341, 0.0034620427387892687]),
        (age_policy(weibull(2.5, 1e-6), 5), [4.930469575966341e-07, 3462042.738789269]),
        (age_policy(weibull(0.8, 1000), 5), [np.inf, 0.0044130506052833494]),
        (age_policy(sr.LogNormal(mu=0, sigma=0.5), 10), [0.39192432767635144, 3.268529029510627]),
        (
            age_policy(sr.Mixture([(0.1, weibull(8, 2)), (0.9, weibull(8, 10))]), 10),
            [6.513017618404999, 0.357938379314395],
        ),
        (age_policy(weibull(3, 40), 6, discount=0.04), [20.527210059643686, 0.05875773894517271]),
        (age_policy(sr.Uniform(low=0, high=1), 5), [0.5, 8]),
        (age_policy(sr.Exponential(rate=1).shifted(1), 5), [1, 1]),
        (age_policy(sr.Discrete({1: 0.1, 2: 0.3, 3: 0.6}), 5), [2, 1.4 / 1.9]),
        (age_policy(weibull(2, 1), 5, 0), [0, 0]),
        (age_policy(weibull(2, 1), 1, 3), [np.inf, 2 / np.sqrt(np.pi)]),
        (age_policy(sr.Lomax(shape=0.5, scale=1), 5), [np.inf, 0]),
        (sr.BlockReplacement(sr.Deterministic(value=1), failure_cost=5, planned_cost=1), [1, 1]),
        (sr.BlockReplacement(sr.Exponential(rate=2), failure_cost=5, planned_cost=1), [np.inf, 10]),
        (sr.MinimalRepair(weibull(0.5, 1), repair_cost=1, planned_cost=2), [np.inf, 0]),
        (
            sr.MinimalRepair(sr.parallel(*[sr.Exponential(rate=3)] * 2), repair_cost=1, planned_cost=2),
            [np.inf, 3],
        ),
    ],
)
def test_optima(policy, expected):
    assert best(policy) == approx(expected, rel=1e-9, abs=0)


def test_block_replacement():
    policy = sr.BlockReplacement(sr.Gamma(shape=3, rate=1), failure_cost=8, planned_cost=1)
    assert best(policy) == approx([1.0954453839161085, 1.640379104709112], rel=1e-8)
    assert policy.saving(1.0954453839161085) == approx(1 - 1.640379104709112 * 3 / 8, rel=1e-9)


@pytest.mark.slow
def test_a_block_interval_far_beyond_the_typical_life():
    # Nine parts in ten fail at once, and the others last about 100.
    law = sr.Mixture([(0.9, sr.Exponential(rate=1e3)), (0.1, weibull(200, 100))])
    policy = sr.BlockReplacement(law, failure_cost=1, planned_cost=0.1)
    ages = np.linspace(90, 100, 2001)
    scan = policy.cost_rate(ages)
    assert best(policy) == approx([ages[scan.argmin()], scan.min()], rel=1e-4)


def test_minimal_repair_in_closed_form():
    optimum = sr.MinimalRepair(weibull(k, b), repair_cost=a, planned_cost=c).optimum()
    assert closed(optimum.at, {k: R(5, 2), b: 1000, a: 5, c: 1}) == approx(446.6583884415239, rel=1e-14)
    assert optimum.at.subs(k, 1) is sp.oo and optimum.cost_rate.subs(k, 1) == a / b


def test_a_hazard_that_underflows_does_not_fake_a_low_limit():
    law = sr.Mixture([(0.5, weibull(3, 1)), (0.5, weibull(3, 5))])
    ages = np.linspace(0.1, 20, 20000)
    scan = (2 - np.log((np.exp(-(ages**3)) + np.exp(-((ages / 5) ** 3))) / 2)) / ages
    found = best(sr.MinimalRepair(law, repair_cost=1, planned_cost=2))
    assert found == approx([ages[scan.argmin()], scan.min()], rel=2e-4)


def test_a_fleet_in_one_call():
    optimum = age_policy(weibull(k, b), c).optimum()
    at, rate = sr.lambdify([k, b, c], [optimum.at, optimum.cost_rate])(
        [2.5, 0.8, 4, 3], 1000, [5, 5, 20, 0.5]
    )
    assert_allclose(at, [493.0469575966341, np.inf, 364.1008124621419, np.inf], rtol=1e-10)
    assert rate[1] == approx(0.0044130506052833494, rel=1e-12)


def test_the_optimum_differentiates_implicitly():
    optimum = age_policy(weibull(2.5, 1), c).optimum()
    assert sr.lambdify(c, optimum.at.diff(c))(5.0) == approx(-0.05048549541473708, rel=1e-7)
    rate = sr.lambdify(c, optimum.cost_rate)
    assert sr.lambdify(c, optimum.cost_rate.diff(c))(5.0) == approx(
        (rate(5.001) - rate(4.999)) / 0.002, rel=1e-6
    )


def test_discounting_a_standby_pair_agrees_with_its_gamma_law():
    pair = sr.standby(sr.Gamma(shape=2.5, rate=1), sr.Gamma(shape=0.75, rate=1))
    one, other = (age_policy(law, 5, discount=0.1) for law in (pair, sr.Gamma(shape=3.25, rate=1)))
    assert_allclose(one.cost_rate([0.1, 2, 50]), other.cost_rate([0.1, 2, 50]), rtol=1e-10)


def test_the_discounted_rate_is_an_annuity():
    # With no wear and no planned replacement, failures cost c times their rate for ever.
    policy = age_policy(sr.Exponential(rate=2), 5, discount=0.3)
    assert policy.cost_rate(np.inf) == approx(10, rel=1e-12)


@pytest.mark.parametrize(
    ("keywords", "word"),
    [({"failure_cost": -5}, "failure_cost"), ({"discount": -1}, "discount"), ({"repairs": [3]}, "repairs")],
)
def test_bad_input_is_named(keywords, word):
    with pytest.raises(sr.ModelError, match=word):
        age_policy(weibull(2, 1), **{"failure_cost": 5, **keywords})


def pair(law, reference):
    return law, reference.sf


def bathtub(shape, scale):
    law = sr.Lifetime.from_hazard(a / sp.sqrt(t) + k * t ** (k - 1) / b**k, t).subs(
        {a: 0.1, k: shape, b: scale}
    )
    return law, lambda x: np.exp(-0.2 * np.sqrt(x) - (x / scale) ** shape)


def two_humps(shape, scale):
    law = sr.Mixture([(0.2, weibull(2 * shape, 1.0)), (0.8, weibull(2 * shape, 3 * scale))])
    return law, lambda x: 0.2 * np.exp(-(x ** (2 * shape))) + 0.8 * np.exp(-((x / 3 / scale) ** (2 * shape)))


FAMILIES = {
    "Weibull": lambda shape, scale: pair(weibull(shape, scale), stats.weibull_min(shape, scale=scale)),
    "gamma": lambda shape, scale: pair(
        sr.Gamma(shape=shape, rate=1 / scale), stats.gamma(shape, scale=scale)
    ),
    "log-logistic": lambda shape, scale: pair(
        sr.LogLogistic(shape=shape, scale=scale), stats.fisk(shape, scale=scale)
    ),
    "uniform": lambda shape, scale: pair(
        sr.Uniform(low=scale, high=scale + shape), stats.uniform(scale, shape)
    ),
    "bathtub": bathtub,
    "two humps": two_humps,
}


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=settings().max_examples // 2)
@given(st.floats(0.6, 6), st.floats(1.1, 4), st.floats(1.05, 50))
def test_no_point_of_a_dense_scan_beats_the_optimum(family, shape, scale, ratio):
    law, survival = FAMILIES[family](shape, scale)
    ages = np.append(0, np.geomspace(1e-5, 60, 200_000))
    lengths = integrate.cumulative_trapezoid(survival(ages), ages)
    scan = (ratio - (ratio - 1) * survival(ages[1:])) / lengths
    at, rate = best(policy := age_policy(law, ratio))
    assert rate <= scan.min() * (1 + 1e-7)
    if at < 59:
        assert rate == approx(scan.min(), rel=1e-4)
        assert family == "uniform" or policy.marginal_cost(at) == approx(rate, rel=1e-8)


POLICIES = {
    "age": age_policy,
    "block": lambda law, cost, planned: sr.BlockReplacement(law, failure_cost=cost, planned_cost=planned),
    "minimal": lambda law, cost, planned: sr.MinimalRepair(law, repair_cost=cost, planned_cost=planned),
}


@pytest.mark.parametrize("kind", POLICIES)
@settings(max_examples=settings().max_examples // 4)
@given(st.floats(2, 6), st.floats(5, 50), units, units)
def test_scaling_time_or_money_scales_the_answer(kind, shape, ratio, unit, money):
    at, rate = best(policy := POLICIES[kind](weibull(shape, 1.0), ratio, 1))
    scaled = best(POLICIES[kind](weibull(shape, unit), ratio * money, money))
    assert scaled == approx([at * unit, rate * money / unit], rel=1e-8, abs=0)
    assert policy.optimality_condition(at) == approx(0, abs=1e-8)


@pytest.mark.parametrize("kind", POLICIES)
@given(st.floats(0.6, 6), st.floats(1, 50), st.floats(0.1, 5))
def test_symbolic_then_substituted_equals_numeric(kind, shape, ratio, age):
    formula = POLICIES[kind](weibull(k, 2), c, 1).cost_rate(T)
    number = POLICIES[kind](weibull(shape, 2), ratio, 1).cost_rate(age)
    assert float(formula.subs({k: shape, c: ratio, T: age})) == approx(number, rel=1e-10)


@pytest.mark.slow
def test_a_hazard_by_convolution_is_not_followed_into_underflow():
    pair = sr.standby(sr.Gamma(shape=0.2, rate=1e-9), sr.Gamma(shape=0.75, rate=1e-9))
    at, rate = best(sr.MinimalRepair(pair, repair_cost=5, planned_cost=1))
    assert at == np.inf and rate == approx(5e-9, rel=1e-8, abs=0)
