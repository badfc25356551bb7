import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr
from symreliab.modelling.domains import NONNEGATIVE
from symreliab.policies.core import Policy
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


class Waiting(Policy):
    """Replace every T, and pay for the time that a failed unit waits."""

    domains = {"cost": NONNEGATIVE}

    def __init__(self, lifetime, name, extent=None):
        self._store(lifetime=lifetime, cost=3, name=name, extent=extent)

    def _costs(self, x):
        return {"overhaul": 5, self.name: self.cost * (x - self.lifetime.restricted_mean(x))}

    def _length(self, x):
        return x

    def _extent(self):
        return super()._extent() if self.extent is None else dict(self.extent)


class Listed(Waiting):
    def _extent(self):
        return [self.lifetime.mean(), 10**9, 0, sp.oo]


RAYLEIGH = sr.Weibull(shape=2, scale=10 * 2**0.5)


@pytest.mark.parametrize("name", ["downtime", "rate", "marginal"])
def test_a_subclass_names_its_costs_freely(name):
    policy = Waiting(RAYLEIGH, name)
    waiting = 3 * (1 - RAYLEIGH.restricted_mean(8.0) / 8)
    assert policy.cost_components(8.0) == approx({"overhaul": 5 / 8, name: waiting})
    assert policy.cost_rate(8.0) == approx(5 / 8 + waiting)


def test_a_subclass_says_where_to_search():
    for policy in (Waiting(RAYLEIGH, "x"), Listed(RAYLEIGH, "x"), Waiting(RAYLEIGH, "x", (("typical", 3),))):
        assert float(policy.optimum().at) == approx(8.52188, rel=1e-6)
    bounded = Waiting(RAYLEIGH, "x", (("typical", 3), ("high", 6))).optimum()
    assert float(bounded.at) == 6 and bounded.value == bounded.cost_rate
    with pytest.raises(sr.ModelError, match="typical, reach, low, high"):
        Waiting(RAYLEIGH, "x", (("scale", 3),)).optimum()
