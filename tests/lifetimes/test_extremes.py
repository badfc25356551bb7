"""Laws that are very narrow, far from zero, or looked at very far out."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from sympy import Rational

import symreliab as sr


def near(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


def test_scipy_laws_that_are_narrow_for_their_distance_from_zero():
    narrow = stats.truncnorm(-1000.0, np.inf, loc=1000, scale=1)
    assert float(sr.Lifetime.from_scipy(narrow).mean()) == near(1000)
    assert sr.Lifetime.from_scipy(stats.norm(1000, 50)).sf(1100.0) == near(0.02275013194817921)
    with pytest.raises(sr.ModelError, match="below zero"):
        sr.Lifetime.from_scipy(stats.norm(100, 50))


def test_a_gamma_law_of_a_huge_shape():
    assert sr.Gamma(shape=1e7, rate=1.0).cdf(9984190.0) == near(2.83556450390595e-07, 1e-8)


def test_a_quantile_nearer_to_one_than_a_float_can_be():
    found = [float(sr.Gamma(shape=5, rate=1).quantile(1 - Rational(1, 10**n))) for n in (12, 17)]
    assert found == near([39.23582328141924, 51.83693694738435])


def test_spares_that_are_dead_on_arrival():
    law = sr.Mixture([(0.3, sr.Deterministic(value=0)), (0.7, sr.Exponential(rate=1))])
    assert sr.RenewalProcess(law).expected_count(2.0) == near(3.2857142857142856)


def test_the_steady_age_after_an_original_part_with_a_tail_of_one_over_t():
    process = sr.RenewalProcess(sr.Exponential(rate=1), first=sr.Lomax(shape=1, scale=2))
    assert float(process.steady_average_age()) == near(3)


def test_a_convolution_goes_on_past_underflow():
    pair, times = (
        sr.standby(sr.Gamma(shape=0.5, rate=1), sr.Gamma(shape=1.5, rate=1.0)),
        np.array([900.0, 1e5]),
    )
    assert pair.cumulative_hazard(times) == near(times - np.log1p(times))
    assert pair.hazard(times) == near(times / (1 + times), 1e-8)


def test_a_scaled_erfc_is_not_used_where_it_would_overflow():
    """A discounted Birnbaum-Saunders survival, whose erfc has a huge negative argument near zero."""

    t = sp.Symbol("t", positive=True)
    function = sp.exp(-0.07 * t) * sp.erfc((sp.sqrt(t / 0.7) - sp.sqrt(0.7 / t)) / 1.3)
    truth = integrate.quad(
        lambda t: np.exp(-0.07 * t) * special.erfc((np.sqrt(t / 0.7) - np.sqrt(0.7 / t)) / 1.3), 0, 0.6
    )
    assert sr.lambdify([], sp.Integral(function, (t, 0, 0.6)))() == near(truth[0])


def test_whole_shapes_and_orders_too_large_for_exact_factorials():
    erlang = sr.Gamma(shape=10**6, rate=1)
    assert float(erlang.cdf(10**6)) == near(special.gammainc(1e6, 1e6))
    assert float(erlang.entropy()) == near(stats.gamma(1e6).entropy())
    assert float(sr.Weibull(shape=10**7, scale=2).moment(10**7) / 2 ** sp.Float(10**7, 30)) == near(1)


def test_a_vote_of_a_thousand_like_parts_is_an_order_statistic():
    half = sr.k_out_of_n(500, [sr.Exponential(rate=1)] * 1000)
    assert float(half.mean()) == near(sum(1 / working for working in range(500, 1001)))
    assert half.cdf(0.5) == near(stats.binom(1000, np.exp(-0.5)).cdf(499))


def test_a_vote_of_too_many_unlike_parts_is_refused():
    parts = [sr.Exponential(rate=1), sr.Exponential(rate=2)] * 1050
    with pytest.raises(sr.ModelError, match="past the limit"):
        sr.k_out_of_n(1050, parts)


@pytest.mark.parametrize(
    ("count", "shape", "rate"), [(40, 1.5, 1e-9), (260, 0.4, 30.0), (300, 1.0, 1.0), (1000, 2.5, 1e-7)]
)
def test_a_long_row_of_cold_spares_is_a_gamma_law(count, shape, rate):
    """Its steep, late rise must not pass for a pole, nor its high powers overflow."""
    row, twin = (
        sr.standby(*[sr.Gamma(shape=shape, rate=rate)] * count),
        stats.gamma(count * shape, 0, 1 / rate),
    )
    for time in twin.ppf([1e-3, 0.5, 0.999]):
        assert [row.pdf(time), row.cdf(time)] == near([twin.pdf(time), twin.cdf(time)], 1e-8)


def test_a_typed_transform_with_a_pole_of_a_high_order():
    s = sp.Symbol("s", positive=True)
    assert float(sr.inverse_laplace((1 + s) ** -150, s, 140.0)) == near(stats.gamma(150).pdf(140))
