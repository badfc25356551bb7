import itertools

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import symreliab as sr
from tests.expressions import b, lam, t

BRIDGE = [[1, 2], [3, 4], [1, 5, 4], [3, 5, 2]]
weibulls = st.builds(sr.Weibull, shape=st.floats(0.5, 5), scale=st.floats(0.5, 5))


def by_enumeration(works, chances):
    states = itertools.product([True, False], repeat=len(chances))
    return sum(np.where(state, chances, 1 - chances).prod() for state in states if works(state))


def test_means_in_closed_form():
    part = sr.Exponential(rate=lam)
    systems = (
        sr.series(part, part),
        sr.parallel(part, part),
        sr.k_out_of_n(2, [part] * 3),
        sr.standby(part, part),
    )
    assert [system.mean() * lam for system in systems] == [sp.S.Half, sp.Rational(3, 2), sp.Rational(5, 6), 2]


def test_the_bridge():
    bridge = sr.BlockDiagram(BRIDGE, dict.fromkeys(range(1, 6), sr.Exponential(rate=-np.log(0.95))))
    assert bridge.lifetime().sf(1.0) == approx(0.994780625, rel=1e-13)
    assert bridge.minimal_cut_sets() == [{1, 3}, {2, 4}, {1, 4, 5}, {2, 3, 5}]
    assert (
        bridge.structure_polynomial(dict.fromkeys(range(1, 6), b))
        == 2 * b**2 + 2 * b**3 - 5 * b**4 + 2 * b**5
    )
    assert bridge.importance(5, 1.0) == approx(2 * 0.95**2 * 0.05**2, rel=1e-12)


def test_many_unlike_parts():
    assert sr.k_out_of_n(20, [sr.Weibull(shape=2, scale=10 + i) for i in range(40)]).sf(18.0) == approx(
        0.9526541753956043, rel=1e-12
    )
    rates = np.linspace(0.5, 1.5, 100)
    system = sr.k_out_of_n(50, [sr.Exponential(rate=rate) for rate in rates])
    assert system.sf(0.7) == approx(stats.poisson_binom.sf(49, np.exp(-0.7 * rates)), rel=1e-11)


def test_six_bridges_in_a_row():
    paths = [
        [(stage, part) for stage, path in enumerate(choice) for part in path]
        for choice in itertools.product(BRIDGE, repeat=6)
    ]
    laws = dict.fromkeys(itertools.product(range(6), range(1, 6)), sr.Exponential(rate=-np.log(0.95)))
    network = sr.BlockDiagram(paths, laws)
    assert network.lifetime().sf(1.0) == approx(0.994780625**6, rel=1e-12)
    assert len(network.minimal_cut_sets()) == 24


def test_a_tiny_unreliability_keeps_its_digits():
    system = sr.parallel(*[sr.Exponential(rate=1e-9)] * 4)
    assert system.cdf(1.0) == approx((-np.expm1(-1e-9)) ** 4, rel=1e-12, abs=0)


def test_nested_systems_go_into_models():
    part = sr.Exponential(rate=1)
    # Two in parallel last as long as a phase of rate 2 and then one of rate 1.
    system, phases = sr.parallel(part, part), sr.standby(sr.Exponential(rate=2), part)
    times = np.array([0.5, 3.0])
    one, other = (sr.RenewalProcess(sr.series(law, part)) for law in (system, phases))
    assert_allclose(one.expected_count(times), other.expected_count(times), rtol=1e-10)


@given(st.lists(weibulls, min_size=2, max_size=4), st.floats(0.01, 20))
def test_the_hazard_of_a_series_is_the_sum(laws, time):
    assert sr.series(*laws).hazard(time) == approx(sum(law.hazard(time) for law in laws), rel=1e-12)


@given(st.lists(weibulls, min_size=4, max_size=4), st.integers(1, 4), st.floats(0.1, 3))
def test_k_out_of_n_against_enumeration(laws, needed, time):
    system = sr.k_out_of_n(needed, laws)
    expected = by_enumeration(lambda state: sum(state) >= needed, np.array([law.sf(time) for law in laws]))
    assert [system.sf(time), float(system.sf(t).subs(t, time))] == approx([expected] * 2, rel=1e-10)
    assert system.pdf(time) == approx(-sr.lambdify(t, system.sf(t).diff(t))(time), rel=1e-8)


@given(st.lists(st.sets(st.integers(0, 5), min_size=1, max_size=4), min_size=1, max_size=6))
def test_networks_against_enumeration(paths):
    def works(state):
        return any(all(state[part] for part in path) for path in paths)

    rates = np.arange(1, 7) / 5
    network = sr.BlockDiagram(paths, {part: sr.Exponential(rate=rate) for part, rate in enumerate(rates)})
    chances = np.exp(-rates)
    assert network.lifetime().sf(1.0) == approx(by_enumeration(works, chances), rel=1e-12)
    up, down = (by_enumeration(works, np.append(value, chances[1:])) for value in (1, 0))
    assert network.importance(0, 1.0) == approx(up - down, rel=1e-10)
    subsets = (set(parts) for size in range(7) for parts in itertools.combinations(range(6), size))
    cuts = [cut for cut in subsets if all(cut & path for path in paths)]
    assert network.minimal_cut_sets() == [cut for cut in cuts if not any(other < cut for other in cuts)]


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda law: sr.k_out_of_n(3, [law, law]), "k must"),
        (lambda law: sr.series(law, 3), "Lifetime"),
        (lambda law: sr.BlockDiagram([["a", "b"]], {"a": law}), "'b'"),
        (lambda law: sr.BlockDiagram([], {"a": law}), "paths"),
        (lambda law: sr.BlockDiagram([["a"]], {"a": law}).importance("z", 1.0), "'z'"),
    ],
)
def test_bad_input_is_named(call, word):
    with pytest.raises(sr.ModelError, match=word):
        call(sr.Exponential(rate=1))
