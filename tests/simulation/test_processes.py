"""Renewal processes and fleets agree with their simulations."""

import numpy as np
import pytest
import sympy as sp

import symreliab as sr

TIMES = np.array([30.0, -1.0, 0.0, 4.5, 12.0, 4.5])
LAWS = [
    sr.Weibull(shape=3, scale=8),
    sr.Weibull(shape=0.6, scale=5),
    sr.Gamma(shape=2, rate=0.4),
    sr.LogNormal(mu=1.5, sigma=0.6),
    sr.Uniform(low=2, high=9),
    sr.Discrete({1.5: 0.25, 3: 0.75}),
]
FIRST = sr.Weibull(shape=2, scale=4)


def agree(estimate, expected):
    assert np.shape(estimate.value) == np.shape(expected)
    assert np.all(np.abs(estimate.z_score(expected)) < 4), (estimate, expected)
    assert np.max(estimate.standard_error) <= 0.05 * np.max(np.asarray(expected, float))


@pytest.mark.parametrize("first", [None, FIRST])
@pytest.mark.parametrize("law", LAWS, ids=str)
def test_continuous_process(law, first):
    process = sr.RenewalProcess(law, first=first)
    simulator = sr.simulate(process, replications=40_000, seed=1)
    agree(simulator.expected_count(TIMES), process.expected_count(TIMES))
    agree(simulator.average_age(TIMES), process.average_age(TIMES))
    agree(simulator.steady_rate(), process.steady_rate())
    if not law._is_discrete():
        agree(simulator.steady_average_age(), process.steady_average_age())


@pytest.mark.parametrize("first", [pytest.param(None, marks=pytest.mark.slow), FIRST])
@pytest.mark.parametrize("law", LAWS, ids=str)
def test_discrete_process(law, first):
    process = sr.DiscreteRenewalProcess(law, interval=1.5, first=first)
    simulator = sr.simulate(process, replications=40_000, seed=2)
    for name in ("rate", "expected_count", "average_age"):
        agree(getattr(simulator, name)(TIMES), getattr(process, name)(TIMES))
    agree(simulator.age_fractions(7.0), process.age_fractions(7.0))
    agree(simulator.steady_rate(), process.steady_rate())
    agree(simulator.steady_average_age(), process.steady_average_age())


def test_rate_is_the_mean_over_its_window():
    process = sr.RenewalProcess(LAWS[1], first=FIRST)
    low, high = np.array([0.0, 4.0]), np.array([1.5, 6.0])
    expected = (process.expected_count(high) - process.expected_count(low)) / (high - low)
    agree(sr.simulate(process, seed=3).rate([0.5, 5.0], window=2), expected)


def test_spread_of_the_count():
    process = sr.RenewalProcess(LAWS[0], first=FIRST)
    simulator = sr.simulate(process, seed=4)
    agree(simulator.count_variance([6.0, 25.0]), process.count_variance([6.0, 25.0]))
    agree(simulator.count_distribution(12)[1:4], process.count_distribution(12)[1:4])


@pytest.mark.parametrize("interval", [None, 0.1, 0.05])
def test_rounding_does_not_hide_a_replacement(interval):
    law = sr.Deterministic(value=0.1)
    process = sr.DiscreteRenewalProcess(law, interval=interval) if interval else sr.RenewalProcess(law)
    simulator = sr.simulate(process, replications=2)
    assert simulator.expected_count([0.3, 0.2999, 1000.0]).value.tolist() == [3, 2, 10_000]


def test_parts_that_never_fail_end_the_replacements():
    t = sp.Symbol("t", positive=True)
    process = sr.RenewalProcess(sr.Lifetime.from_sf((1 + sp.exp(-t)) / 2, t))
    # The count is geometric, and each part fails with chance one half.
    agree(sr.simulate(process, replications=5000, seed=5).expected_count(1e6), 1.0)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_unit_of_time_does_not_matter(scale):
    def count(unit):
        process = sr.RenewalProcess(sr.Weibull(shape=0.2, scale=unit))
        return sr.simulate(process, replications=2000, seed=6).expected_count(20 * unit).value

    assert count(scale) == count(1.0)


def test_fleet():
    sockets = [
        sr.Socket(sr.RenewalProcess(LAWS[0], first=FIRST), cost=20, count=3),
        sr.Socket(sr.DiscreteRenewalProcess(LAWS[2], interval=2), cost=5),
    ]
    fleet = sr.Fleet(sockets, labor=7, batches={0: 2, 5: 3})
    simulator = sr.simulate(fleet, replications=10_000, seed=7)
    for socket in (None, 0, 1):
        agree(simulator.cumulative_cost(TIMES, socket=socket), fleet.cumulative_cost(TIMES, socket=socket))
        agree(simulator.steady_cost_rate(socket=socket), fleet.steady_cost_rate(socket=socket))
    agree(simulator.expected_count(20), fleet.expected_count(20.0))
    covered, spares = np.cumsum(simulator.count_distribution(20).value), fleet.spares(20, confidence=0.9)
    assert covered[spares - 1] < 0.91 and covered[spares] > 0.89
    agree(sr.simulate(sockets[0], seed=8).cumulative_cost(9), sockets[0].cumulative_cost(9.0))


def test_fleet_larger_than_a_block():
    fleet = sr.Fleet([sr.Socket(sr.RenewalProcess(sr.Exponential(rate=0.5)), cost=1, count=70_001)])
    agree(sr.simulate(fleet, replications=30, seed=9).expected_count(2), 70_001.0)


def test_heavy_tail_warns_of_its_standard_error():
    simulator = sr.simulate(sr.RenewalProcess(sr.Lomax(shape=1.5, scale=1)), replications=100, seed=1)
    with pytest.warns(sr.AccuracyWarning, match="moment 2"):
        simulator.steady_rate()
