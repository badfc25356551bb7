"""Stress models as their users write them, against the log-linear form of the same model."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import symreliab as sr

t, k, a, b, n, V = sp.symbols("t k a b n V", positive=True)
A, B, g, z = sp.symbols("A B g z", real=True)
LIVES = np.array([558, 783, 972, 1269, 186, 261, 324, 423, 50, 70, 86, 113])
LAWS = {
    "Weibull": lambda life: sr.Weibull(shape=k, scale=life),
    "lognormal": lambda life: sr.LogNormal(mu=sp.log(life), sigma=k),
    "exponential": lambda life: sr.Exponential(rate=1 / life),
}
# Each form of the life, and the function of the stress in which its logarithm is linear.
FORMS = {
    "inverse power": ((b / V) ** n, np.log),
    "negative power": ((V / b) ** -n, np.log),
    "reference temperature": (sp.exp(a * (1 / V - 1 / b)), np.reciprocal),
    "activation energy": (sp.exp(a / 8.617e-5 * (1 / V - 1 / b)), np.reciprocal),
    "halving interval": (2 ** ((b - V) / a), np.positive),
    "reference stress": (sp.exp(-a * (V - b)), np.positive),
}


def log_linear(law, lives, column):
    return sr.fit(law(sp.exp(A + g * z)), lives, covariates={z: column})


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=settings().max_examples // 2)
@given(st.sampled_from(list(LAWS)), st.floats(-3, 3), st.floats(-2, 2), st.integers(0, 1000))
def test_a_form_with_a_reference_stress(form, law, time_unit, stress_unit, seed):
    life, linearised = FORMS[form]
    lives = LIVES * 10**time_unit * np.random.default_rng(seed).lognormal(0, 0.2, 12)
    stress = np.repeat([358.0, 378, 398], 4) * 10**stress_unit
    fitted = sr.fit(LAWS[law](life), lives, covariates={V: stress})
    assert fitted.log_likelihood == approx(log_linear(LAWS[law], lives, linearised(stress)).log_likelihood)


def test_a_bound_at_the_neutral_value_does_not_hold_the_estimate():
    covariates = {V: np.repeat([200, 300, 450], 4)}
    fitted = sr.fit(LAWS["Weibull"]((b / V) ** n), LIVES, covariates=covariates, bounds={n: (0, None)})
    assert fitted.parameters == approx({"k": 3.748744037655728, "b": 2047.6481574620038, "n": 2.9835833089})


@pytest.mark.parametrize("origin", [20240101, 4_000_000_000, -(10**7)])
def test_inference_does_not_depend_on_the_origin_of_a_covariate(origin):
    days = np.repeat([0, 10, 20], 4)
    near, far = (log_linear(LAWS["Weibull"], LIVES, days + shift) for shift in (0, origin))
    assert far.log_likelihood == approx(near.log_likelihood, rel=1e-12)
    assert far.parameters["A"] == approx(near.estimate(A - g * origin), rel=1e-9)
    assert far.standard_error("A") == approx(near.standard_error(A - g * origin), rel=1e-6)
    for method in ("delta", "profile"):
        for name in "kg":
            expected = near.confidence_interval(name, method=method)
            assert far.confidence_interval(name, method=method) == approx(expected, rel=1e-6)
    expected = near.confidence_interval(near.law.mean().subs(z, 5))
    assert far.confidence_interval(far.law.mean().subs(z, origin + 5)) == approx(expected, rel=1e-5)
    tests = [fit.goodness_of_fit(seed=1, replications=9).anderson_darling for fit in (near, far)]
    assert tests[0] == approx(tests[1])


@pytest.mark.parametrize(
    "law",
    [
        sr.Weibull(shape=k, scale=sp.exp(a - b * V)),
        sr.Weibull(shape=k, scale=sp.exp(a * (b - V))),
        sr.Weibull(shape=k, scale=10 ** (A - V / b)),
        sr.Lifetime.from_hazard(k * t ** (k - 1) * sp.exp(A + g * V), t),
    ],
)
def test_a_date_in_other_forms(law):
    fitted = sr.fit(law, LIVES, covariates={V: np.repeat([20240101, 20240111, 20240121], 4)})
    assert fitted.log_likelihood == approx(-69.83450284937, rel=1e-10)


def test_a_factor_that_would_overflow_is_explained():
    with pytest.raises(sr.ModelError, match="subtract a reference value such as 20240101"):
        dates = np.repeat([20240101, 20240111, 20240121], 4)
        sr.fit(sr.Weibull(shape=k, scale=a * sp.exp(g * z)), LIVES, covariates={z: dates})


def test_an_extreme_estimate_leaks_no_warning():
    lives = [558, 783, 972, 1269, 192, 270, 335, 437, 62, 87, 108, 141]
    eyring = sr.Weibull(shape=k, scale=a * V**g * sp.exp(B / V))
    fitted = sr.fit(eyring, lives, covariates={V: np.repeat([358, 378, 398], 4)})
    assert fitted.log_likelihood == approx(-70.62829345722069, rel=1e-9)
    assert fitted.covariance.shape == (4, 4) and fitted.sample(5, 1)["a"].shape == (5,)
    assert 0 < fitted.standard_error("g") < np.inf


@pytest.mark.parametrize("name", ["k", "A", "b"])
def test_a_column_named_like_a_parameter_is_reported(name):
    frame = pd.DataFrame({"V": np.repeat([358, 378, 398], 4), name: 2.0})
    with pytest.warns(UserWarning, match=f"symbols .*{name}.*not estimated"):
        sr.fit(sr.Weibull(shape=k, scale=sp.exp(A + b / V)), LIVES, covariates=frame)


@pytest.mark.filterwarnings("error")
def test_columns_with_coefficients_are_not_reported():
    frame = pd.DataFrame({"V": np.repeat([358, 378, 398], 4), "z": np.arange(12) % 2, "lot": 7})
    fitted = sr.fit(sr.Weibull(shape=k, scale=sp.exp(A + b / V + g * z)), LIVES, covariates=frame)
    assert set(fitted.parameters) == set("kAbg")
    assert sr.fit(sr.Exponential(rate=a * V), LIVES, covariates=frame["V"]).lifetime.free_symbols == {V}
