"""``minimize``, against minima that are known in closed form."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr

x, y, c, T = sp.symbols("x y c T", positive=True)
N, j = sp.symbols("N j", integer=True, positive=True)
z = sp.Symbol("z", real=True)


def test_an_interval_and_a_count_together():
    wear = 5 * sp.Sum(sp.Rational(6, 5) ** (j - 1), (j, 1, N)) * (T / 10) ** 2
    best = sr.minimize((wear + 40 + (N - 1) * 3) / (N * T), [T, N])
    counts = np.arange(1, 50)
    rates = 2 * np.sqrt((1.2**counts - 1) / 4 * (37 + 3 * counts)) / counts
    assert best.at[1] == counts[rates.argmin()] == 6 and not best.on_bounds
    assert [float(best.at[0]), float(best.value)] == approx([10.52503303813056, rates.min()], rel=1e-10)


@pytest.mark.parametrize(
    ("cost", "symbols", "at", "value"),
    [
        ((x - 1) ** 2 + 100 * (y - x**2) ** 2 + 1, [x, y], (1, 1), 1),
        ((z + 3) ** 2 + x / 1e9 + 1e9 / x, [z, x], (-3, 1e9), 2),
        (1e9 / N + N / 1000, [N], (10**6,), 2000),
        ((N - sp.Rational(21, 2)) ** 2, [N], (10,), 0.25),
        (abs(x - 3) + 1, [x], (3,), 1),
        ((x - 1) ** 2 * (x - 9) ** 2 + 5 - sp.Min(x, 9) / 9, [x], (9,), 4),
    ],
)
def test_an_inner_minimum(cost, symbols, at, value):
    best = sr.minimize(cost, symbols)
    assert [*map(float, best.at), float(best.value)] == approx([*at, value], rel=1e-9) and not best.on_bounds


@pytest.mark.parametrize(
    ("cost", "bounds", "ends", "value"),
    [
        (x + 1 / x + y + 1 / y, {x: (2, 5)}, {x: 2}, 4.5),
        (x + y, None, {x: 0, y: 0}, 0),
        (2 + 1 / x + y, None, {x: sp.oo, y: 0}, 2),
        (y + 1 / y - x, None, {x: sp.oo}, -np.inf),
        (1 + (x * y - 1) ** 2, None, {}, 1),
    ],
)
def test_it_says_which_variables_are_at_their_ends(cost, bounds, ends, value):
    best = sr.minimize(cost, [x, y], bounds=bounds)
    assert best.on_bounds == ends and float(best.value) == approx(value)
    assert ("on_bounds" in repr(best)) == bool(ends)


@pytest.mark.parametrize("shape", [2.5, 0.8])
def test_agrees_with_a_policys_own_search(shape):
    policy = sr.AgeReplacement(sr.Weibull(shape=shape, scale=1e6), failure_cost=5, planned_cost=1)
    best, own = sr.minimize(policy.cost_rate(T), [T]), policy.optimum()
    assert [float(best.at[0]), float(best.value)] == approx([float(own.at), float(own.cost_rate)], rel=1e-8)


def test_a_cost_that_only_a_kernel_can_compute():
    count = sr.RenewalProcess(sr.Weibull(shape=3, scale=1)).expected_count(T)
    best = sr.minimize((1 + 5 * count) / T + x + 1 / x, [T, x])
    own = sr.BlockReplacement(sr.Weibull(shape=3, scale=1), failure_cost=5, planned_cost=1).optimum()
    assert [*map(float, best.at)] == approx([float(own.at), 1], rel=1e-7)


@given(st.floats(-9, 9))
def test_other_symbols_stay_in_the_result(decades):
    best, value = sr.minimize(c / x + x, [x]), 10**decades
    found = sr.lambdify([c], [*best.at, best.value, best.value.diff(c), best.at[0].diff(c)])(value)
    assert found == approx(np.sqrt(value) * np.array([1, 2, 1 / value, 0.5 / value]), rel=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sr.minimize(x, [y]), "does not depend on y"),
        (lambda: sr.minimize(x, [x], bounds={x: (2, 1)}), "must rise"),
        (lambda: sr.minimize(x + y, [x, y], bounds={x: (0, y)}), "another variable"),
        (lambda: sr.minimize(N, [N], bounds={N: (1.2, 1.8)}), "no value"),
        (lambda: sr.minimize(sp.sqrt(-x - 1), [x]), "no finite real value"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
