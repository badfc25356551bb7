import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import symreliab as sr
from tests.expressions import c, lam, t

#: The driver's and the driven bevel's (shape, scale), their costs, and the totals without and with labor.
GEAR_TRAINS = {
    "steel/steel": ((6, 8), (6, 16), 50, 20, 444.6, 1183.1),
    "steel/brass": ((7, 12), (3, 8), 50, 15, 396.0, 1389.2),
    "brass/nylon": ((5, 12), (2, 4), 40, 5, 301.8, 2024.3),
    "nylon/nylon": ((2, 3), (2, 6), 15, 5, 395.1, 2639.3),
}


def poisson_socket(rate, **keywords):
    return sr.Socket(sr.RenewalProcess(sr.Exponential(rate=rate)), **keywords)


@pytest.mark.parametrize("materials", GEAR_TRAINS)
def test_the_gear_trains_of_shu_and_flowers(materials):
    *laws, assembly_cost, bevel_cost, plain, with_labor = GEAR_TRAINS[materials]
    driver, driven = (sr.Weibull(shape=shape, scale=scale) for shape, scale in laws)
    sockets = [
        sr.Socket(sr.DiscreteRenewalProcess(sr.series(driver, driver), interval=1), cost=assembly_cost),
        sr.Socket(sr.DiscreteRenewalProcess(driven, interval=1), cost=bevel_cost, count=2),
    ]
    costs = [sr.Fleet(sockets, labor=labor).cumulative_cost(50.0) for labor in (0, 60)]
    assert costs == approx([plain, with_labor], abs=0.05)


def test_the_break_even_labor_is_a_formula():
    cheap, dear = (
        sr.Fleet([socket], labor=c)
        for socket in (poisson_socket(2 * lam, cost=1), poisson_socket(lam, cost=5))
    )
    assert sp.solve(cheap.steady_cost_rate() - dear.steady_cost_rate(), c) == [3]


def test_shares_by_socket_and_batches():
    sockets = [poisson_socket(2, cost=3, count=4), poisson_socket(1, cost=10)]
    fleet = sr.Fleet(sockets, labor=1, batches={0: 10, 5: 20})
    in_service = np.array([10 * 2, 10 * 7 + 20 * 2])
    assert fleet.expected_count([2, 7]) == approx(9 * in_service)
    assert fleet.cumulative_cost([2, 7], socket=0) == approx(32 * in_service)
    assert fleet.rate([2, 7], socket=1) == approx([10, 30]) and fleet.steady_cost_rate() == 30 * 43
    assert (sockets[0].rate(t), sockets[0].cumulative_cost(t), sockets[0].steady_cost_rate()) == (
        8,
        24 * t,
        24,
    )


@given(st.floats(0.01, 3), st.integers(1, 5000), st.floats(0.5, 0.9999))
def test_spares_for_poisson_failures(rate, units, confidence):
    fleet = sr.Fleet([poisson_socket(rate, cost=1, count=2)], batches={0: units, 3: 7, 9: 100})
    assert fleet.spares(4, confidence=confidence) == stats.poisson.ppf(confidence, 2 * rate * (4 * units + 7))


def test_spares_for_inspected_parts():
    process = sr.DiscreteRenewalProcess(sr.Exponential(rate=-np.log(0.9)), interval=1)
    fleet = sr.Fleet([sr.Socket(process, cost=1)], batches={0: 50})
    assert fleet.spares(12, confidence=0.99) == stats.binom.ppf(0.99, 600, 0.1)


def test_the_repair_policies_of_the_paper():
    part, better = sr.Exponential(rate=1), sr.Exponential(rate=0.5)

    def cost(process, price, count):
        return sr.Fleet([sr.Socket(process, cost=price, count=count)]).cumulative_cost(10.0)

    assert cost(sr.RenewalProcess(part), 3, 2) == approx(60)
    assert cost(sr.RenewalProcess(better, first=part), 3, 2) == approx(6 * (5 + (1 - np.exp(-10)) / 2))
    assert cost(sr.RenewalProcess(sr.series(part, part)), 6, 1) == approx(120)
    assert cost(sr.DiscreteRenewalProcess(sr.Deterministic(value=3), interval=1), 3, 2) == approx(18)


@given(st.floats(0.7, 6), st.floats(0, 50), st.floats(0.1, 20))
def test_symbolic_costs_then_substituted_equal_numeric(shape, labor, time):
    law = sr.Weibull(shape=shape, scale=3.0)
    sockets = [
        sr.Socket(process, cost=2)
        for process in (sr.RenewalProcess(law), sr.DiscreteRenewalProcess(law, interval=0.5))
    ]
    general = sr.lambdify([c, t], sr.Fleet(sockets, labor=c, batches={0: 1, 1: 3}).cumulative_cost(t))
    counts = sum(socket.process.expected_count([time, time - 1]) @ [1, 3] for socket in sockets)
    assert general(labor, time) == approx((2 + labor) * counts, rel=1e-10)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda socket: sr.Fleet([]), "sockets"),
        (lambda socket: sr.Fleet([socket], labor=-1), "labor"),
        (lambda socket: sr.Fleet([socket], batches={0: 2.5}), "batches"),
        (lambda socket: sr.Fleet([socket]).rate(1.0, socket=1), "socket"),
        (lambda socket: sr.Fleet([socket]).spares(t), "horizon"),
        (lambda socket: sr.Fleet([socket]).spares(1, confidence=1), "confidence"),
        (lambda socket: sr.Socket(sr.Exponential(rate=1), cost=1), "process"),
    ],
)
def test_bad_input_is_named(call, word):
    with pytest.raises(sr.ModelError, match=word):
        call(poisson_socket(1, cost=1))
