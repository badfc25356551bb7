import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import symreliab as sr
from tests.expressions import b, lam, s, t

A, B, C = sp.symbols("A B C")
UNIT = sr.AlternatingRenewal(up=sr.Weibull(shape=2, scale=100), down=sr.LogNormal(mu=2, sigma=0.5))


def test_a_unit_that_is_up_and_down_by_turns():
    found = [
        *UNIT.availability([50.0, 100.0]),
        UNIT.mean_availability(200.0),
        float(UNIT.steady_availability()),
    ]
    assert found == approx([0.936432815531, 0.911067827777, 0.928462752995, 0.913677544667], rel=1e-10)
    tree = sr.FaultTree(sr.at_least(2, A, B, C), dict.fromkeys((A, B, C), UNIT))
    found = 1 - tree.steady_probability(), tree.steady_frequency(), tree.mean_up_time(), tree.mean_down_time()
    expected = [0.978931776113, 0.00487883350228, 200.648736149, 4.31829122205]
    assert [*map(float, found)] == approx(expected, rel=1e-10)


def test_against_the_state_model():
    model = sr.StateModel(
        initial=0, activities=[sr.Activity(UNIT.up, {0: 1}), sr.Activity(UNIT.down, {1: 0})]
    )
    times = np.array([1.0, 70.0, 400.0])
    assert_allclose(UNIT.unavailability(times), model.probability(1, times), rtol=1e-8)
    assert_allclose(UNIT.frequency(times), model.frequency(0, 1, times), rtol=1e-8)
    assert UNIT.availability_transform(0.02) == approx(model.transform(0, 0.02), rel=1e-10)


def test_fixed_durations():
    unit = sr.AlternatingRenewal(up=sr.Deterministic(value=3), down=sr.Deterministic(value=1))
    assert unit.availability([2.9, 3.0, 4.0, 403.5]) == approx([1, 0, 1, 0], abs=1e-12)
    with pytest.raises(sr.NoSteadyStateError, match="in step"):
        sr.FaultTree(A & B, {A: unit, B: unit}).steady_probability()


def test_staggered_channels():
    one, late = (sr.ProofTested(sr.Exponential(rate=1e-6), interval=8760, offset=x) for x in (0, 4380))
    found = [float(sr.FaultTree(A & B, {A: one, B: x}).steady_probability()) for x in (one, late)]
    assert found == approx([2.5411829522e-05, 1.5903244622e-05], rel=1e-10)
    moved = sr.ProofTested(one.lifetime, interval=8760, offset=b)
    formula = sr.FaultTree(A & B, {A: one, B: moved}).steady_probability()
    assert sr.lambdify(b, formula)([8760, 4380, 13140]) == approx([found[0], found[1], found[1]], rel=1e-10)


@settings(max_examples=settings().max_examples // 4)
@given(st.lists(st.tuples(st.sampled_from([1, 2, 3]), st.integers(0, 7)), min_size=3, max_size=3))
def test_the_steady_value_is_the_average_over_a_period(schedules):
    units = [sr.ProofTested(sr.Exponential(rate=lam), interval=x, offset=sp.S(y) / 2) for x, y in schedules]
    tree = sr.FaultTree(sr.at_least(2, A, B, C), dict(zip((A, B, C), units, strict=True)))
    numeric, (nodes, weights) = tree.subs({lam: 1e-9}), np.polynomial.legendre.leggauss(4)
    times = 6 + np.arange(12)[:, None] / 2 + (nodes + 1) / 4
    for formula, number, curve in (
        (tree.steady_probability(), numeric.steady_probability(), numeric.probability),
        (tree.steady_frequency(), numeric.steady_frequency(), numeric.frequency),
    ):
        expected = (curve(times) @ weights).mean() / 2
        assert [float(number), sr.lambdify(lam, formula)(1e-9)] == approx([expected] * 2, rel=1e-10, abs=0)


@pytest.mark.parametrize("offset", [0, 0.7, 3.1])
def test_the_recurrence_for_ageing_against_the_formulas_without(offset):
    laws = sr.Exponential(rate=0.25), sr.Weibull(shape=1, scale=4)
    plain, general = (sr.ProofTested(law, interval=2, offset=offset) for law in laws)
    times = np.array([0.0, 0.3, 2.0, 3.3, 41.0])
    for name in ("availability", "unavailability", "frequency", "mean_availability"):
        assert_allclose(getattr(general, name)(times), getattr(plain, name)(times), rtol=1e-11)
    assert general.availability_transform(0.3) == approx(plain.availability_transform(0.3), rel=1e-11)
    assert float(plain.availability_transform(s).subs(s, 1e-9)) * 1e-9 == approx(
        float(plain.steady_availability())
    )
    assert float(plain.availability(t).subs(t, 3.3)) == approx(plain.availability(3.3))


def test_an_ageing_channel():
    unit = sr.ProofTested(sr.Weibull(shape=2, scale=500), interval=100, offset=30)
    assert float(unit.steady_availability()) == approx(0.8986034578663609, rel=1e-12)
    assert float(unit.steady_unavailability()) == approx(1 - 0.8986034578663609, rel=1e-11)
    simulator = sr.simulate(unit, replications=5000, seed=2)
    assert (
        abs(simulator.availability([20.0, 420.0, 1e3]).z_score(unit.availability([20.0, 420.0, 1e3]))).max()
        < 4
    )
    assert abs(simulator.mean_availability(800.0).z_score(unit.mean_availability(800.0))) < 4
    tree = sr.FaultTree(A & B, {A: unit, B: UNIT})
    simulator = sr.simulate(tree, replications=2000, seed=3)
    assert abs(simulator.steady_frequency(horizon=6000).z_score(float(tree.steady_frequency()))) < 4


def test_a_tiny_unavailability_with_ageing():
    # By Euler and Maclaurin, the cycle is longer than the life by half an interval, and by a zeta term.
    unit = sr.ProofTested(sr.Weibull(shape=1.5, scale=1e9), interval=24)
    waiting = 24 * (0.5 - float(mpmath.zeta(-1.5)) * 24e-9**1.5)
    expected = waiting / (float(unit.lifetime.mean()) + waiting)
    assert float(unit.steady_unavailability()) == approx(expected, rel=1e-10, abs=0)


def test_periods_that_cannot_be_averaged():
    def pair(law, interval):
        units = (sr.ProofTested(law, interval=x) for x in (1, interval))
        return sr.FaultTree(A & B, dict(zip((A, B), units, strict=True))).steady_probability()

    with pytest.raises(sr.ModelError, match="no known common period"):
        pair(UNIT.up, b)
    with pytest.raises(sr.ModelError, match="past the limit"):
        pair(UNIT.up, 1.000003)
    with pytest.raises(sr.NoSteadyStateError, match="in step"):
        pair(sr.Uniform(low=1.2, high=1.8), 1)
