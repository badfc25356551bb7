"""Laws typed with floats, with time in an order or as a series, and the traps of other libraries."""

import logging
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from sympy import Piecewise, exp
from sympy import stats as symbolic

import symreliab as sr
from tests.expressions import a, b, k, s, t
from tests.lifetimes.tiers import examples

from_sf = sr.Lifetime.from_sf
u = sp.Symbol("u", positive=True)


@pytest.mark.slow
@examples(2)
@given(st.floats(1.2, 4), st.floats(1.2, 4), st.floats(0.01, 1e4))
def test_rounding_makes_no_atom_at_the_end_of_a_support(inner, outer, end):
    law = from_sf((1 - (t / end) ** inner) ** outer, t, support=(0, end))
    assert float(law.mode()) == approx(end * ((inner - 1) / (inner * outer - 1)) ** (1 / inner), rel=1e-9)


def test_rounding_makes_no_complex_atom():
    law = from_sf((1 - (t / 6020.0) ** 3.01) ** 2.14, t, support=(0, 6020.0))
    assert law.laplace(1e-4) == approx(0.6877205113989007, rel=1e-9)


def test_a_joint_is_an_atom_only_if_it_jumps_by_more_than_rounding():
    general = from_sf(Piecewise((exp(-a * t), t < 3), (exp(-b - 0.1 * (t - 3)), True)), t)
    typed = from_sf(Piecewise((exp(-0.3 * t), t < 3), (exp(-0.9 - 0.1 * (t - 3)), True)), t)
    for law in (typed, general.subs({a: 0.3, b: 0.9})):
        assert (float(law.mode()), law.hazard_shape()) == (0, "decreasing")
    assert float(general.subs({a: 0.3, b: 0.9 + 1e-9}).mode()) == 3
    assert float(from_sf(exp(-1.5 * t), t, support=(0, 40.0)).mode()) == 40


def test_an_atom_that_is_cut_away_does_not_count():
    mixed = sr.Mixture([(0.5, sr.Deterministic(value=1)), (0.5, sr.Exponential(rate=1))])
    used = mixed.given_age(2)
    assert (float(used.mode()), used.hazard_shape()) == (0, "constant")
    assert float(used.entropy()) == approx(1, rel=1e-9)
    with pytest.raises(sr.ModelError, match="both atoms and a density"):
        mixed.entropy()


@pytest.mark.parametrize(("mu", "sigma"), [(20, 0.3), (-12.5, 0.05)])
def test_a_narrow_lognormal_hazard_is_unimodal(mu, sigma):
    assert sr.LogNormal(mu=mu, sigma=sigma).hazard_shape() == "unimodal"


def test_the_first_passage_of_a_gamma_process():
    law = from_sf(sr.Gamma(shape=2 * t, rate=1).cdf(10), t)
    assert float(law.mean()) == approx(5.249999881666084, rel=1e-8)
    best = sr.AgeReplacement(law, failure_cost=5, planned_cost=1).optimum()
    assert [float(best.at), float(best.cost_rate)] == approx(
        [3.0041010530159067, 0.42793763427090326], rel=1e-7
    )


def test_a_shock_model_typed_as_its_series():
    n = sp.Symbol("n", integer=True, positive=True)
    term = exp(-t) * t**n / sp.factorial(n) * sp.lowergamma(n, 10) / sp.gamma(n)
    law = from_sf(exp(-t) + sp.Sum(term, (n, 1, sp.oo)), t)
    assert law.sf(8.0) == approx(0.7228884438590195, rel=1e-8)
    # The fatal shock is the first after a Poisson number, with mean 10, that fit below the level.
    assert float(law.mean()) == approx(11, rel=1e-8)


def test_the_variance_of_a_mixture_with_a_heavy_tail_and_a_step_hazard():
    steps = sr.Lifetime.from_hazard(Piecewise((0.5, t < 1), (2.5, True)), t)
    law = sr.Mixture([(0.5, sr.LogLogistic(shape=4.5, scale=1)), (0.5, steps)])
    assert float(law.variance()) == approx(0.2903798608288657, rel=1e-9)


def test_a_frailty_whose_density_is_unbounded():
    law = sr.Lifetime.from_hazard((1 + 2 * t / b) / b, t).mixed(b, sr.Uniform(low=0, high=8))
    assert law.laplace(0.5) == approx(0.4895367446857238, rel=1e-9)


def test_what_is_no_law_is_refused():
    with pytest.raises(sr.ModelError, match="convex logarithm"):
        sr.Lifetime.from_laplace(exp(-(s**2)), s)
    with pytest.raises(sr.ModelError, match="undefined function"):
        sr.Weibull(shape=2, scale=10).distorted(sp.Function("g")(u), u)


def test_scipys_normal_survives_pickling_inside_another_distribution():
    for theirs in (stats.Normal(mu=100, sigma=2), 2 * stats.Normal(mu=50, sigma=1)):
        law = sr.Lifetime.from_scipy(theirs)
        for _ in range(2):
            law = pickle.loads(pickle.dumps(law))
        assert law.sf(99.0) == approx(0.6914624612740131, rel=1e-12)


def test_a_subclass_is_not_taken_for_the_stock_law_of_its_name():
    class Quicker(type(stats.expon)):
        def _sf(self, x):
            return np.exp(-2 * x)

    assert sr.Lifetime.from_scipy(Quicker(a=0, name="expon")()).sf(1.0) == approx(np.exp(-2), rel=1e-12)


def test_a_support_that_sympy_states_too_widely():
    assert sr.Lifetime.from_sympy(symbolic.Kumaraswamy("X", 2, 3)).cdf(0.5) == approx(0.578125, rel=1e-12)


def test_scipy_gets_the_logarithm_of_a_density_that_underflows():
    times = np.array([1e-30, 1.0, 1e30])
    found = sr.LogNormal(mu=0, sigma=1).to_scipy().logpdf(times)
    assert found == approx(stats.lognorm(1).logpdf(times), rel=1e-10)


def test_the_log_says_why_an_integral_stays_deferred(caplog):
    with caplog.at_level(logging.DEBUG, "symreliab.symbolic.formulas"):
        sr.integrate(exp(-(t**k) - a * t - t**3), (t, 0, b))
    assert "No entry fits" in caplog.text


def test_a_stable_incomplete_gamma_function_goes_into_conditions():
    erlang = sr.Lifetime.from_pdf(1.0 * (0.5 + 0.5 * t) * exp(-t), t)
    failure = 1 - 2 * np.exp(-2)
    assert erlang.distorted(u**2.5, u).distorted(u**1.5, u).sf(2.0) == approx(1 - failure**3.75, rel=1e-10)
    assert sr.DiscreteRenewalProcess(erlang, interval=2).rate(2.0) == approx(failure / 2, rel=1e-10)


def test_the_entropy_of_a_shifted_and_truncated_law():
    law = sr.Exponential(rate=0.5).shifted(1.25).truncated(0, 5.25)
    assert float(law.entropy()) == approx(stats.truncexpon(2, scale=2).entropy(), rel=1e-9)
