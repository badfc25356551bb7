import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr
from tests.expressions import N, T, a, c, units


def test_the_economic_order_quantity_closes():
    policy = sr.RenewalReward(cycle_cost=c + a * T**2 / 2, cycle_length=T, variable=T)
    assert policy.optimum().at == sp.sqrt(2 * c / a)
    assert sp.expand(policy.optimality_condition(T)) == a * T**2 / 2 - c


def test_a_bound_can_hold_the_optimum():
    optimum = sr.RenewalReward(cycle_cost=c + T**2, cycle_length=T, variable=T, bounds=(2, 5)).optimum()
    assert sr.lambdify(c, optimum.at)([1, 9, 100]) == approx([2, 3, 5], rel=1e-11)


def test_a_count():
    policy = sr.RenewalReward(cycle_cost=1000 + N**3, cycle_length=N, variable=N)
    assert policy.optimum().at == min(range(1, 50), key=lambda n: (1000 + n**3) / n)


@pytest.mark.parametrize("x", [N, T])
def test_a_search_that_cannot_decide_says_so(x):
    policy = sr.RenewalReward(cycle_cost=sp.Integer(10) ** 60 + x**2 + x**3, cycle_length=x, variable=x)
    with pytest.raises(sr.ModelError, match="cannot decide"):
        policy.optimum()


def test_a_length_without_the_variable_is_refused():
    with pytest.raises(sr.ModelError, match="cycle_length"):
        sr.RenewalReward(cycle_cost=T, cycle_length=3, variable=T)


@given(st.floats(1.5, 5), st.floats(2, 30), units)
def test_age_replacement_stated_by_hand(shape, ratio, unit):
    law, u = sr.Weibull(shape=shape, scale=unit), sp.Symbol("u", positive=True)
    survival = sp.exp(-((u / a) ** c))
    by_hand = sr.RenewalReward(
        cycle_cost=ratio - (ratio - 1) * survival.subs(u, T),
        cycle_length=sp.Integral(survival, (u, 0, T)),
        variable=T,
    )
    built_in = sr.AgeReplacement(law, failure_cost=ratio, planned_cost=1).optimum()
    at = sr.lambdify([a, c], by_hand.optimum().at)(unit, shape)
    assert np.isfinite(at) and at == approx(float(built_in.at), rel=1e-8, abs=0)
