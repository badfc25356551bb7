"""Kijima's models, against exact series, their limiting cases and simulation."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr
from tests.expressions import value_and_stated_error
from tests.lifetimes.tiers import examples
from tests.policies.references import kijima_count

t, k, b, q = sp.symbols("t k b q", positive=True)
RAYLEIGH, HALF = sr.Weibull(shape=2, scale=1), sp.S.Half
KINDS = pytest.mark.parametrize("kind", [1, 2])


def process(law=RAYLEIGH, factor=0.5, kind=1):
    return sr.ImperfectRepairProcess(law, age_factor=factor, kind=kind)


@KINDS
def test_the_count_is_its_power_series(kind):
    times = np.array([1e-7, 1e-3, 0.3, 1, 3, 5])
    assert process(kind=kind).expected_count(times) == approx(kijima_count(kind, times), rel=1e-9, abs=0)
    low, high = kijima_count(kind, [2 - 1e-5, 2 + 1e-5])
    assert process(kind=kind).rate(2.0) == approx((high - low) / 2e-5, rel=1e-8)


@KINDS
def test_the_ends_of_the_factor_are_renewal_and_minimal_repair(kind):
    law, times = sr.Gamma(shape=2.5, rate=1), np.array([0.5, 9])
    assert process(law, 0, kind).expected_count(t) == sr.RenewalProcess(law).expected_count(t)
    assert process(law, 1, kind).expected_count(t) == law.cumulative_hazard(t)
    renewals = sr.RenewalProcess(law).expected_count(times)
    assert process(law, 1e-12, kind).expected_count(times) == approx(renewals, rel=1e-9)
    assert process(law, 1 - 1e-12, kind).expected_count(times) == approx(
        law.cumulative_hazard(times), rel=1e-9
    )


def test_a_constant_hazard_forgets_the_repair():
    assert process(sr.Exponential(rate=b), q, 2).expected_count(t) == b * t


@KINDS
@pytest.mark.parametrize(
    "law",
    [
        sr.Weibull(shape=0.7, scale=1),
        sr.Lifetime.from_sf(1.3 / (sp.exp(0.7 * t) + 0.3), t),  # its H is noisy near zero
    ],
    ids=["infant", "typed"],
)
def test_agrees_with_simulation(law, kind):
    model, times = process(law, 0.3, kind), [0.8, 3.0]
    simulated = sr.simulate(model, replications=20_000, seed=1).expected_count(times)
    assert abs(simulated.z_score(model.expected_count(times))).max() < 3.5


@pytest.mark.slow
@KINDS
def test_a_jump_in_the_hazard(kind):
    model = process(sr.Lifetime.from_hazard(sp.Piecewise((0.2, t < 1), (2, True)), t), 0.3, kind)
    simulated = sr.simulate(model, replications=20_000, seed=1).expected_count(7.0)
    assert abs(simulated.z_score(model.expected_count(7.0))) < 3.5
    # Until the first unit reaches the jump, failures are Poisson. The second kind warns so near to it.
    count, error = value_and_stated_error(lambda: model.expected_count(0.8))
    assert count == approx(0.16, rel=error)


@examples(2)
@given(st.floats(1.2, 4), st.floats(-9, 9), st.floats(0.1, 0.9), st.sampled_from([1, 2]))
def test_symbols_and_any_unit_of_time_give_the_same_count(shape, decades, factor, kind):
    formula = process(sr.Weibull(shape=k, scale=b), q, kind).expected_count(t)
    scaled = formula.subs({k: shape, b: 10**decades, q: factor, t: 2 * 10**decades})
    plain = process(sr.Weibull(shape=shape, scale=1), factor, kind).expected_count(2.0)
    assert float(scaled) == approx(plain, rel=1e-8)


def test_limits_expansions_and_derivatives():
    count = process(factor=HALF).expected_count(t)
    assert sr.expansion(count, t, terms=2) == t**2 - t**4 / 6
    assert sr.limit(count / t**2, t, sp.oo) == HALF
    assert count.diff(t) == process(factor=HALF).rate(t)
    slope = process(factor=q).expected_count(3).diff(q).subs(q, 0.5)
    low, high = (process(factor=factor).expected_count(3.0) for factor in (0.4999, 0.5001))
    assert float(slope) == approx((high - low) / 2e-4, rel=1e-7)


@pytest.mark.slow
def test_the_second_kind_settles():
    model = process(kind=2)
    steady = model.summary().rows["steady rate"]
    assert float(steady) == approx(np.diff(kijima_count(2, [4.9, 5]))[0] * 10, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: process(factor=1.5), "age_factor must be from 0"),
        (lambda: process(factor=q).subs({q: -1}), "age_factor must be from 0"),
        (lambda: sr.lambdify([q], process(factor=q).expected_count(1))(2), "age_factor must be from 0"),
        (lambda: process(kind=3), "kind must be 1 or 2"),
        (lambda: process(sr.Deterministic(value=1)), "atoms"),
        (lambda: process().expected_count(1e9), "past the limit"),
        (lambda: sr.simulate(process(kind=2), replications=2).expected_count(1e9), "past the limit"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
