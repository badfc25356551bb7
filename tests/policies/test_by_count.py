from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import integrate, special, stats

import symreliab as sr
from tests.expressions import N, T, a, b, c, closed

COSTS = {"failure_cost": 50, "planned_cost": 20, "event_cost": 1}
Events = sr.EventReplacement
COUNTS = np.arange(1.0, 31)


def best(policy):
    optimum = policy.optimum()
    return [float(optimum.at), float(optimum.cost_rate)]


def equation_5(chances, durations, failure_cost=50, planned_cost=20, event_cost=1):
    """Nakagawa's cost rate for N = 1, 2, ..."""
    survival = np.cumprod(1 - chances)
    before = np.append(1, survival[:-1])
    cost = failure_cost * (1 - survival) + planned_cost * survival + event_cost * (np.cumsum(before) - 1)
    return cost / np.cumsum(durations * before)


def wearing(j):
    return sr.Exponential(rate=j / sp.Integer(20))


@pytest.mark.parametrize(
    ("build", "expected"),
    [
        (
            lambda: Events(
                failure_probability=lambda j: j / (j + 20), mean_duration=lambda j: 10 / (j + 1), **COSTS
            ),
            [3, 2.8273309263023756],
        ),
        (lambda: Events.after_faults(0.9, lambda j: 10 / (j + 1), **COSTS), [6, 2.812384448011718]),
        (lambda: Events.after_uses(wearing, sr.Exponential(rate=2), **COSTS), [9, 13.29546223016256]),
        (lambda: Events.after_uses(wearing, sr.Gamma(shape=2, rate=4), **COSTS), [8, 13.475802142406112]),
        (
            lambda: Events.after_maintenances(lambda j: sr.Weibull(shape=2, scale=20 / (j + 1)), 1, **COSTS),
            [7, 6.068194459544939],
        ),
        (lambda: Events.after_shocks(lambda j: 1 - sp.exp(-j / 20), 3, **COSTS), [6, 3.104256867981909]),
        (
            lambda: sr.FailureCountReplacement(
                sr.Weibull(shape=2.5, scale=20), repair_cost=3, planned_cost=20
            ),
            [4, 0.8583181313444013],
        ),
        (
            lambda: sr.FailureCountReplacement(sr.Lomax(shape=3, scale=1), repair_cost=1, planned_cost=5),
            [np.inf, 0],
        ),
        (
            lambda: sr.FailureCountReplacement(sr.Uniform(low=0, high=1), repair_cost=1, planned_cost=5),
            [2, 8],
        ),
        (lambda: Events.after_shocks(0.1, 2, **COSTS), [np.inf, 2.95]),
    ],
)
def test_optima(build, expected):
    assert best(build()) == approx(expected, rel=1e-10, abs=0)


def test_a_hazard_that_levels_off_gives_the_limit_of_the_failure_count():
    policy = sr.FailureCountReplacement(sr.Gamma(shape=0.5, rate=3), repair_cost=2, planned_cost=5)
    assert best(policy) == approx([np.inf, 6], rel=1e-10)


def test_uses_need_not_have_a_finite_optimum():
    policy = Events.after_uses(
        lambda j: sr.Exponential(rate=j),
        sr.Exponential(rate=1),
        failure_cost=11,
        planned_cost=10,
        event_cost=1,
    )
    assert policy.optimum().at is sp.oo and best(policy)[1] == approx(6.819767068693264, rel=1e-10)


def test_on_a_tie_the_smaller_count_wins():
    policy = sr.EventMinimalRepair.after_maintenances(
        wearing, 2, repair_cost=1, planned_cost=20, event_cost=1
    )
    assert policy.cost_rate(19) == policy.cost_rate(20) == sp.Rational(3, 2) and policy.optimum().at == 19


@given(st.integers(1, 400), st.integers(2, 300))
def test_a_linearly_rising_rate_has_a_closed_optimum(slowness, planned):
    general = sr.EventMinimalRepair.after_maintenances(
        lambda j: sr.Exponential(rate=a * j), T, repair_cost=1, planned_cost=c, event_cost=1
    )
    values = {a: sp.Rational(1, slowness), T: 2, c: planned}
    expected = min(range(1, 500), key=lambda n: (Fraction(n * (n + 1), slowness) + planned + n - 1) / n)
    assert closed(general.optimum().at, values) == expected == general.subs(values).optimum().at


def test_a_count_in_the_tens_of_thousands():
    policy = Events.after_shocks(lambda j: 1 - sp.exp(-j / 10**9), 1, **{**COSTS, "event_cost": 0})
    j = np.arange(1.0, 200_000)
    scan = equation_5(-np.expm1(-j / 1e9), 1, event_cost=0)
    assert scan.argmin() > 20_000 and best(policy) == approx([scan.argmin() + 1, scan.min()], rel=1e-10)


