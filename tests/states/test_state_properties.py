"""Identities on random small diagrams."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symreliab as sr

TIMES = np.array([0.3, 2.0, 15.0])
RATES = st.sampled_from([0.125, 0.5, 1.0, 3.0])
LAWS = [sr.Weibull(shape=1.7, scale=1.2), sr.LogNormal(mu=0, sigma=0.6), sr.Deterministic(value=0.8)]


@st.composite
def diagrams(draw):
    """Rates, and the transitions of one activity, on the states 0 to 3."""
    pairs = [(j, k) for j in range(4) for k in range(4) if j != k]
    rates = {
        (0, 1): draw(RATES),
        **draw(st.dictionaries(st.sampled_from(pairs), RATES, min_size=2, max_size=5)),
    }
    targets = st.lists(st.integers(0, 3), min_size=1, max_size=2, unique=True)
    moves = draw(st.dictionaries(st.integers(0, 3), targets, min_size=1, max_size=3))
    return rates, {source: dict.fromkeys(to, sp.Rational(1, len(to))) for source, to in moves.items()}


def in_phases(rates, moves, phases, speed):
    """The Markov chain on (state, phase) in which the activity is Erlang."""
    expanded = {}

    def add(source, target, rate):
        if source != target:
            expanded[source, target] = expanded.get((source, target), 0) + float(rate)

    for (j, k), rate in rates.items():
        for phase in range(phases if j in moves else 1):
            add((j, phase), (k, phase if k in moves else 0), rate)
    for j, targets in moves.items():
        for phase in range(phases - 1):
            add((j, phase), (j, phase + 1), speed)
        for k, chance in targets.items():
            add((j, phases - 1), (k, 0), speed * chance)
    return sr.StateModel(initial=(0, 0), rates=expanded)


@given(diagrams(), st.sampled_from(LAWS))
def test_probabilities_sum_to_one(diagram, law):
    model = sr.StateModel(initial=0, rates=diagram[0], activities=[sr.Activity(law, diagram[1])])
    parts = [0], list(model.states[1:])
    assert_allclose(sum(model.probability(part, TIMES) for part in parts), 1, rtol=1e-8)
    assert_allclose(sum(model.transform(part, TIMES) for part in parts), 1 / TIMES, rtol=1e-10)
    assert_allclose(sum(float(model.steady_probability(part)) for part in parts), 1, rtol=1e-10)


@given(diagrams(), st.integers(2, 3), RATES)
@pytest.mark.slow
def test_an_erlang_activity_equals_its_phases(diagram, phases, speed):
    activity = sr.Activity(sr.Gamma(shape=phases, rate=speed), diagram[1])
    model, chain = (
        sr.StateModel(initial=0, rates=diagram[0], activities=[activity]),
        in_phases(*diagram, phases, speed),
    )
    zero, one = ([state for state in chain.states if state[0] == n] for n in (0, 1))
    for name in ("probability", "expected_time", "transform"):
        assert_allclose(
            getattr(model, name)(1, TIMES), getattr(chain, name)(one, TIMES), rtol=1e-8, atol=1e-11
        )
    assert_allclose(model.frequency(0, 1, TIMES), chain.frequency(zero, one, TIMES), rtol=1e-8, atol=1e-11)
    for name in ("steady_probability", "mean_time_to", "expected_time"):
        assert_allclose(float(getattr(model, name)(1)), float(getattr(chain, name)(one)), rtol=1e-10)


@given(
    diagrams(),
    st.sampled_from([sr.Gamma(shape=2, rate=3), sr.Deterministic(value=1), sr.Exponential(rate=2)]),
)
@settings(max_examples=settings().max_examples // 2)
def test_symbolic_then_substituted_equals_numeric(diagram, law):
    symbols = {
        rate: sp.Symbol(f"q{n}", positive=True) for n, rate in enumerate(sorted(set(diagram[0].values())))
    }
    activities, point = (
        [sr.Activity(law, diagram[1])],
        {symbol: sp.Rational(rate) for rate, symbol in symbols.items()},
    )
    numeric = sr.StateModel(initial=0, rates=diagram[0], activities=activities)
    symbolic = sr.StateModel(
        initial=0, rates={pair: symbols[rate] for pair, rate in diagram[0].items()}, activities=activities
    )
    for ask in (
        lambda model: model.steady_probability(1),
        lambda model: model.mean_time_to(1),
        lambda model: model.transform(1, 2),
        lambda model: model.probability(1, sp.Rational(5, 2)),
    ):
        # Equal sums of rates are removable singularities of a general formula, which lambdify passes through.
        value = sr.lambdify(list(point), ask(symbolic))(*map(float, point.values()))
        assert_allclose(value, float(ask(numeric)), rtol=1e-8, atol=1e-11)
