"""States, rates and rewards in the forms in which users hold them, and rates that hold the time."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from pytest import approx

import symreliab as sr
from tests.expressions import lam, t

TABLE = pd.DataFrame([[0, 2, 0], [3, 0, 1], [0, 5, 0]]).stack()


def test_a_table_with_zeros_on_its_diagonal():
    model = sr.StateModel(initial=pd.Series({0: 0.5, 1: 0.5}), rates=TABLE)
    assert float(model.steady_probability(0)) == approx(5 / 9)
    reward = model.steady_reward_rate(per_time=pd.Series({0: 9}), per_transition=pd.Series({(0, 1): 9}))
    assert float(reward) == approx(15)


def test_series_in_rules_and_activities():
    repair = sr.Activity(sr.Deterministic(value=1), pd.Series({1: 0}))
    model = sr.StateModel.explore(initial=0, rates=lambda n: pd.Series({1: 3}), activities=[repair])
    assert model.steady_probability(0) == sp.Rational(1, 4)


@pytest.mark.parametrize("kind", [np.array, pd.Series, pd.Index, lambda items: dict.fromkeys(items).keys()])
def test_an_array_of_states(kind):
    model = sr.StateModel(initial=0, rates=TABLE)
    assert model.steady_probability(kind([0, 2])) == model.steady_probability([0, 2])


def test_rows_are_tuples_and_a_mask_is_refused():
    model = sr.StateModel(initial=(0, 0), rates={((0, 0), (0, 1)): 1, ((0, 1), (0, 0)): 3})
    assert model.steady_probability(np.array([[0, 1]])) == sp.Rational(1, 4)
    with pytest.raises(sr.ModelError, match="truth value"):
        sr.StateModel(initial=0, rates=TABLE).steady_probability(np.array([True, False, True]))


@pytest.mark.parametrize(
    "call",
    [
        lambda model: model.probability(1, t),
        lambda model: model.expected_time(1, t + 1),
        lambda model: model.frequency(0, 1, t),
        lambda model: model.expected_reward(t, per_time={0: 1}),
        lambda model: model.time_to(1).sf(t),
        lambda model: model.subs({t: 1}).expected_reward(t, per_time={0: t}),
    ],
)
def test_a_rate_that_holds_the_time_is_refused(call):
    with pytest.raises(sr.ModelError, match="constant in time"):
        call(sr.StateModel(initial=0, rates={(0, 1): t / 100}))


def test_a_time_may_be_measured_in_mean_lives():
    assert sr.StateModel(initial=0, rates={(0, 1): lam}).probability(0, 1 / lam) == sp.exp(-1)