def test_the_threshold_and_the_bounds_mark_the_optimum():
    policy = Events.after_shocks(lambda j: 1 - sp.exp(-j / 20), 3, **COSTS)
    low, high = policy.cost_bounds(6.0)
    assert policy.threshold(5.0) < 20 <= policy.threshold(6.0) and low < 3.104256867981909 <= high


def test_a_symbolic_count_gives_closed_sums():
    formula = Events(failure_probability=a, mean_duration=b, **COSTS).cost_rate(N)
    assert closed(formula, {a: sp.Rational(1, 10), b: 2, N: 5}) == approx(
        equation_5(np.full(5, 0.1), 2)[-1], rel=1e-13
    )


def test_counts_for_an_array_of_parameters():
    at = (
        Events.after_shocks(lambda j: 1 - sp.exp(-j / 20), 3, failure_cost=c, planned_cost=20, event_cost=1)
        .optimum()
        .at
    )
    scans = [equation_5(-np.expm1(-COUNTS / 20), 3, cost) for cost in (50, 200)]
    assert list(sr.lambdify(c, at)([50, 200, 10])) == [*(scan.argmin() + 1 for scan in scans), np.inf]


def test_the_nth_failure_of_any_law():
    law = stats.gamma(3)
    policy = sr.FailureCountReplacement(sr.Gamma(shape=3, rate=1), repair_cost=1, planned_cost=5)
    lengths = [integrate.quad(lambda x, n=n: special.gammaincc(n, -law.logsf(x)), 0, 150)[0] for n in COUNTS]
    scan = (COUNTS + 4) / lengths
    assert_allclose(policy.cost_rate(COUNTS), scan, rtol=1e-9)
    assert policy.optimum().at == scan.argmin() + 1


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: Events.after_shocks(lambda j: 1 + j, 1, **COSTS), "failure_probability"),
        (lambda: Events.after_shocks(lambda j: np.exp(-j), 1, **COSTS), "SymPy"),
        (lambda: Events.after_shocks(0.1, lambda j: 3 - j, **COSTS), "period 3"),
        (lambda: Events.after_faults(1.5, 1, **COSTS), "recovery_probability"),
        (lambda: Events.after_shocks([0.1, 0.2], 1, **COSTS).cost_rate(3), "at most 2"),
        (lambda: Events.after_shocks(0.1, 1, **COSTS).cost_rate(2.5), "whole number"),
    ],
)
def test_bad_input_is_named(call, word):
    with pytest.raises(sr.ModelError, match=word):
        call()


@given(st.lists(st.tuples(st.floats(0.001, 0.6), st.floats(0.1, 5)), min_size=8, max_size=8))
def test_any_sequence_against_a_scan(periods):
    chances, durations = np.array(periods).T
    scan = equation_5(chances, durations)
    at, rate = best(Events(failure_probability=chances, mean_duration=durations, **COSTS))
    assert [rate, scan[int(at) - 1]] == approx([scan.min()] * 2, rel=1e-11)


@settings(max_examples=settings().max_examples // 4)
@given(st.floats(2, 50), st.floats(0.2, 3))
def test_each_special_model_is_the_general_one(scale, length):
    def law(j):
        return sr.Exponential(rate=j / scale)

    rates = COUNTS / scale
    chances = -np.expm1(-rates * length)
    cases = [
        (Events.after_faults(lambda j: scale / (scale + j), length, **COSTS), rates / (1 + rates), length),
        (
            Events.after_uses(law, sr.Exponential(rate=1 / length), **COSTS),
            rates / (rates + 1 / length),
            length,
        ),
        (Events.after_uses(law, sr.Deterministic(value=length), **COSTS), chances, length),
        (Events.after_maintenances(law, length, **COSTS), chances, chances / rates),
    ]
    for policy, chance, duration in cases:
        assert_allclose(policy.cost_rate(COUNTS), equation_5(chance, duration), rtol=1e-10)
        assert float(policy.cost_rate(N).subs(N, 4)) == approx(equation_5(chance, duration)[3], rel=1e-10)
    repaired = sr.EventMinimalRepair.after_maintenances(
        law, length, repair_cost=3, planned_cost=20, event_cost=1
    )
    assert_allclose(
        repaired.cost_rate(COUNTS),
        (3 * np.cumsum(rates * length) + 19 + COUNTS) / (COUNTS * length),
        rtol=1e-11,
    )
