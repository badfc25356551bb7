import pickle

import numpy as np
import pytest
import sympy as sp

import symreliab as sr

t, lam, mu, p = sp.symbols("t lambda mu p", positive=True)
G, H = sr.Lifetime.abstract("G"), sr.Lifetime.abstract("H")
UNIT = sr.StateModel(initial="up", rates={("up", "down"): lam, ("down", "up"): mu})


def model(rates=None, *activities, initial="a"):
    return sr.StateModel(initial=initial, rates=rates, activities=activities)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: UNIT.steady_probability("dwon"), "'dwon'.*'up', 'down'"),
        (lambda: UNIT.probability(("up", "down"), t), "list or a set"),
        (lambda: UNIT.probability([["up"]], t), "must be a state"),
        (lambda: UNIT.probability("up", [1.0, 2.0]), "lambda, mu"),
        (lambda: UNIT.probability("up", float("nan")), "t must be"),
        (lambda: UNIT.probability("up", "t"), "t must be"),
        (lambda: UNIT.transform("up", -1), "s must be"),
        (lambda: UNIT.steady_density("up", 1), "no activity runs in state 'up'"),
        (lambda: UNIT.steady_reward_rate(), "per_time"),
        (lambda: UNIT.steady_reward_rate(per_time=[1, 2]), "per_time must be a dict"),
        (lambda: UNIT.steady_reward_rate(per_time={"up": "1"}), "reward"),
        (lambda: UNIT.steady_reward_rate(per_transition={("up", "up"): 1}), "no such transition"),
        (lambda: UNIT.subs({lam: -1}), "-1"),
        (lambda: UNIT.subs({"lambda": 1}), "not text"),
        (lambda: model({("a", "b"): -1}), r"rates\[\('a', 'b'\)\].*-1"),
        (lambda: model({("a", "b"): np.nan}), r"rates\[\('a', 'b'\)\]"),
        (lambda: model({("a", "b"): np.inf}), "finite"),
        (lambda: model({("a", "b"): "lambda"}), "must be a number"),
        (lambda: model({("a", "b"): G}), "must be a number"),
        (lambda: model({(n, n + 1): 300 - n for n in range(400)}, initial=0), r"rates\[\(301, 302\)\]"),
        (lambda: model({("a", "a"): 1}), "itself"),
        (lambda: model({"ab": 1}), "pair"),
        (lambda: model([("a", "b", 1)]), "rates must be a dict"),
        (lambda: model({("b", "c"): 1}), "initial state 'a' is in no transition"),
        (lambda: model({("a", "b"): 1}, initial={"a": 0.5}), "initial must sum to 1"),
        (lambda: model({("a", "b"): 1}, initial=["a"]), "initial must be a state"),
        (lambda: model(None, G), "list of Activity"),
        (lambda: sr.Activity(2, {"a": "b"}), "law must be a Lifetime"),
        (lambda: sr.Activity(G, {}), "transitions must be a dict"),
        (lambda: sr.Activity(G, {"a": {"b": 0.5, "c": 0.6}}), "must sum to 1"),
        (lambda: sr.Activity(G, {"a": {"b": p, "c": sp.S.Half}}).subs({p: 1}), "must sum to 1"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()


def test_an_activity_may_race_in_one_state_and_run_alone_in_another():
    life = sr.Activity(sr.Deterministic(value=2), {"a": "b", "b": "c"})
    assert model({}, life, sr.Activity(sr.Uniform(low=3, high=4), {"a": "c"})).mean_time_to("c") == 4


def test_a_model_is_a_value():
    built = model({("a", "b"): lam}, sr.Activity(sr.Weibull(shape=2, scale=mu), {"b": {"a": p, "c": 1 - p}}))
    copy = pickle.loads(pickle.dumps(built))
    assert (copy, hash(copy)) == (built, hash(built))
    assert copy.mean_time_to("c") == built.mean_time_to("c")
    assert built.free_symbols == {lam, mu, p}
    assert (built.states, built.initial, built.rates) == (("a", "b", "c"), {"a": 1}, {("a", "b"): lam})
    assert built.subs({p: 1}).activities[0].transitions == {"b": {"a": 1, "c": 0}}
    assert built.subs({p: 1}).mean_time_to("c") == sp.oo
    with pytest.raises(AttributeError):
        built.states = ()


def test_any_hashable_value_names_a_state():
    down = frozenset({"pump"})
    built = model({(frozenset(), down): 1, (down, None): 2, (None, lam): 4}, initial=frozenset())
    assert built.expected_time(down) == sp.S.Half
    assert built.expected_time({down, None}) == sp.Rational(3, 4)
    assert built.subs({lam: 1}).steady_probability(lam) == 1
    assert model({(0, 1): 1, (1, 2): 1}, initial=0).expected_time(range(2)) == 2


def test_numpy_numbers_serve_as_rates_and_states():
    built = model({(np.int64(0), 1): np.float32(0.5), (1, 0): np.int64(1)}, initial=0)
    assert float(built.steady_probability(np.int64(1))) == pytest.approx(1 / 3)
