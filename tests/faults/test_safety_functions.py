import itertools

import numpy as np
import pytest
import sympy as sp
from pytest import approx

import symreliab as sr
from symreliab.lifetimes.operations.importance import MEASURES
from tests.expressions import b, lam

X, Y, Z = sp.symbols("x y z")
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def channel(rate, interval, **options):
    return sr.ProofTested(sr.Exponential(rate=rate), interval=interval, **options)


def mean_of(curve, start, end):
    """The mean of a curve that is smooth between multiples of a quarter."""
    times = np.arange(start, end, 0.25)[:, None] + (NODES + 1) / 8
    return (curve(times) @ WEIGHTS).mean() / 2


def test_gates_that_are_shared_at_every_level():
    g, h, e, f = (sp.symbols(x + ":41") for x in "ghef")
    gates = {g[0]: e[0], h[0]: f[0]}
    for n in range(1, 41):
        gates |= {g[n]: g[n - 1] | h[n - 1] & e[n], h[n]: h[n - 1] | g[n - 1] & f[n]}
    tree = sr.FaultTree(g[-1] & h[-1], dict.fromkeys(e + f, 0.01), gates=gates)
    assert float(tree.probability()) == approx(0.006654359180320317, rel=1e-12)
    assert float(tree.probability(gate=g[1])) == approx(0.01 + 0.99e-4) and tree.gates == gates
    with pytest.raises(sr.ModelError, match="circle: g0 -> g1 -> g0"):
        sr.FaultTree(g[0], {X: 0.1}, gates={g[0]: g[1] | X, g[1]: g[0] & X})


def test_common_causes():
    def vote(**factors):
        group = sr.CommonCause([X, Y, Z], **factors)
        return sr.FaultTree(sr.at_least(2, X, Y, Z), dict.fromkeys((X, Y, Z), 0.01), common_causes=[group])

    assert float(vote(mgl=[0.1, 0.3]).probability()) == approx(0.0015905337362275697, rel=1e-12)
    assert vote(alpha=[0.9, 0, 0.1]).probability() == approx(vote(beta=0.25).probability(), rel=1e-13)
    assert vote(beta=b).subs({b: 0}).cut_set_count() == 3


def test_a_cut_off_prunes_a_group_of_eight():
    events = sp.symbols("e:8")
    group = sr.CommonCause(events, mgl=[0.1] * 7)
    tree = sr.FaultTree(sp.And(*events), dict.fromkeys(events, 0.01), common_causes=[group])
    pairs = sum(p | q == 255 for p, q in itertools.combinations(range(1, 255), 2))
    assert tree.cut_set_count(max_order=2) == pairs + 1 == 3026


def test_known_averages():
    assert float(channel(1e-5, 8760, repair_time=72).steady_unavailability()) == approx(0.043179922483827626)
    partly = channel(1e-5, 8760, coverage=0.9, overhaul=87600)
    assert float(partly.steady_unavailability()) == approx(0.07926568450150319, rel=1e-10)
    both = sr.FaultTree(X & Y, {X: channel(0.02, 1 / 12), Y: channel(0.01, 1.0)})
    assert float(both.steady_probability()) == approx(4.265574314200728e-06, rel=1e-10)
    many = sr.FaultTree(X | Y, {X: channel(lam, 730), Y: channel(lam / 10, 43800)}).steady_probability()
    assert sr.lambdify(lam, many)(1e-6) == approx(0.0025509148780867314, rel=1e-10)
    never = sr.FaultTree(X | Y, {X: channel(b, 1), Y: channel(1, 1)}).subs({b: 0})
    assert never.steady_probability() == sp.exp(-1)


AGEING = sr.Weibull(shape=2, scale=2.0)
UNITS = [
    channel(0.6, 1, repair_time=0.25, offset=0.5),
    pytest.param(channel(0.6, 1, repair_time=0.25, coverage=0.7, overhaul=3), marks=pytest.mark.slow),
    pytest.param(sr.ProofTested(AGEING, interval=1, repair_time=0.25), marks=pytest.mark.slow),
    pytest.param(
        sr.ProofTested(AGEING, interval=1, coverage=0.7, overhaul=3, offset=0.5), marks=pytest.mark.slow
    ),
]


@pytest.mark.parametrize("unit", UNITS, ids=range(4))
def test_units_against_their_curves_and_simulation(unit):
    times, simulator = [0.3, 1.1, 1.6, 3.1, 3.6, 7.9], sr.simulate(unit, replications=4000, seed=1)
    assert abs(simulator.unavailability(times).z_score(unit.unavailability(times))).max() < 4
    assert unit.availability(times) + unit.unavailability(times) == approx(np.ones(6), rel=1e-12)
    late = mean_of(unit.unavailability, 60, 63)
    assert float(unit.steady_unavailability()) == approx(late, rel=1e-9)
    assert float(sr.FaultTree(X, {X: unit}).steady_probability()) == approx(late, rel=1e-9)
    assert float(unit.steady_frequency()) == approx(mean_of(unit.frequency, 60, 63), rel=1e-9)
    assert unit.mean_availability(4.75) == approx(mean_of(unit.availability, 0, 4.75), rel=1e-9)
    damped = 15 * mean_of(lambda x: np.exp(-2 * x) * unit.availability(x), 0, 15)
    assert unit.availability_transform(2.0) == approx(damped, rel=1e-9)


@pytest.mark.parametrize("measure", MEASURES)
def test_steady_importances_against_the_curves(measure):
    events = {
        X: channel(lam, 1, repair_time=sp.Rational(1, 4)),
        Y: channel(sp.S.Half, 2),
        Z: sp.Rational(1, 10),
    }
    tree = sr.FaultTree(X & Y | Z, events)
    numeric = tree.subs({lam: 0.3})

    def mean(top):
        return mean_of(sr.FaultTree(top, numeric.events).probability, 40, 42)

    whole, given, without = mean(X & Y | Z), mean(Y | Z), 0.1
    expected = [given - without, 1 - without / whole, mean(X & Y) / whole, given / whole, whole / without]
    wanted = expected[MEASURES.index(measure)]
    assert float(numeric.steady_importances(measure=measure)[X]) == approx(wanted, rel=1e-9)
    if measure == "criticality":
        assert sr.lambdify(lam, tree.steady_importances(measure=measure)[X])(0.3) == approx(wanted, rel=1e-9)
