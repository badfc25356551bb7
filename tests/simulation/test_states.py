"""State models agree with their simulations."""

import numpy as np
import pytest

import symreliab as sr

TIMES = np.array([0.0, 1.3, 6.0, 14.0])
REPAIR = sr.LogNormal(mu=0.3, sigma=0.4)


def standby(repair):
    """The repair goes on while the second unit fails."""
    return sr.StateModel(
        initial=0, rates={(0, 1): 0.5, (1, 2): 0.5}, activities=[sr.Activity(repair, {1: 0, 2: 1})]
    )


MODELS = {
    "markov": sr.StateModel(
        initial={0: 0.7, 1: 0.3}, rates={(0, 1): 0.6, (1, 0): 1, (1, 2): 0.4, (2, 0): 0.8, (0, 2): 0}
    ),
    "lognormal repair": standby(REPAIR),
    "fixed repair": standby(sr.Deterministic(value=1.7)),
    "race": sr.StateModel(
        initial=0,
        rates={(2, 0): 0.7},
        activities=[
            sr.Activity(sr.Weibull(shape=2.5, scale=3), {0: {1: 0.6, 2: 0.4}}),
            sr.Activity(sr.Uniform(low=1, high=4), {0: 1}),
            sr.Activity(REPAIR, {1: 0}),
        ],
    ),
    "restart in place": sr.StateModel(
        initial=0,
        rates={(0, 1): 0.3, (2, 0): 1},
        activities=[sr.Activity(sr.Gamma(shape=3, rate=2), {0: 0, 1: {0: 0.5, 2: 0.5}})],
    ),
}
REWARDS = {"per_time": {0: 9, 2: -5}, "per_transition": {(0, 1): -2}}


def agree(estimate, expected):
    assert np.all(np.abs(estimate.z_score(expected)) < 4), (estimate, expected)
    assert np.max(estimate.standard_error) <= 0.03 * np.max(np.abs(np.asarray(expected, float)))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_transients(model):
    simulator = sr.simulate(model, replications=30_000, seed=1)
    agree(simulator.probability([0, 1], TIMES), model.probability([0, 1], TIMES))
    agree(simulator.expected_time(1, TIMES), model.expected_time(1, TIMES))
    agree(
        simulator.expected_transitions([0, 1], [0, 2], TIMES),
        model.expected_transitions([0, 1], [0, 2], TIMES),
    )
    agree(simulator.expected_reward(TIMES, **REWARDS), model.expected_reward(TIMES, **REWARDS))
    agree(simulator.mean_time_to(2), model.mean_time_to(2))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_steady_state(model):
    simulator = sr.simulate(model, replications=3000, seed=2)
    agree(simulator.steady_probability(2, horizon=100), model.steady_probability(2))
    agree(simulator.steady_frequency(1, 0, horizon=100), model.steady_frequency(1, 0))
    agree(simulator.steady_reward_rate(horizon=100, **REWARDS), model.steady_reward_rate(**REWARDS))


def test_rates_are_means_over_their_windows():
    model = MODELS["lognormal repair"]
    simulator, ends = sr.simulate(model, replications=30_000, seed=3), [1.5, 2.5]
    agree(simulator.frequency(1, 0, 2, window=1), np.diff(model.expected_transitions(1, 0, ends))[0])
    agree(simulator.reward_rate(2, window=1, **REWARDS), np.diff(model.expected_reward(ends, **REWARDS))[0])


def test_fixed_durations_fire_on_time_and_the_first_wins_a_tie():
    tick = sr.Deterministic(value=0.1)
    activities = [sr.Activity(tick, {"a": "b"}), sr.Activity(tick, {"a": "c"}), sr.Activity(tick, {"b": "a"})]
    simulator = sr.simulate(sr.StateModel(initial="a", activities=activities), replications=2)
    assert simulator.probability("b", [-1, 0, 0.1, 0.29, 0.3, 70.1]).value.tolist() == [0, 0, 1, 0, 1, 1]


def test_absorbing_states():
    model = sr.StateModel(initial="up", rates={("up", "worn"): 2, ("worn", "lost"): 1, ("worn", "sold"): 3})
    simulator = sr.simulate(model, seed=4)
    agree(simulator.expected_time("worn"), 0.25)
    agree(simulator.expected_transitions("worn", "sold"), 0.75)
    agree(simulator.expected_time("lost", 100), 0.25 * (100 - 0.75))
    assert simulator.mean_time_to("up").value == 0
    for call in (lambda: simulator.mean_time_to("lost"), lambda: simulator.expected_time("sold")):
        with pytest.raises(sr.ModelError, match="for ever"):
            call()


def test_partially_repairable():
    modes = [
        sr.RepairableMode(rate=0.3, inspection=sr.Weibull(shape=2, scale=0.5), repair=REPAIR),
        sr.RepairableMode(rate=0.1, inspection=sr.Deterministic(value=1), repair=sr.Gamma(shape=2, rate=1)),
    ]
    model = sr.PartiallyRepairable(modes=modes, fatal_rates=[0.05, 0.1])
    simulator = sr.simulate(model, replications=30_000, seed=5)
    agree(simulator.availability(TIMES), model.availability(TIMES))
    for name in (
        "mean_working_time",
        "mean_availability",
        "expected_inspections",
        "mean_inspection_frequency",
    ):
        agree(getattr(simulator, name)(), getattr(model, name)())
    for name in ("expected_failures", "mean_failure_frequency", "expected_repairs", "mean_repair_frequency"):
        agree(getattr(simulator, name)(1), getattr(model, name)(1))
    window = np.linspace(4.55, 5.45, 10)
    agree(simulator.failure_frequency(0, 5, window=1), model.failure_frequency(0, window).mean())
    agree(simulator.repair_frequency(0, 5, window=1), model.repair_frequency(0, window).mean())
    agree(simulator.inspection_frequency(5, window=1), model.inspection_frequency(window).mean())
    with pytest.raises(sr.ModelError, match="fatal mode"):
        sr.simulate(sr.PartiallyRepairable(modes=modes, fatal_rates=[])).mean_availability()


def test_a_rare_event_is_refused(monkeypatch):
    monkeypatch.setattr("symreliab.simulation.source.STEP_LIMIT", 500)
    model = sr.StateModel(initial=0, rates={(0, 1): 1, (1, 0): 1, (1, 2): 1e-9})
    with pytest.raises(sr.ModelError, match="past the limit"):
        sr.simulate(model).mean_time_to(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda simulator: simulator.probability(7, 1), "no state 7"),
        (lambda simulator: simulator.steady_probability(0, horizon=0), "horizon must be"),
        (lambda simulator: simulator.frequency(0, 1, 1, window=-1), "window must be"),
        (lambda simulator: simulator.expected_reward(1), "give the rewards"),
        (lambda simulator: simulator.expected_reward(1, per_transition={(2, 1): 1}), "no such transition"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call(sr.simulate(MODELS["markov"]))
