"""Random sums against formulas from the literature, and against sums that are drawn term by term."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symreliab as sr

n, N = sp.Symbol("n", integer=True, nonnegative=True), sp.Symbol("N", integer=True, positive=True)
t, a, b, q = sp.symbols("t a b q", positive=True)
GEOMETRIC = sr.Lifetime.from_pmf(q * (1 - q) ** (n - 1), n)
POISSON = sr.Lifetime.from_pmf(sp.exp(-a) * a**n / sp.factorial(n), n, support=(0, sp.oo))
DRAWS = 20_000


def assert_matches_draws(law, draws):
    for value, sample in ((float(law.mean()), draws), (law.sf(draws.mean()), draws > draws.mean())):
        assert abs(value - sample.mean()) < 5 * sample.std() / np.sqrt(sample.size)


def summed(terms, counts):
    return np.where(np.arange(terms.shape[1]) < counts[:, None], terms, 0).sum(axis=1)


def test_a_geometric_sum_of_exponential_times_is_exponential():
    assert sr.random_sum(sr.Exponential(rate=b), GEOMETRIC).sf(t) == sp.exp(-b * q * t)


@given(st.floats(0.3, 20), st.floats(1e-3, 1e3), st.floats(0.1, 6))
def test_a_poisson_sum_of_exponential_times_is_noncentral_chi_squared(mean, rate, share):
    law, time = sr.random_sum(sr.Exponential(rate=b), POISSON), share * mean / rate
    # By symmetry, P(sum > x) is the chance that a Poisson count of mean rate x is below the other count.
    expected = stats.ncx2.cdf(2 * mean, 2, 2 * rate * time)
    assert law.subs({a: mean, b: rate}).sf(time) == pytest.approx(expected, rel=1e-8)
    assert sr.lambdify([t, a, b], law.sf(t))(time, mean, rate) == pytest.approx(expected, rel=1e-8)


@given(st.floats(0.6, 4), st.floats(0.5, 6))
def test_like_terms_match_their_draws(shape, mean):
    generator = np.random.default_rng(1)
    draws = summed(generator.weibull(shape, (DRAWS, 30)), generator.poisson(mean, DRAWS))
    law = sr.random_sum(sr.Weibull(shape=shape, scale=1), POISSON.subs({a: mean}))
    assert_matches_draws(law, draws)
    assert law.pmf(0.0) == pytest.approx(np.exp(-mean))


@given(st.floats(1.02, 1.5), st.floats(0.25, 0.8))
def test_a_geometric_process_matches_its_draws(ratio, chance):
    generator = np.random.default_rng(2)
    draws = summed(
        generator.exponential(ratio ** -np.arange(60.0), (DRAWS, 60)), generator.geometric(chance, DRAWS)
    )
    law = sr.random_sum(lambda j: sr.Exponential(rate=ratio ** (j - 1)), GEOMETRIC.subs({q: chance}))
    assert_matches_draws(law, draws)
    assert float(law.mean()) == pytest.approx(ratio / (ratio - 1 + chance), rel=1e-9)


def test_lams_mean_working_time():
    law = sr.random_sum(lambda j: sr.Exponential(rate=b * a ** (j - 1)), N)
    assert sp.simplify(law.mean() - (1 - a**-N) / (b * (1 - 1 / a))) == 0
    assert law.subs({N: 2, a: 2, b: 1}).sf(1.0) == pytest.approx(2 / np.e - np.e**-2, rel=1e-9)


def test_a_delta_shock_life():
    gap = sr.Weibull(shape=2, scale=1)
    spared = gap.sf(0.5)
    safe = sr.Lifetime.from_pmf((1 - spared) * spared**n, n, support=(0, sp.oo))
    law = sr.standby(sr.random_sum(gap.truncated(0.5, sp.oo), safe), gap.truncated(0, 0.5))
    assert float(law.mean()) == pytest.approx(float(gap.mean()) / (1 - spared), rel=1e-9)


def test_a_geometric_sum_of_geometric_counts_is_geometric():
    law = sr.random_sum(GEOMETRIC.subs({q: 0.5}), GEOMETRIC.subs({q: 0.2}))
    assert law.sf([0.5, 7.0, 200.5]) == pytest.approx(0.9 ** np.array([0, 7, 200]), rel=1e-9)
    assert law.pmf(3.0) == pytest.approx(0.081)


@pytest.mark.parametrize(
    ("law", "count", "words"),
    [
        (sr.Exponential(rate=1), sr.Exponential(rate=1), "whole numbers"),
        (sr.Exponential(rate=1), sr.Discrete({1.5: 1}), "whole numbers"),
        (sr.Exponential, 3, "function of j"),
        (lambda j: sr.Exponential(rate=1 if j < 3 else 2), GEOMETRIC, "accept a symbol"),
    ],
)
def test_bad_input_is_refused(law, count, words):
    with pytest.raises(sr.ModelError, match=words):
        sr.random_sum(law, count)
