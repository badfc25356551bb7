"""Activities that run at once, and those that run on through many states."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symreliab as sr

t, lam, mu = sp.symbols("t lambda mu", positive=True)
X, Y = sr.Lifetime.abstract("X"), sr.Lifetime.abstract("Y")
LIFE, REPAIR = sr.Weibull(shape=2, scale=100), sr.LogNormal(mu=2, sigma=0.5)
TIMES = np.array([0.4, 3.0, 20.0])


def memoryless(rate):
    """An exponential law that the model cannot tell from any other."""
    return sr.Lifetime.from_sf(sp.exp(-lam * t), t).subs({lam: rate})


def cold_pair(life, repair):
    activities = [sr.Activity(life, {0: 1, 1: 2}), sr.Activity(repair, {1: 0, 2: 1})]
    return sr.StateModel(initial=0, activities=activities)


def restarting(first, second):
    moves = {0: 1, 1: 2, 2: 0}, {0: 0, 1: 0}
    activities = [sr.Activity(law, x, restarts=True) for law, x in zip((first, second), moves, strict=True)]
    return sr.StateModel(initial=0, rates={(0, 1): 0.3}, activities=activities)


def active_pair(first, second):
    """Two units with their own repairers. The state's bits are the failed units."""
    activities = [sr.Activity(first, {0: 1, 2: 3}), sr.Activity(second, {0: 2, 1: 3})]
    return sr.StateModel(initial=0, rates={(1, 0): 1, (2, 0): 1, (3, 1): 1, (3, 2): 1}, activities=activities)


def shop(law, size, rate):
    repair = sr.Activity(law, lambda n: n - 1 if n else None)
    return sr.StateModel.explore(initial=0, rates=lambda n: {n + 1: rate * (size - n)}, activities=[repair])


def test_cold_standby_in_any_two_laws():
    general = cold_pair(X, Y)
    mean = general.mean_time_to(2)
    assert str(mean) == "(Integral(x(u)*Ybar(u), (u, 0, oo)) + 1)*E[X]/Integral(x(u)*Ybar(u), (u, 0, oo))"
    chain = sr.substitute(mean, {X: sr.Exponential(rate=lam), Y: sr.Exponential(rate=mu)})
    assert sp.cancel(chain - (2 * lam + mu) / lam**2) == 0
    numeric = general.subs({X: LIFE, Y: REPAIR})
    assert float(numeric.mean_time_to(2)) == pytest.approx(10053.034249225902, rel=1e-10)
    assert float(numeric.steady_probability([0, 1])) == pytest.approx(0.999538337209103, rel=1e-12)


def test_a_rare_failure_of_a_cold_pair_keeps_its_digits():
    down = cold_pair(sr.Weibull(shape=2, scale=1e9), REPAIR).steady_probability(2)
    assert float(down) == pytest.approx(np.exp(6 + 9 / 8) / 3e27 / mpmath.gamma(1.5), rel=1e-10, abs=0)


@pytest.mark.parametrize("build", [cold_pair, restarting])
@settings(max_examples=settings().max_examples // 4)
@given(first=st.floats(0.1, 3), second=st.floats(3.5, 8))
def test_with_exponential_laws_it_is_the_markov_chain(build, first, second):
    model = build(memoryless(first), memoryless(second))
    chain = build(sr.Exponential(rate=first), sr.Exponential(rate=second))
    assert_allclose(model.probability(2, TIMES), chain.probability(2, TIMES), rtol=1e-8)
    assert_allclose(
        model.expected_transitions(1, 0, TIMES), chain.expected_transitions(1, 0, TIMES), rtol=1e-8
    )
    for name in ("steady_probability", "mean_time_to"):
        assert float(getattr(model, name)(2)) == pytest.approx(float(getattr(chain, name)(2)), rel=1e-10)


@pytest.mark.parametrize(
    "model",
    [
        cold_pair(sr.Weibull(shape=2, scale=2), sr.Uniform(low=0.5, high=2)),
        restarting(sr.Weibull(shape=3, scale=1.5), sr.Deterministic(value=1.3)),
        active_pair(
            sr.Gamma(shape=3, rate=2.0), sr.parallel(sr.Exponential(rate=1), sr.Gamma(shape=2, rate=1))
        ),
    ],
    ids=["cold pair", "restarts", "phases"],
)
def test_an_exact_overlap_agrees_with_simulation(model):
    simulator = sr.simulate(model, replications=4000, seed=1)
    assert abs(simulator.probability(2, [3.0, 20.0]).z_score(model.probability(2, [3.0, 20.0]))).max() < 4
    assert abs(simulator.mean_time_to(2).z_score(float(model.mean_time_to(2)))) < 4
    assert abs(simulator.steady_frequency(1, 0, horizon=80).z_score(float(model.steady_frequency(1, 0)))) < 4


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(1, 4), st.floats(0.05, 0.95))
def test_overlapping_phases_are_independent_units(shape, share):
    first = sr.Gamma(shape=shape, rate=1.5)
    second = sr.Mixture([(share, sr.Gamma(shape=2, rate=3.0)), (1 - share, sr.Exponential(rate=0.2))])
    units = [sr.AlternatingRenewal(up=law, down=sr.Exponential(rate=1)) for law in (first, second)]
    model = active_pair(first, second)
    assert model.states == (0, 1, 2, 3)
    assert_allclose(
        model.probability(3, TIMES), np.prod([x.unavailability(TIMES) for x in units], 0), rtol=1e-8
    )


