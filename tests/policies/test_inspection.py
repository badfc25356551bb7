"""Inspection, against closed forms, the definition of each cost, and simulation."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize

import symreliab as sr

k, b, c, T = sp.symbols("k b c T", positive=True)
WEIBULL = sr.Weibull(shape=2, scale=500)


def periodic(law=WEIBULL, cost=10):
    return sr.PeriodicInspection(law, inspection_cost=cost, downtime_cost=1)


def sequential(law=WEIBULL, cost=10):
    return sr.SequentialInspection(law, inspection_cost=cost, downtime_cost=1)


def delay_time(law, cost=200):
    return sr.DelayTimeInspection(
        law, defect_rate=0.1, inspection_cost=cost, repair_cost=100, failure_cost=1000
    )


def test_the_best_interval():
    best = periodic().optimum()
    assert [float(best.at), float(best.value)] == approx([94.13962637767149, 99.13962637767148], rel=1e-10)


def test_the_best_of_many_local_minima():
    intervals = np.arange(20, 700, 0.01)
    counts = np.exp(-((np.outer(np.arange(40), intervals) / 500) ** 20)).sum(axis=0)
    best = periodic(sr.Weibull(shape=20, scale=500)).optimum()
    assert float(best.at) == approx(intervals[((10 + intervals) * counts).argmin()], abs=0.01)


def test_a_constant_hazard_gives_lamberts_w():
    law = sr.Exponential(rate=b)
    interval = periodic(law, c).optimum().at
    assert interval.has(sp.LambertW) and sequential(law, c).optimum().at[2] == 3 * interval
    assert sp.expand(sr.expansion(interval, c, terms=2)) == sp.sqrt(2 * c / b) - c / 3
    for rate in (1e-12, 0.002, 5):
        x = rate * sr.lambdify([b, c], interval)(rate, 10)
        assert np.expm1(x) - x == approx(10 * rate, rel=1e-9)
        assert float(periodic(sr.Exponential(rate=rate)).optimum().at) == approx(x / rate, rel=1e-8)


def test_the_best_times_obey_their_recurrence_far_into_the_tail():
    plan = sequential().optimum()
    assert [*plan.at[:3], float(plan.value)] == approx([205.6111577, 307.6205511, 392.2826465, 89.10301077])
    times = np.append(0, plan.at)
    gaps = -np.diff(WEIBULL.sf(times[:-1])) / WEIBULL.pdf(times[1:-1]) - 10
    assert gaps == approx(np.diff(times)[1:], rel=1e-8) and WEIBULL.sf(times[-1]) < 1e-11
    assert sequential().expected_cost(plan.at) == approx(float(plan.value), rel=1e-11)


def test_a_uniform_life_has_gaps_that_shrink_by_the_ratio_of_the_costs():
    times = sequential(sr.Uniform(low=0, high=100), 2).optimum().at
    assert np.diff(times, prepend=0) == approx(np.arange(19, 0, -2))


@pytest.mark.parametrize("law", [sr.Weibull(shape=0.5, scale=500), sr.LogNormal(mu=5, sigma=1)], ids=str)
def test_no_nearby_plan_is_cheaper(law):
    plan = sequential(law).optimum()
    for change in np.random.default_rng(1).normal(0, 0.01, (3, plan.at.size)):
        assert sequential(law).expected_cost(plan.at + change) > float(plan.value)
    assert float(plan.value) < float(periodic(law).optimum().value)


def test_agrees_with_simulation():
    def simulator(model):
        return sr.simulate(model, replications=50_000, seed=1)

    for method in ("expected_cost", "expected_inspections", "expected_downtime"):
        assert (
            abs(getattr(simulator(periodic()), method)(130).z_score(getattr(periodic(), method)(130.0))) < 3.5
        )
    times, policy = [200.0, 300, 350], delay_time(sr.Gamma(shape=2.5, rate=0.2))
    assert abs(simulator(sequential()).expected_cost(times).z_score(sequential().expected_cost(times))) < 3.5
    assert abs(simulator(policy).cost_rate(15).z_score(policy.cost_rate(15.0))) < 3.5


def test_the_delay_time_model():
    best = delay_time(sr.Weibull(shape=2, scale=20)).optimum()
    assert [float(best.at), float(best.cost_rate)] == approx(
        [11.780971063739038, 36.38613356314561], rel=1e-9
    )
    formula = delay_time(sr.Exponential(rate=b)).optimum().at
    root = optimize.brentq(lambda x: 1 - (1 + x) * np.exp(-x) - 1 / 9, 0, 9, xtol=1e-14)
    assert float(formula.subs(b, 0.05)) == approx(20 * root) and formula.subs(b, 1) is sp.oo


def test_a_tiny_interval_keeps_the_digits_of_its_failures():
    failures = delay_time(sr.Weibull(shape=2, scale=1)).failures_per_interval(1e-6)
    assert failures == approx(1e-19 / 3, rel=1e-9, abs=0)


@pytest.mark.slow
def test_cheap_inspections():
    assert sr.expansion(periodic(cost=c).optimum().at, c, terms=1) == sp.sqrt(2 * c * WEIBULL.mean())
    leading = sr.expansion(sequential(cost=c).optimum().value, c, terms=1)
    assert float(leading.subs(c, 1e-4)) == approx(float(sequential(cost=1e-4).optimum().value), rel=1e-3)


@settings(max_examples=settings().max_examples // 4)
@given(st.floats(0.8, 4), st.floats(-9, 9), st.floats(0.01, 1))
def test_symbols_and_any_unit_of_time_give_the_same_optima(shape, decades, ratio):
    law, values = sr.Weibull(shape=k, scale=b), {k: shape, b: 10**decades}
    for model in (periodic(law, ratio * b), sequential(law, ratio * b)):
        plain = model.subs({k: shape, b: 1}).summary().rows["least cost"]
        assert float(model.optimum().value.subs(values)) == approx(float(plain) * 10**decades, rel=1e-8)
    policy = delay_time(law, 10 * ratio * b)
    plain = policy.subs({k: shape, b: 1}).optimum().cost_rate
    assert float(policy.optimum().cost_rate.subs(values)) == approx(float(plain), rel=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: periodic(cost=0), "inspection_cost must be positive"),
        (lambda: periodic().expected_cost(-1), "interval must be positive"),
        (lambda: periodic(sr.Lomax(shape=0.5, scale=1)).optimum(), "finite mean"),
        (lambda: sequential(sr.Lomax(shape=0.5, scale=1)).optimum(), "finite mean"),
        (lambda: sequential().expected_cost([300, 200]), "times must rise"),
        (lambda: sequential(cost=1e-12).optimum(), "past the limit"),
        (lambda: sequential(cost=c).optimum().at[1:], "no end"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
