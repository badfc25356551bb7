"""Policies agree with their simulations."""

import numpy as np
import pytest
import sympy as sp

import symreliab as sr

WEAR = sr.Weibull(shape=2.5, scale=10)
REPAIRS = [(sr.Weibull(shape=1.5, scale=4), 2), (sr.LogNormal(mu=1, sigma=0.5), 0.5)]
REPLACING = {"failure_cost": 9, "planned_cost": 2}
REPAIRING = {"repair_cost": 3, "planned_cost": 8}
AGES, COUNTS = [3.0, 7.0, 20.0], [1.0, 3.0, 6.0]


def worn(j):
    return sr.Weibull(shape=2, scale=sp.Integer(10) / j)


CASES = {
    "age": (sr.AgeReplacement(WEAR, **REPLACING), [3.0, 7.0, 15.0]),
    "age at an atom": (sr.AgeReplacement(sr.Discrete({3: 0.3, 7: 0.7}), **REPLACING), AGES),
    "repairs": (sr.AgeReplacement(WEAR, repairs=REPAIRS, **REPLACING), [3.0, 7.0]),
    "discount": (sr.AgeReplacement(WEAR, repairs=REPAIRS, discount=0.15, **REPLACING), [3.0, 7.0]),
    "block": (sr.BlockReplacement(WEAR, **REPLACING), AGES),
    "minimal repair": (sr.MinimalRepair(sr.Gamma(shape=3, rate=1), **REPAIRING), AGES),
    "failure count": (sr.FailureCountReplacement(WEAR, **REPAIRING), [1.0, 60.0]),
    "failure count, gamma": (sr.FailureCountReplacement(sr.Gamma(shape=3, rate=1), **REPAIRING), [4.0]),
    "faults": (
        sr.EventReplacement.after_faults(lambda j: 0.9**j, lambda j: 5 / j, event_cost=0.3, **REPLACING),
        COUNTS,
    ),
    "shocks": (
        sr.EventReplacement.after_shocks([0.1, 0.2, 0.5, 1, 1, 1], 2, event_cost=0.3, **REPLACING),
        COUNTS,
    ),
    "maintenances": (sr.EventReplacement.after_maintenances(worn, 1, event_cost=0.3, **REPLACING), COUNTS),
    "repairs by period": (
        sr.EventMinimalRepair.after_maintenances(worn, 2, event_cost=0.3, **REPAIRING),
        COUNTS,
    ),
}


@pytest.mark.parametrize(("policy", "decisions"), CASES.values(), ids=CASES)
def test_cost_rate_and_its_components(policy, decisions):
    simulator = sr.simulate(policy, replications=20_000, seed=1)
    total = simulator.cost_rate(decisions)
    assert np.all(abs(total.z_score(policy.cost_rate(decisions))) < 4)
    assert np.all(total.standard_error < 0.03 * total.value)
    simulated, exact = simulator.cost_components(decisions[-1]), policy.cost_components(decisions[-1])
    assert list(simulated) == list(exact)
    assert all(abs(simulated[name].z_score(exact[name])) < 4 for name in exact)


@pytest.mark.parametrize(
    "name", ["age", "repairs", pytest.param("discount", marks=pytest.mark.slow), "faults"]
)
def test_never_replacing_early(name):
    policy = CASES[name][0]
    assert abs(sr.simulate(policy, seed=2).cost_rate(sp.oo).z_score(policy.cost_rate(np.inf))) < 4


def test_late_failures_in_any_unit():
    def rate(unit):
        policy = sr.FailureCountReplacement(sr.InverseGaussian(mean=unit, shape=8 * unit), **REPAIRING)
        return sr.simulate(policy, replications=200, seed=1).cost_rate(10).value * unit

    assert rate(1e-9) == pytest.approx(rate(1.0), rel=1e-9)


def test_takes_a_deferred_optimum():
    policy = CASES["age"][0]
    best = policy.optimum()
    estimate = sr.simulate(policy, seed=3).cost_rate(best.at)
    assert isinstance(estimate.value, float) and abs(estimate.z_score(best.cost_rate)) < 4


@pytest.mark.parametrize("kind", ["uses", "maintenances"])
def test_periods_follow_from_their_laws(kind):
    """``simulate`` starts from each period's chance and mean. This starts from the lives themselves."""
    generator, size, count, usage = np.random.default_rng(4), 100_000, 4, sr.Gamma(shape=2, rate=1)
    lives = np.column_stack([worn(j + 1).sample(size, generator) for j in range(count)])
    spans = usage.sample(lives.shape, generator) if kind == "uses" else np.full(lives.shape, 2.0)
    survived = np.cumprod(lives > spans, axis=1)
    begun = np.column_stack([np.ones(size), survived[:, :-1]])
    lengths = np.sum(begun * (spans if kind == "uses" else np.minimum(lives, spans)), axis=1)
    costs = np.where(survived[:, -1], 2, 9) + 0.3 * (begun.sum(axis=1) - 1)
    build = getattr(sr.EventReplacement, f"after_{kind}")
    rate = build(worn, usage if kind == "uses" else 2, event_cost=0.3, **REPLACING).cost_rate(float(count))
    residuals = costs - rate * lengths
    assert abs(residuals.mean()) < 4 * residuals.std() / size**0.5


@pytest.mark.parametrize(
    ("name", "decision", "message"),
    [
        ("age", 0, "x must be positive"),
        ("age", sp.Symbol("T"), "x must be a number"),
        ("block", np.inf, "never ends"),
        ("faults", 2.5, "whole number"),
        ("shocks", 7, "at most 6"),
        ("repairs by period", 10**9, "past the limit"),
    ],
)
def test_refuses_a_bad_decision(name, decision, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.simulate(CASES[name][0]).cost_rate(decision)


def test_refuses_an_infinite_cost():
    simulator = sr.simulate(sr.MinimalRepair(sr.Uniform(low=0, high=1), **REPAIRING))
    with pytest.raises(sr.ModelError, match="infinite"):
        simulator.cost_rate(2)
