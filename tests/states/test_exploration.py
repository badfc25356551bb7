"""Models from rules."""

import gc
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symreliab as sr
from tests.benchmarks.cluster import FAILURE, mirrored, rules, short_of

lam, mu = sp.symbols("lambda mu", positive=True)
explore = sr.StateModel.explore


def test_the_workstation_cluster():
    model = explore(**rules(16))
    assert len(model.states) == 10132  # Storm finds as many
    assert float(model.steady_probability(short_of(16))) == pytest.approx(0.00035491113968, rel=1e-10, abs=0)
    assert model.time_to(short_of(12)).cdf(2000.0) == pytest.approx(0.0010409514888, rel=1e-10, abs=0)
    assert gc.isenabled()


def test_symmetry_halves_the_states_and_changes_no_result():
    whole, half = explore(**rules(3)), explore(**rules(3), symmetry=mirrored)
    assert len(half.states) < 0.6 * len(whole.states)
    assert_allclose(*(float(model.steady_probability(short_of(3))) for model in (whole, half)), rtol=1e-12)
    assert_allclose(*(model.probability(short_of(2), 30.0) for model in (whole, half)), rtol=1e-11)


def test_symbolic_rules_are_run_once_for_many_values():
    given, calls = rules(3, (lam, lam, *FAILURE[2:])), []
    model = explore(initial=given["initial"], rates=lambda x: calls.append(x) or given["rates"](x))
    values = [1e-9, 1e-3, 0.5]
    found = sr.lambdify(lam, model.steady_probability(short_of(3)))(values)
    expected = [explore(**rules(3, (x, x, *FAILURE[2:]))).steady_probability(short_of(3)) for x in values]
    assert_allclose(found, np.array(expected, float), rtol=1e-12)
    assert_allclose(float(model.subs({lam: 0.5}).steady_probability(short_of(3))), found[-1], rtol=1e-12)
    assert len(calls) == len(model.states)


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 4), st.integers(0, 4)), st.sampled_from([1, 0.5, lam]), max_size=8
    ),
    st.dictionaries(st.integers(0, 4), st.integers(0, 4), min_size=1),
)
def test_rules_give_the_same_model_as_a_table(extra, moves):
    rates = {(j, k): x for (j, k), x in extra.items() if j != k} | {(n, n + 1): mu for n in range(4)}
    law = sr.Weibull(shape=2, scale=1)
    table = sr.StateModel(initial=0, rates=rates, activities=[sr.Activity(law, moves)])
    found = explore(
        initial=0,
        rates=lambda state: {k: rate for (j, k), rate in rates.items() if j == state},
        activities=[sr.Activity(law, moves.get)],
    )
    assert (found, hash(found)) == (table, hash(table))
    assert pickle.loads(pickle.dumps(found)) == table
    assert found != table.subs({mu: 1})


def test_functions_name_states_and_give_rewards():
    shop = explore(initial=0, rates=lambda n: {n + 1: (3 - n) * lam, n - 1: n * mu})
    down = lam / (lam + mu)
    assert shop.steady_probability(lambda n: n == 3) == down**3
    assert shop.steady_reward_rate(per_time=lambda n: n) == 3 * down
    assert shop.steady_reward_rate(per_transition=lambda j, k: k < j) == 3 * down * mu
    assert shop.steady_frequency(lambda n: n < 3, lambda n: n == 3) == 3 * mu * down**3
    assert shop.mean_time_to(lambda n: n > 0) == 1 / (3 * lam)


def test_an_activity_by_rule():
    repair = sr.Activity(sr.Deterministic(value=2), lambda n: n - 1 if n else None)
    pair = explore(initial=0, rates=lambda n: {n + 1: 0.1} if n < 2 else {}, activities=[repair])
    assert float(pair.steady_probability(lambda n: n < 2)) == pytest.approx(1 / (0.2 + math.exp(-0.2)))


def test_progress_is_shown_on_request(capsys):
    explore(initial=0, rates=lambda n: {(n + 1) % 100: 1}, progress=True)
    assert "exploring" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: explore(initial=0, rates=lambda n: {n + 1: 1}, limit=5000), r"limit of 5000.*such as \d+"),
        (lambda: explore(initial=2, rates=lambda n: {n * n: 1}), "more states"),
        (lambda: explore(initial=0, rates=lambda n: {n + 1: 1 / (3 - n)}), "state 3.*ZeroDivisionError"),
        (lambda: explore(initial=0, rates=lambda n: {1: 1} if n == 0 else None), "state 1.*must give a dict"),
        (lambda: explore(initial=0, rates=lambda n: {1 - n: 0.5 - n}), r"rates\[\(1, 0\)\].*-0.5"),
        (lambda: explore(initial=0, rates={(0, 1): 1}), "rates must be a function"),
        (lambda: sr.StateModel(initial=0, rates=lambda n: {}), "explore"),
        (
            lambda: explore(initial=0, rates=lambda n: {1: 1}).probability(lambda n: 1 / n, 1),
            "for 0 with Zero",
        ),
    ],
)
def test_bad_rules_are_named(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()
