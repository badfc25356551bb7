"""Inverses that grow, rise steeply or start late, and many sets of parameters at once."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import symreliab as sr
from symreliab.numeric.laplace import inversion
from symreliab.symbolic.nodes.inverse import inverse_of
from tests.expressions import b, c, k, s, t

TIMES = np.array([0.01, 1.0, 5.0, 20.0])
mu = sp.Symbol("mu", real=True)


@pytest.mark.parametrize(
    ("transform", "truth"),
    [
        (1 / sp.sqrt(s - 1), lambda t: np.exp(t) / np.sqrt(np.pi * t)),
        (1 / sp.sqrt(s**2 - 4), lambda t: special.i0(2 * t)),
        (1 / (sp.sqrt(s) - 2), lambda t: 1 / np.sqrt(np.pi * t) + 2 * special.erfcx(-2 * np.sqrt(t))),
        (s**-25.5, lambda t: t**24.5 / special.gamma(25.5)),
    ],
)
def test_the_kernel_follows_a_growing_inverse(transform, truth):
    assert_allclose(sr.lambdify([t], inverse_of(transform, s, t))(TIMES), truth(TIMES), rtol=1e-9)


def test_an_array_of_times():
    found = sr.inverse_laplace(1 / sp.sqrt(s - 1), s, [-1.0, 1.0, 5.0, 20.0])
    assert_allclose(found, [0, 1.5336262927637423, 37.44660684274634, 61206804.1545354], rtol=1e-9)


def test_the_chances_of_many_renewals_keep_their_digits():
    chances = sr.RenewalProcess(sr.Exponential(rate=2)).count_distribution(3.0)
    assert_allclose(chances, stats.poisson(6).pmf(np.arange(chances.size)), rtol=1e-8)


def test_nothing_is_renewed_twice_before_two_delays():
    law, times = sr.Weibull(shape=1.5, scale=2).shifted(1), np.linspace(0, 1.99, 200)
    assert np.array_equal(sr.RenewalProcess(law).expected_count(times), law.cdf(times))


@pytest.mark.parametrize(
    ("law", "ranges", "name", "time", "most"),
    [
        (sr.Weibull(shape=3, scale=b), {b: (1e-6, 1e-5)}, "rate", 2e-5, 3),  # one, and two that check it
        (sr.Weibull(shape=k, scale=b), {k: (2, 4), b: (10, 100)}, "expected_count", 100.0, 50),
        (sr.LogNormal(mu=mu, sigma=k), {k: (0.4, 1), mu: (-1, 1)}, "average_age", 5.0, 50),
        (sr.Lifetime.from_sf(sp.exp(-c * t**k), t), {k: (1.2, 2), c: (0.1, 1)}, "rate", 3.0, 50),
    ],
    ids=["scale", "shape and scale", "log scale", "rate of a power"],
)
def test_a_batch_takes_few_solutions_and_equals_single_ones(law, ranges, name, time, most, monkeypatch):
    function = sr.lambdify([t, *ranges], getattr(sr.RenewalProcess(law), name)(t))
    columns = [np.random.default_rng(n).uniform(*ends, 300) for n, ends in enumerate(ranges.values())]
    singles = [function(time, *(column[n] for column in columns)) for n in range(0, 300, 30)]
    solutions, solve = [], inversion.shifted_inverse
    monkeypatch.setattr(inversion, "shifted_inverse", lambda *given: solutions.append(1) or solve(*given))
    assert_allclose(function(time, *columns)[::30], singles, rtol=3e-10)
    assert len(solutions) <= most


def test_a_batch_with_moving_kinks_is_solved_set_by_set():
    law, delays = sr.Exponential(rate=1).shifted(c), np.linspace(0.4, 3, 25)
    counts = sr.lambdify([t, c], sr.RenewalProcess(law).expected_count(t))(2.05, delays)
    n = np.arange(1, 7)[:, None]
    assert_allclose(counts, special.gammainc(n, np.maximum(2.05 - n * delays, 0)).sum(axis=0), rtol=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_a_parameter_that_is_no_scale_is_not_taken_for_one(unit):
    chances = sr.RenewalProcess(sr.Exponential(rate=1 / unit)).count_distribution(9.5 * unit)
    assert chances == pytest.approx(stats.poisson.pmf(np.arange(chances.size), 9.5), abs=1e-12)


@pytest.mark.parametrize(("offspring", "time"), [(20, 10.0), (1000, 3.0)])
def test_a_pole_that_is_quicker_than_the_law_in_the_transform(offspring, time):
    """The births of a branching process, which by then are the residue at its Malthusian rate."""

    def moment(rate, order):
        return integrate.quad(
            lambda y: y ** (order / 1.5) * np.exp(-y - rate * y ** (2 / 3)), 0, 9, epsabs=0
        )[0]

    rate = optimize.brentq(lambda rate: offspring * moment(rate, 0) - 1, 5, 200)
    truth = np.exp(rate * time) / (rate * offspring * moment(rate, 1))
    births = offspring * sr.Weibull(shape=1.5, scale=1).laplace(s)
    assert_allclose(sr.inverse_laplace(births / (1 - births) / s, s, [time]), truth, rtol=1e-7)


def test_the_kernel_alone_gives_the_renewal_function_of_an_erlang_law():
    found = inversion.invert_laplace(
        lambda s, density, survival, rate: density / (s * s * survival),
        lambda x, rate: [rate**2 * x * np.exp(-rate * x), (1 + rate * x) * np.exp(-rate * x)],
        lambda rate: [],
        lambda x, rate: 0.0,
        lambda rate: 0.0,
        False,
        True,
        TIMES[:, None],
        [np.linspace(0.5, 3, 30)],
    )
    lives = TIMES[:, None] * np.linspace(0.5, 3, 30)
    assert_allclose(found, lives / 2 + np.expm1(-2 * lives) / 4, rtol=1e-9)
