"""The laws of the n-th renewal and of the next one, against named laws and samples."""

import numpy as np
import pytest
import sympy as sp

import symreliab as sr

t = sp.Symbol("t", positive=True)
N = sp.Symbol("N", integer=True, positive=True)
TYPED_EXPONENTIAL = sr.RenewalProcess(sr.Lifetime.from_sf(sp.exp(-t / 2), t))


def test_a_symbolic_count_of_typed_lives_is_erlang():
    law, counts = TYPED_EXPONENTIAL.time_of(N), np.arange(1, 6)
    expected = [sr.Gamma(shape=int(n), rate=0.5).sf(7.0) for n in counts]
    assert sr.lambdify([N], law.sf(7.0))(counts) == pytest.approx(expected, rel=1e-9)
    assert (law.mean(), law.variance()) == (2 * N, 4 * N)


def test_the_next_renewal_of_typed_exponential_lives_has_no_memory():
    law, times = TYPED_EXPONENTIAL.next_after(3.0), np.array([1.0, 3.5, 9.0])
    assert law.sf(times) == pytest.approx(np.exp(-np.maximum(times - 3, 0) / 2), rel=1e-9)
    assert float(law.mean()) == pytest.approx(5)


def test_the_next_renewal_matches_its_samples():
    law = sr.RenewalProcess(sr.Gamma(shape=2, rate=1), first=sr.Weibull(shape=3, scale=4)).next_after(5.0)
    assert np.mean(law.sample(40_000, 1) <= 6) == pytest.approx(law.cdf(6.0), abs=0.01)
    assert law.cdf(6.0) + law.sf(6.0) == pytest.approx(1)


def test_lives_with_atoms():
    half = sp.S.Half
    process = sr.RenewalProcess(sr.Discrete({1: half, 2: half}))
    assert process.time_of(2) == sr.Discrete({2: half / 2, 3: half, 4: half / 2})
    assert sr.RenewalProcess(sr.Deterministic(value=2)).next_after(4).mean() == 6
    for refused in (lambda: process.next_after(3), lambda: process.time_of(N), lambda: process.time_of(0)):
        with pytest.raises(sr.ModelError):
            refused()
