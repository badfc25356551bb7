"""Costs up to a horizon and overhauls, against a plain grid, renewal theory and simulation."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr
from tests.policies.references import horizon_cost, kijima_count

t, k, b, c, T = sp.symbols("t k b c T", positive=True)
LAW = sr.Weibull(shape=3, scale=40)
COSTS = {"planned_cost": 1, "discount": 0.04}
POLICIES = {
    "age": sr.AgeReplacement(LAW, failure_cost=5, **COSTS),
    "repairs": sr.AgeReplacement(LAW, failure_cost=5, repairs=[(sr.Weibull(shape=2, scale=9), 0.2)], **COSTS),
    "block": sr.BlockReplacement(LAW, failure_cost=5, **COSTS),
    "minimal": sr.MinimalRepair(LAW, repair_cost=5, **COSTS),
    "imperfect": sr.ImperfectRepair(LAW, age_factor=0.4, kind=2, repair_cost=5, **COSTS),
}
AGE, UNDISCOUNTED = POLICIES["age"], sr.AgeReplacement(LAW, failure_cost=5, planned_cost=1)


@pytest.mark.parametrize(("horizon", "start"), [(25, 0), (55, 10), (40, 0), (30, 10)])
def test_agrees_with_a_plain_grid(horizon, start):
    expected = horizon_cost(lambda x: np.exp(-((x / 40) ** 3)), 20, horizon, start, (0.04, 1, 5), 8)
    assert AGE.expected_cost(20, float(horizon), initial_age=start) == approx(expected, rel=1e-9)


@pytest.mark.slow
def test_every_path_to_an_endless_horizon():
    values = AGE.expected_cost(20, np.inf, initial_age=10), AGE.expected_cost(20, sp.oo, initial_age=10)
    assert [*map(float, values)] == approx([1.931509068] * 2, rel=1e-9)
    assert UNDISCOUNTED.expected_cost(20, [0, np.inf]).tolist() == [0, np.inf]


def test_the_jumps_are_exact():
    before, at = UNDISCOUNTED.expected_cost(20, [60 - 1e-9, 60])
    assert at - before == approx(LAW.sf(20.0) ** 3, rel=1e-8)
    tenths = sr.MinimalRepair(LAW, repair_cost=0, planned_cost=1)
    assert tenths.expected_cost(0.1, 0.3) == 3


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_agrees_with_simulation_and_with_its_cost_rate(name):
    policy, horizons = POLICIES[name], [21.0, 70.0]
    simulator = sr.simulate(policy, replications=20_000, seed=1)
    for method in ("expected_cost", "expected_failures", "expected_replacements"):
        exact, simulated = (
            getattr(model, method)(30, horizons, initial_age=12) for model in (policy, simulator)
        )
        assert abs(simulated.z_score(exact)).max() < 3.5
    assert 0.04 * policy.expected_cost(30, 1000.0) == approx(policy.cost_rate(30.0), rel=1e-9)
    assert abs(simulator.cost_rate(30).z_score(policy.cost_rate(30.0))) < 3.5


@pytest.mark.parametrize(
    "law",
    [sr.LogLogistic(shape=5, scale=1), pytest.param(sr.Weibull(shape=0.4, scale=1), marks=pytest.mark.slow)],
    ids=str,
)
def test_without_a_plan_it_is_the_renewal_function(law):
    policy, times = sr.AgeReplacement(law, failure_cost=1, planned_cost=1), [3.0, 1e4]
    assert policy.expected_failures(np.inf, times) == approx(
        sr.RenewalProcess(law).expected_count(times), rel=1e-9
    )


def test_a_constant_hazard_has_a_formula():
    policy = sr.AgeReplacement(sr.Exponential(rate=b), failure_cost=5, planned_cost=1, discount=c)
    formula = policy.expected_cost(T, t, initial_age=1)
    expected = horizon_cost(lambda x: np.exp(-0.3 * x), 3, 10, 1, (0.1, 1, 5))
    assert sp.lambdify([b, c, T, t], formula, "math")(0.3, 0.1, 3, 10) == approx(expected, rel=1e-8)


@pytest.mark.parametrize("policy", [UNDISCOUNTED, sr.BlockReplacement(LAW, failure_cost=5, planned_cost=1)])
def test_the_cost_over_a_long_horizon_tends_to_the_cost_rate(policy):
    assert float(sr.limit(policy.expected_cost(20, t) / t, t, sp.oo)) == approx(policy.cost_rate(20.0))
    assert policy.expected_cost(20, 1e9) / 1e9 == approx(policy.cost_rate(20.0), rel=1e-6)


def test_the_first_costs():
    assert sr.expansion(UNDISCOUNTED.expected_cost(20, t), t, terms=1) == 5 * t**3 / 40**3


@settings(max_examples=settings().max_examples // 4)
@given(st.floats(0.6, 5), st.floats(-9, 9), st.floats(0.2, 2), st.floats(0, 1))
def test_symbols_and_any_unit_of_time_give_the_same_cost(shape, decades, age, start):
    policy = sr.AgeReplacement(sr.Weibull(shape=k, scale=b), failure_cost=5, planned_cost=1, discount=0.1 / b)
    formula = policy.expected_cost(age * b, 3.14159 * b, initial_age=start * b)
    plain = policy.subs({k: shape, b: 1}).expected_cost(age, 3.14159, initial_age=start)
    assert float(formula.subs({k: shape, b: 10**decades})) == approx(plain, rel=1e-8)


def test_a_budget_is_the_sum_over_its_assets():
    policy = sr.AgeReplacement(sr.Weibull(shape=3, scale=b), failure_cost=5, **COSTS)
    plan = policy.budget(None, 25, step=10, initial_age=[5, 33], parameters={b: [40, 55]})
    assets = [(policy.subs({b: scale}), start) for scale, start in ((40, 5), (55, 33))]
    totals = sum(one.expected_cost(float(one.optimum().at), [10, 20, 25], initial_age=a) for one, a in assets)
    assert plan.times.tolist() == [10, 20, 25] and plan.present_cost.cumsum() == approx(totals, rel=1e-9)
    assert plan.cost == approx(plan.replacements + 4 * plan.failures, rel=1e-9)
    assert float(plan.summary().rows["present cost"]) == approx(totals[-1])


def test_discounting_outweighs_only_a_slower_wear():
    slow, fast = (
        sr.MinimalRepair(sr.Gompertz(shape=1, rate=r), repair_cost=1, **COSTS) for r in (0.039, 0.05)
    )
    assert slow.cost_rate(np.inf) == approx(0.04 * 39, rel=1e-9) and fast.cost_rate(np.inf) == np.inf


def overhaul(factor, kind=1, planned_cost=7):
    law = sr.Weibull(shape=2, scale=1)
    return sr.ImperfectRepair(law, age_factor=factor, kind=kind, repair_cost=2, planned_cost=planned_cost)


@pytest.mark.parametrize(("kind", "planned"), [(1, 7), pytest.param(2, 1, marks=pytest.mark.slow)])
def test_the_best_overhaul_is_that_of_the_series(kind, planned):
    best = overhaul(0.5, kind, planned).optimum()
    times = float(best.at) * np.array([1 - 1e-4, 1, 1 + 1e-4])
    before, least, after = (planned + 2 * kijima_count(kind, times)) / times
    assert float(best.cost_rate) == approx(least, rel=1e-10) and after - least == approx(
        before - least, rel=1e-3
    )


def test_overhauls_at_the_ends():
    assert overhaul(1).optimum().at == sp.sqrt(14) / 2
    never = overhaul(0.5, 2).optimum()
    assert never.at is sp.oo and float(never.cost_rate) == approx(2 * overhaul(0.5, 2).process.rate(50.0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: AGE.expected_cost(20, -1), "horizon must be at least zero"),
        (lambda: AGE.expected_cost(0, 5.0), "age must be positive"),
        (lambda: AGE.expected_cost(20, 5.0, initial_age=-1), "initial_age must be"),
        (lambda: AGE.expected_cost(1e-9, 1e9), "past the limit"),
        (lambda: AGE.budget([20, 20], 10, initial_age=[1, 2, 3]), "one length"),
        (lambda: AGE.budget(20, 10, parameters={b: 1}), "policy's symbols"),
        (lambda: AGE.budget(20, 1e9), "past the limit"),
        (lambda: overhaul(2), "age_factor"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
