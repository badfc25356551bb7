"""A block diagram answers the questions of its dual fault tree."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from numpy.testing import assert_allclose

import symreliab as sr
from symreliab.lifetimes.operations.importance import MEASURES
from tests.expressions import t

LAWS = {name: sr.Weibull(shape=1 + n, scale=2 + n) for n, name in enumerate("abc")}
NETWORK = sr.BlockDiagram([["a", "b"], ["a", "c"]], pd.Series(LAWS))
TIMES = np.array([0.5, 2.0])


@pytest.mark.parametrize("measure", MEASURES)
def test_importances_are_those_of_the_dual_tree(measure):
    a, b, c = sp.symbols("a b c")
    tree = sr.FaultTree(a | (b & c), {sp.Symbol(name): law for name, law in LAWS.items()})
    for event, expected in tree.importances(TIMES, measure=measure).items():
        assert_allclose(NETWORK.importances(TIMES, measure=measure)[event.name], expected, rtol=1e-12)
    formula = NETWORK.importance("b", t, measure=measure)
    assert_allclose(sr.lambdify(t, formula)(TIMES), tree.importance(b, TIMES, measure=measure), rtol=1e-10)


def test_simulation_agrees():
    simulator = sr.simulate(NETWORK, replications=20_000, seed=1)
    assert np.all(abs(simulator.probability(TIMES).z_score(NETWORK.probability(TIMES))) < 4)
    assert np.all(abs(simulator.importance("b", TIMES).z_score(NETWORK.importance("b", TIMES))) < 4)
    assert abs(simulator.lifetime().mean().z_score(float(NETWORK.lifetime().mean()))) < 4


def test_true_and_false_are_house_events():
    a, b, c = sp.symbols("a b c")
    assert sr.FaultTree((a & b) | c, pd.Series({a: 0.25, b: True, c: np.False_})).probability() == 0.25
