import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx
from scipy import special

import symreliab as sr
from tests.expressions import T, a, b, closed, k, lam, t, units
from tests.renewal.identities import age_bins

R = sp.Rational
shapes = st.floats(0.5, 8)


def population(shape, scale, interval, first=None):
    return sr.DiscreteRenewalProcess(sr.Weibull(shape=shape, scale=scale), interval=interval, first=first)


TIRES = population(3, 15, 0.1, sr.Weibull(shape=3, scale=12))


def test_the_tires():
    values = [
        TIRES.rate(30.0),
        TIRES.average_age(30.0),
        TIRES.expected_count(30.0),
        TIRES.age_fractions(30.0)[3],
    ]
    assert values == approx(
        [0.07646293311401427, 7.563872158624157, 2.0033514107807564, 0.007677451358323465], rel=1e-11
    )
    steady = [float(TIRES.steady_rate()), float(TIRES.steady_average_age())]
    assert steady == approx([0.07437879201110502, 7.553762260805999], rel=1e-11)


def test_float_steps_and_times_between_them():
    process = population(2, 3, 0.1)
    assert process.expected_count([0.3, 0.39]) == approx([0.009958783578291462] * 2, rel=1e-12)
    assert float(process.expected_count(t).subs(t, 0.3)) == approx(0.009958783578291462, rel=1e-12)
    assert list(process.rate([-1, 0, 0.09])) == [0, 0, 0] and list(process.age_fractions(0.0)) == [1]


def test_closed_sums():
    process = sr.DiscreteRenewalProcess(sr.Exponential(rate=lam), interval=T)
    values, chance = {lam: 2, T: R(1, 4), a: R(1, 3)}, 1 - np.exp(-0.5)
    assert closed(process.steady_rate(), values) == approx(1.5738773611494663, rel=1e-14)
    assert closed(process.steady_average_age(), values) == approx((1 / chance - 1) / 4, rel=1e-14)
    assert closed(process.generating_function(a), values) == approx(chance / 2, rel=1e-14)
    assert sr.DiscreteRenewalProcess(sr.Uniform(low=0, high=10), interval=1).steady_rate() == R(2, 11)


def test_heavy_tails_are_summed_to_the_end():
    process = sr.DiscreteRenewalProcess(sr.Lomax(shape=1.2, scale=1), interval=1)
    assert float(process.steady_rate()) == approx(1 / special.zeta(1.2), rel=1e-10)
    assert float(process.steady_average_age()) == np.inf


def test_a_symbolic_law_gives_exact_fractions():
    fractions = population(2, b, 1).age_fractions(4)
    assert sp.expand(sum(fractions)) == 1
    assert [closed(x, {b: 3}) for x in fractions] == approx(population(2, 3, 1).age_fractions(4.0), rel=1e-12)


def test_the_generating_function_sums_the_replacements():
    steps = np.arange(400)
    replaced = TIRES.rate(0.1 * steps) * 0.1
    assert TIRES.generating_function([0, 0.9]) == approx([0, replaced @ 0.9**steps], rel=1e-10)


def test_the_count_of_a_memoryless_part_is_binomial():
    chances = sr.DiscreteRenewalProcess(sr.Exponential(rate=np.log(2)), interval=1).count_distribution(6)
    assert_allclose(chances[:7], special.comb(6, np.arange(7)) / 64, rtol=1e-12)


def test_a_million_steps_reach_the_steady_state():
    assert TIRES.rate(1e5) == approx(float(TIRES.steady_rate()), rel=1e-10)


def test_a_billion_steps_are_refused():
    with pytest.raises(sr.ModelError, match="limit"):
        TIRES.rate(1e8)


def test_a_periodic_population_has_no_steady_ages():
    process = sr.DiscreteRenewalProcess(sr.Uniform(low=2.2, high=2.9), interval=1)
    assert float(process.steady_rate()) == approx(1 / 3)
    with pytest.raises(sr.NoSteadyStateError, match="3 intervals"):
        process.steady_average_age()


@given(shapes, shapes, units, st.floats(0.05, 0.6), st.integers(1, 60))
def test_the_papers_bookkeeping(shape, first_shape, unit, interval, steps):
    process = population(shape, unit, interval * unit, sr.Weibull(shape=first_shape, scale=2 * unit))
    replaced, fractions = age_bins(
        lambda n: np.exp(-((n * interval) ** shape)),
        lambda n: np.exp(-((n * interval / 2) ** first_shape)),
        steps,
    )
    end = steps * interval * unit
    assert_allclose(process.age_fractions(end), fractions, rtol=1e-9, atol=1e-14)
    assert process.age_fractions(end).sum() == approx(1, rel=1e-12)
    assert process.expected_count(end) == approx(replaced.sum(), rel=1e-9, abs=1e-14)
    assert process.average_age(end) / unit == approx(interval * fractions @ np.arange(steps + 1), rel=1e-9)


@given(st.floats(1, 5))
def test_a_shrinking_interval_tends_to_the_continuous_process(shape):
    exact = sr.RenewalProcess(sr.Weibull(shape=shape, scale=1)).expected_count(3.0)
    coarse, fine = (exact - population(shape, 1, interval).expected_count(3.0) for interval in (1e-2, 1e-3))
    assert 0 < fine < 3e-3 and coarse / fine == approx(10, rel=0.02)


@given(st.floats(1, 4), shapes)
def test_the_steady_state_forgets_the_original_law(shape, first_shape):
    late = population(shape, 1, 0.25, sr.Weibull(shape=first_shape, scale=0.5)).age_fractions(2000.0)
    assert_allclose(late[:8], population(shape, 1, 0.25).steady_age_fraction(np.arange(8)), rtol=1e-9)


@given(shapes, st.floats(0.01, 1), st.integers(2, 5))
def test_the_steady_rate_falls_when_the_interval_is_multiplied(shape, interval, factor):
    rate = sr.lambdify([k, T], population(k, 1, T).steady_rate())
    assert rate(shape, interval) == approx(float(population(shape, 1, interval).steady_rate()), rel=1e-11)
    assert rate(shape, factor * interval) < rate(shape, interval)


def test_a_long_erlang_sum_stays_deferred():
    process = sr.DiscreteRenewalProcess(sr.Gamma(shape=50, rate=1), interval=7)
    assert float(process.steady_rate()) == approx(
        1 / (7 * special.gammaincc(50, 7 * np.arange(99)).sum()), rel=1e-11
    )