def test_overlapping_phases_give_a_formula():
    life = sr.Gamma(shape=2, rate=lam)
    assert active_pair(life, life).steady_probability(3) == lam**2 / (lam + 2) ** 2


def test_clocks_that_restart_at_every_move():
    failing = sr.Activity(sr.Weibull(shape=3, scale=40), {"f": "f", "p": "f"}, restarts=True)
    planned = sr.Activity(sr.Deterministic(value=20), {"f": "p", "p": "p"}, restarts=True)
    found = sr.StateModel(initial="f", activities=[failing, planned]).steady_frequency(["f", "p"], "f")
    assert float(found) == pytest.approx(0.006057895615987116, rel=1e-10)


def test_any_other_overlap_is_simulated_and_refused_by_name():
    life = sr.Weibull(shape=2, scale=5)
    model = active_pair(life, life)
    estimate = sr.simulate(model, replications=1000, seed=1).steady_probability(3, horizon=200)
    assert abs(estimate.z_score((1 / (1 + float(life.mean()))) ** 2)) < 4
    with pytest.raises(sr.ModelError, match="overlap in state 0.*simulate"):
        model.steady_probability(3)
    assert float(model.mean_time_to([1, 2])) == pytest.approx(float(sr.series(life, life).mean()))


@pytest.mark.parametrize(("size", "rate", "state"), [(60, 0.01, 5), (40, 1e-7, 30), (150, 0.004, 30)])
def test_a_repair_that_runs_on_through_many_states(size, rate, state):
    model, chain = shop(memoryless(1.0), size, rate), shop(sr.Exponential(rate=1.0), size, rate)
    for name in ("steady_probability", "mean_time_to"):
        assert_allclose(float(getattr(model, name)(state)), float(getattr(chain, name)(state)), rtol=1e-10)


def test_a_shop_of_fifty_machines_has_the_idle_time_of_takacs():
    size, rate, time = 50, 0.01, 1.5
    factors = np.cumprod([1, *np.expm1(rate * time * np.arange(1, size))])
    total = sum(mpmath.binomial(size - 1, n) * factor for n, factor in enumerate(factors))
    found = shop(sr.Deterministic(value=time), size, rate).steady_probability(0)
    assert float(found) == pytest.approx(float(1 / (1 + size * rate * time * total)), rel=1e-11)


def test_a_long_span_in_time_equals_its_phases():
    typed = sr.Lifetime.from_sf((1 + t) * sp.exp(-t), t)
    model, chain = (shop(law, 40, 0.01) for law in (typed, sr.Gamma(shape=2, rate=1.0)))
    for ask in (
        lambda x: x.probability(2, [0, *TIMES, 1e4]),
        lambda x: x.expected_transitions(2, 1, TIMES),
        lambda x: x.time_to(30).hazard(100.0),
        lambda x: sr.lambdify(t, x.probability(2, t).diff(t))(3.0),
    ):
        assert_allclose(ask(model), ask(chain), rtol=1e-9)


def test_a_long_span_of_a_fixed_repair_against_simulation():
    model = shop(sr.Deterministic(value=2), 27, 0.02)
    assert (
        abs(
            sr.simulate(model, replications=5000, seed=1)
            .probability(2, 3.0)
            .z_score(model.probability(2, 3.0))
        )
        < 4
    )


def test_a_long_span_past_the_limits_is_refused():
    model = shop(sr.Lomax(shape=2.5, scale=1), 60, 0.01)
    with pytest.raises(sr.ModelError, match="60 states.*steady state"):
        model.probability(2, 1e5)
    with pytest.raises(sr.ModelError, match="60 states.*limit is 25"):
        model.steady_density(2, 1.0)
    with pytest.raises(sr.ModelError, match="no derivative by a parameter"):
        shop(LIFE, 30, lam).probability(2, t).diff(lam)
