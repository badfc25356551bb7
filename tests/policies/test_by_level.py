"""The policies by level, against their simulations and against independent optima."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot

import symreliab as sr

t, Z, T, c = sp.symbols("t Z T c", positive=True)
slow = pytest.mark.slow
COSTS = {"failure_level": 10, "failure_cost": 5, "planned_cost": 1}
GAMMA = sr.GammaProcess(shape=2 * t, rate=1, time=t)
POISSON = sr.ShockProcess(gaps=sr.Exponential(rate=1), damage=sr.Exponential(rate=1))
PROCESSES = [
    GAMMA,
    sr.WienerProcess(drift=2, volatility=1.5),
    pytest.param(sr.WienerProcess(drift=2, volatility=0.15), marks=slow),
    pytest.param(sr.GammaProcess(shape=t**1.5, rate=1, time=t), marks=slow),
    pytest.param(sr.InverseGaussianProcess(mean=2 * t, shape=1, time=t), marks=slow),
    pytest.param(
        sr.ShockProcess(gaps=sr.Exponential(rate=2), damage=sr.Weibull(shape=2, scale=1)), marks=slow
    ),
]
DAMAGES = [
    sr.Weibull(shape=2, scale=2),
    pytest.param(sr.Discrete({1: 0.5, 3: 0.5}), marks=slow),
    pytest.param(sr.Lomax(shape=1.5, scale=1), marks=slow),
]


def inspected(process, **changes):
    return sr.ConditionBasedReplacement(process, **{**COSTS, "inspection_cost": 0.1, **changes})


def assert_near(estimate, value):
    """A rare failure may be missing from a sample, whose standard error then knows nothing of it."""
    assert abs(estimate.value - value) < 5 * estimate.standard_error + 3e-3 * value


@pytest.mark.parametrize("damage", DAMAGES)
@given(level=st.floats(0, 10))
def test_replacement_by_damage_matches_its_simulation(damage, level):
    policy = sr.DamageReplacement(sr.ShockProcess(gaps=sr.Gamma(shape=2, rate=1), damage=damage), **COSTS)
    assert_near(sr.simulate(policy, replications=10_000, seed=1).cost_rate(level), policy.cost_rate(level))
    assert sr.lambdify([Z], policy.cost_rate(Z))(level) == pytest.approx(policy.cost_rate(level), rel=1e-8)
    assert float(policy.optimum().cost_rate) <= policy.cost_rate(level) * (1 + 1e-9)


def test_the_best_level_of_damage_solves_nakagawas_equation():
    policy = sr.DamageReplacement(POISSON, **COSTS)
    level = float(policy.optimum().at)
    assert level * np.exp(level - 10) == pytest.approx(1 / 4, rel=1e-9)
    assert policy.cost_rate(sp.oo) == sp.Rational(5, 11)
    assert "Q(Z)" in policy.derivation().rows


@pytest.mark.parametrize("process", PROCESSES)
@given(level=st.floats(0, 10), interval=st.floats(0.3, 3))
def test_inspection_matches_its_simulation(process, level, interval):
    policy = inspected(process)
    twin = sr.simulate(policy, replications=10_000, seed=1)
    assert_near(twin.cost_rate(level, interval), policy.cost_rate(level, interval))
    assert_near(twin.mean_length(level, interval), policy.mean_length(level, interval))
    formula = sr.lambdify([Z, T], policy.cost_rate(Z, T))
    assert formula(level, interval) == pytest.approx(policy.cost_rate(level, interval), rel=1e-8)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_the_best_level_and_interval_in_any_unit(unit):
    policy = inspected(sr.GammaProcess(shape=2 * t / unit, rate=1, time=t))
    best = policy.optimum()
    assert policy.cost_rate(6.0, unit) * unit == pytest.approx(0.425276817947666, rel=1e-9)
    assert [float(best.at[0]), float(best.at[1]) / unit] == pytest.approx([5.253419, 1.383658], rel=1e-5)
    assert float(best.cost_rate) * unit == pytest.approx(0.41725514375319733, rel=1e-10)


@slow
@pytest.mark.parametrize("process", PROCESSES)
def test_no_plan_near_the_optimum_is_better(process):
    policy = inspected(process)
    best = policy.optimum()
    intervals = float(best.at[1]) * np.array([0.5, 0.8, 0.97, 1, 1.03])[:, None]
    assert policy.cost_rate(np.linspace(0, 10, 21), intervals).min() >= float(best.cost_rate) * (1 - 1e-9)


def test_the_pictures_mark_the_optimum():
    assert sr.plot.cost_rate(inspected(GAMMA)).lines[-1].get_xdata() == pytest.approx([5.2534], abs=1e-3)
    assert sr.plot.cost_rate(sr.DamageReplacement(POISSON, **COSTS)).get_xlabel() == "Replacement level"
    assert len(sr.plot.paths(POISSON, level=10, size=5).lines) == 7
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sr.DamageReplacement(GAMMA, **COSTS), "ShockProcess"),
        (lambda: sr.DamageReplacement(POISSON, **COSTS).cost_rate(11.0), "at most failure_level"),
        (lambda: inspected(GAMMA).cost_rate(5.0, 0.0), "interval must be positive"),
        (lambda: inspected(GAMMA, inspection_cost=0.0).optimum(), "inspection_cost zero"),
        (lambda: inspected(GAMMA, inspection_cost=10).optimum(), "no minimum"),
        (lambda: inspected(sr.WienerProcess(drift=1, volatility=1, clock=t**2, time=t)), "linear in time"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()
