import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import symreliab as sr
from symreliab.lifetimes.operations.importance import MEASURES
from tests.expressions import lam, t

E = sp.symbols("e:7")
A, B, C, D = E[:4]
SHARED = (A | B) & (A | C) & sr.at_least(2, B, D, E[4])
STATES = list(itertools.product([False, True], repeat=len(E)))


def tops(*extra):
    def gates(inputs):
        several = st.lists(inputs, min_size=2, max_size=4)
        votes = st.lists(inputs, min_size=3, max_size=5).map(lambda x: sr.at_least(len(x) // 2 + 1, *x))
        others = [several.map(lambda x, gate=gate: gate(*x)) for gate in (sp.And, sp.Or, *extra)]
        return st.one_of(*others, votes)

    return st.recursive(st.sampled_from(E), gates, max_leaves=14)


NEGATING = (
    lambda *x: sp.Xor(*x),
    lambda *x: ~x[0] & x[1],
    lambda *x: sp.Implies(*x[:2]),
    lambda *x: sp.Equivalent(*x),
    lambda *x: sp.ITE(x[0], x[1], ~x[-1]),
)
chances = st.lists(st.sampled_from([1e-12, 1e-6, 0.01, 0.3, 0.9, 1 - 1e-9]), min_size=7, max_size=7)


def truth_table(top):
    return {state: bool(top.xreplace(dict(zip(E, map(sp.S, state), strict=True)))) for state in STATES}


def enumerated(holds, values):
    values = [Fraction(value) for value in values]
    weights = (math.prod(q if x else 1 - q for x, q in zip(state, values, strict=True)) for state in holds)
    return sum(weights, Fraction(0))


def cuts_of(table):
    cuts = [frozenset(itertools.compress(E, state)) for state in STATES if table[state]]
    return {cut for cut in cuts if not any(other < cut for other in cuts)}


def test_published_style_values():
    tree = sr.FaultTree(SHARED, dict(zip(E, [1e-4, 0.02, 3e-6, 0.1, 0.005], strict=False)))
    assert float(tree.probability()) == approx(2.64269373e-07, rel=1e-12)
    expected = [0.00257999373, 0.9762742086651108, 0.9762765812442443, 9762.765812442443, 42.148225358851676]
    assert [float(tree.importance(A, measure=name)) for name in MEASURES] == approx(expected, rel=1e-12)
    assert pickle.loads(pickle.dumps(tree)) == tree and tree.top == SHARED
    aged = sr.FaultTree(SHARED, {x: sr.Exponential(rate=lam * (n + 1)) for n, x in enumerate(E[:5])})
    mean = aged.lifetime().mean() * lam
    assert mean.is_Rational and float(mean) == approx(0.4607031857031857, rel=1e-14)


@settings(max_examples=2 * settings().max_examples)
@given(tops(), chances)
def test_coherent_trees_against_enumeration(top, values):
    tree, table = sr.FaultTree(top, dict(zip(E, values, strict=True))), truth_table(top)
    holds, cuts = [state for state in STATES if table[state]], cuts_of(table)
    whole = enumerated(holds, values)
    assert float(tree.probability()) == approx(whole, rel=1e-12, abs=0)
    assert set(tree.minimal_cut_sets()) == cuts and tree.cut_set_count() == len(cuts)
    short = {cut for cut in cuts if len(cut) <= 2}
    assert set(tree.minimal_cut_sets(max_order=2)) == short and tree.cut_set_count(max_order=2) == len(short)
    likely = {cut for cut in cuts if math.prod(values[E.index(x)] for x in cut) >= 2e-7}
    assert set(tree.minimal_cut_sets(min_probability=2e-7)) == likely
    found = {name: tree.importances(measure=name) for name in MEASURES}
    for n, event in list(enumerate(E))[:3]:
        without, given_it = (enumerated(holds, [*values[:n], x, *values[n + 1 :]]) for x in (0, 1))
        own = [x for x in holds if any(event in cut and cut <= {*itertools.compress(E, x)} for cut in cuts)]
        critical = given_it - without
        expected = [
            critical,
            critical * Fraction(values[n]) / whole,
            enumerated(own, values) / whole,
            given_it / whole,
            whole / without if without else math.inf,
        ]
        assert [float(found[name][event]) for name in MEASURES] == approx(expected, rel=1e-10, abs=0)


@settings(max_examples=2 * settings().max_examples)
@given(tops(*NEGATING))
def test_negation_against_enumeration(top):
    values = [sp.Rational(n + 1, 11) for n in range(7)]
    tree, table = sr.FaultTree(top, dict(zip(E, values, strict=True))), truth_table(top)
    holds = [state for state in STATES if table[state]]
    exact = [Fraction(n + 1, 11) for n in range(7)]
    assert tree.probability() == enumerated(holds, exact)
    assert tree.importance(A) == enumerated(holds, [1, *exact[1:]]) - enumerated(holds, [0, *exact[1:]])
    rising = all(table[(*x[:n], True, *x[n + 1 :])] for x in holds for n in range(7))
    assert tree.is_coherent == (rising and 0 < len(holds) < len(STATES))
    cuts = cuts_of(table)
    assert set(tree.minimal_cut_sets()) == cuts and tree.cut_set_count() == len(cuts)
    assert set(tree.minimal_cut_sets(max_order=2)) == {cut for cut in cuts if len(cut) <= 2}


@settings(max_examples=settings().max_examples // 2)
@given(tops(), st.sampled_from(MEASURES))
def test_formulas_against_numbers(top, measure):
    tree = sr.FaultTree(top, {x: sr.Weibull(shape=2, scale=(n + 1) / lam) for n, x in enumerate(E)})
    numeric, formula = tree.subs({lam: 0.5}), tree.probability(t)
    found = sr.lambdify([t, lam], [formula, formula.diff(t), tree.importance(B, t, measure=measure)])(
        1.5, 0.5
    )
    expected = [numeric.probability(1.5), numeric.frequency(1.5), numeric.importance(B, 1.5, measure=measure)]
    assert found == approx(expected, rel=1e-10)


@given(tops())
def test_a_tree_against_its_dual_block_diagram(top):
    laws = {x: sr.Weibull(shape=1.5, scale=n + 1.0) for n, x in enumerate(E)}
    working = {tuple(not x for x in state): not holds for state, holds in truth_table(top).items()}
    network, tree = sr.BlockDiagram(cuts_of(working), laws), sr.FaultTree(top, laws)
    times = np.array([1e-4, 1.0, 9.0])
    assert_allclose(tree.probability(times), network.lifetime().cdf(times), rtol=1e-12)
    assert_allclose(tree.lifetime().hazard(times), network.lifetime().hazard(times), rtol=1e-10)
    assert_allclose(tree.importance(A, times), network.importance(A, times), rtol=1e-10)
    assert tree.minimal_cut_sets() == network.minimal_cut_sets()


def test_a_tree_against_its_markov_chain_and_simulation():
    failing, mending = [0.1, 0.2, 0.3, 0.15, 0.25], [1.0, 2.0, 0.5, 3.0, 1.5]
    laws = ([sr.Exponential(rate=x) for x in rates] for rates in (failing, mending))
    tree = sr.FaultTree(
        SHARED, {x: sr.AlternatingRenewal(up=a, down=b) for x, a, b in zip(E, *laws, strict=False)}
    )
    rates = {(x, x ^ 1 << n): (mending if x >> n & 1 else failing)[n] for x in range(32) for n in range(5)}
    chain = sr.StateModel(initial=0, rates=rates)
    down = [x for x in range(32) if SHARED.xreplace({E[n]: sp.S(bool(x >> n & 1)) for n in range(5)})]
    up, times = [x for x in range(32) if x not in down], np.array([0.01, 1.0, 30.0])
    assert_allclose(tree.probability(times), chain.probability(down, times), rtol=1e-10)
    assert_allclose(tree.frequency(times), chain.frequency(up, down, times), rtol=1e-10)
    assert float(tree.steady_frequency()) == approx(float(chain.steady_frequency(up, down)), rel=1e-12)
    assert tree.probability(np.inf) == approx(float(chain.steady_probability(down)), rel=1e-12)
    simulator = sr.simulate(tree, replications=2000, seed=1)
    assert abs(simulator.probability(3.0).z_score(tree.probability(3.0))) < 4
    for name in ("steady_probability", "steady_frequency", "mean_up_time", "mean_down_time"):
        assert abs(getattr(simulator, name)(horizon=60).z_score(float(getattr(tree, name)()))) < 4


def test_hundreds_of_events_in_any_order():
    events = sp.symbols("e:300")
    top = sp.Or(*(sp.And(*events[n : n + 3]) for n in range(298)))
    tree = sr.FaultTree(top, dict.fromkeys(sorted(events, key=str), 0.002))
    assert float(tree.probability()) == approx(2.379245235694872e-06, rel=1e-12)
    node = sr.FaultTree(top, dict.fromkeys(events, lam)).probability()
    slope = sum(tree.importances().values())
    assert sr.lambdify(lam, [node, node.diff(lam)])(0.002) == approx(
        [2.379245235694872e-06, slope], rel=1e-12
    )


def test_votes_are_counted_and_never_listed():
    events = sp.symbols("e:100")
    tree = sr.FaultTree(sr.at_least(50, *events), dict.fromkeys(events, sp.S.Half))
    assert tree.cut_set_count() == math.comb(100, 50)
    assert tree.probability() == (1 + sp.Rational(math.comb(100, 50), 2**100)) / 2
    with pytest.raises(sr.ModelError, match="more than 200000"):
        tree.minimal_cut_sets()


def test_a_deep_tree():
    events = sp.symbols("e:3001")
    top, expected = events[0], 0.3
    for n, event in enumerate(events[1:]):
        top = sr.at_least(1 + n % 2, top, event)
        expected = expected * 0.3 if n % 2 else expected * 0.7 + 0.3
    tree = sr.FaultTree(top, dict.fromkeys(events, 0.3))
    assert float(pickle.loads(pickle.dumps(tree)).probability()) == approx(expected, rel=1e-12)
    assert tree.cut_set_count() == 1501 and "3000 gates" in repr(tree) and tree.graphviz().count("->") == 6000


def test_a_probability_is_an_event_from_the_start_or_never():
    life = sr.Exponential(rate=2)
    guarded = sr.FaultTree(A & B | C, {A: life, B: sp.Rational(1, 4), C: sr.Exponential(rate=1)}).lifetime()
    assert guarded.mean() == sp.Rational(3, 4) + sp.Rational(1, 12)
    assert guarded.sample(4000, seed=1).mean() == approx(5 / 6, rel=0.06)
    exposed = sr.FaultTree(A | B, {A: life, B: 0.25}).lifetime()
    assert [exposed.cdf(0.0), exposed.laplace(2.0)] == approx([0.25, 0.25 + 0.75 / 2])
    assert float(sr.FaultTree(A & B, {A: life, B: 0.25}).lifetime().mean()) == np.inf


def test_a_tangled_tree_is_refused():
    events, generator = sp.symbols("e:90"), np.random.default_rng(0)
    top = sp.Or(*(sp.And(*(events[n] for n in generator.choice(90, 3))) for _ in range(200)))
    with pytest.raises(sr.ModelError, match="limit of 20000 steps"):
        sr.FaultTree(top, dict.fromkeys(events, 0.1), limit=20_000)


UNIT = sr.ProofTested(sr.Exponential(rate=1), interval=1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sr.FaultTree(A & B, {A: 0.1}), "e1 has no model"),
        (lambda: sr.FaultTree(A, {A: 1.5}), "probability of e0"),
        (lambda: sr.FaultTree(A, {A: "0.5"}), "e0 must have a probability"),
        (lambda: sr.FaultTree("e0", {A: 0.5}), "top must"),
        (lambda: sr.FaultTree(A & (lam > 1), {A: 0.5}), "top must"),
        (lambda: sr.FaultTree(A & lam, {A: 0.5, lam: 0.5}), "without assumptions"),
        (lambda: sr.FaultTree(A, {"e0": 0.5}), "Symbol"),
        (lambda: sr.at_least(3, A, B), "k must"),
        (lambda: sr.FaultTree(A & ~B, dict.fromkeys(E, UNIT.lifetime)).lifetime(), "not coherent"),
        (lambda: sr.FaultTree(A, {A: UNIT}).lifetime(), "repairable"),
        (lambda: sr.FaultTree(A, {A: UNIT}).probability(), "t is needed"),
        (lambda: sr.FaultTree(A, {A: UNIT}).probability(sp.oo), "steady_probability"),
        (lambda: sr.FaultTree(A, {A: 0.1}).importance(B), "no event"),
        (lambda: sr.FaultTree(A, {A: 0.1}).importance(A, measure="best"), "birnbaum"),
        (lambda: sr.FaultTree(A, {A: 0.0}).importance(A, measure="criticality"), "probability zero"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()


def test_names_stay_text_in_graphviz():
    name = sp.Symbol('x"]; evil [label="\\N')
    text = sr.FaultTree(name & A, {name: 0.1, A: 0.1}).graphviz()
    assert r'n0 [label="x\"]; evil [label=\"\\N"]' in text
