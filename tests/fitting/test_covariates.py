"""Stress models and bounds, against lifelines, the definition, and equivalent forms of one model."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import symreliab as sr

t, k, a, b, c, T = sp.symbols("t k a b c T", positive=True)
A, B, g, z, w = sp.symbols("A B g z w", real=True)
# Class-B insulation in 40 motorettes at four temperatures: the data of Nelson and Hahn (1972).
HOURS = [8064] * 10 + [1764, 2772, 3444, 3542, 3780, 4860, 5196, 5448, 5448, 5448]
HOURS += [408, 408, 1344, 1344, 1440] + [1680] * 5 + [408, 408, 504, 504, 504] + [528] * 5
FAILED = [0] * 10 + [1] * 7 + [0] * 3 + ([1] * 5 + [0] * 5) * 2
KELVIN = np.repeat([150, 170, 190, 220], 10) + 273.15
ARRHENIUS = sr.Weibull(shape=k, scale=sp.exp(A + b / T))


def motorettes(law=ARRHENIUS, **options):
    return sr.fit(law, HOURS, observed=FAILED, **{"covariates": {T: KELVIN}, **options})


@pytest.mark.parametrize(
    ("law", "estimates", "errors", "height"),
    [  # from lifelines 0.30.3, for b / 1000, A and log k
        (ARRHENIUS, [9.723879, -13.353003, 1.122564], [0.696246, 1.500573, 0.210084], -146.2542960754),
        (
            sr.LogNormal(mu=A + b / T, sigma=k),
            [9.924858, -13.857503, -0.516194],
            [1.005243, 2.179831, 0.182672],
            -148.5373062068,
        ),
        (
            sr.LogLogistic(shape=k, scale=sp.exp(A + b / T)),
            [9.637803, -13.265470, 1.258844],
            [0.776301, 1.677083, 0.214943],
            -147.0394697791,
        ),
    ],
)
def test_agrees_with_lifelines(law, estimates, errors, height):
    fitted, wanted = motorettes(law), [b / 1000, A, sp.log(k)]
    assert [fitted.estimate(x) for x in wanted] == pytest.approx(estimates, rel=2e-6)
    assert [fitted.standard_error(x) for x in wanted] == pytest.approx(errors, rel=1e-5)
    assert fitted.log_likelihood == pytest.approx(height, rel=1e-10)
    assert fitted.lifetime.free_symbols == {T}


@pytest.mark.parametrize(
    "law",
    [
        sr.Weibull(shape=k, scale=a * sp.exp(b / T)),
        sr.Weibull(shape=k, scale=a * sp.exp(b / (8.617e-5 * T))),
        sr.Weibull(shape=k, scale=a * c ** (1000 / T)),
        sr.Weibull(shape=k, scale=a).scaled(sp.exp(B / T)),
        sr.Lifetime.from_hazard(k * t ** (k - 1) * sp.exp(A + B / T), t),
        sr.Lifetime.from_sf(sp.exp(-a * t**k * sp.exp(-b / T)), t),
    ],
)
def test_every_form_of_one_model_has_one_likelihood(law):
    assert motorettes(law).log_likelihood == pytest.approx(-146.2542960754, rel=1e-10)


@given(st.floats(-9, 9), st.floats(-9, 9))
def test_the_units_of_time_and_stress_change_nothing(time, stress):
    scaled = sr.fit(
        ARRHENIUS, np.array(HOURS) * 10**time, observed=FAILED, covariates={T: KELVIN * 10**stress}
    )
    assert scaled.parameters["b"] / 10**stress == pytest.approx(motorettes().parameters["b"], rel=1e-8)


def test_every_kind_of_row_matches_the_definition():
    generator = np.random.default_rng(4)
    load, entry = generator.uniform(100, 300, 200), generator.uniform(0, 0.2, 200)
    lives = entry + generator.gamma(2, (200 / load) ** 1.5)
    kind, counts = np.arange(200) % 3, 1 + np.arange(200) % 2
    times, since = (
        np.where(kind == 2, 1.3 * lives, lives),
        np.where(kind == 2, np.maximum(0.8 * lives, entry), lives),
    )
    data = {
        "observed": kind != 1,
        "entry": entry,
        "since": since,
        "counts": counts,
        "covariates": {"T": load},
    }
    fitted = sr.fit(sr.Gamma(shape=k, rate=a * T**g), times, **data)

    def height(shape, log_a, power):
        law = stats.gamma(shape, scale=np.exp(-log_a) / load**power)
        terms = np.choose(kind, [law.pdf(times), law.sf(times), law.sf(since) - law.sf(times)])
        return counts @ np.log(terms / law.sf(entry))

    found = [fitted.estimate(x) for x in (k, sp.log(a), g)]
    assert fitted.log_likelihood == pytest.approx(height(*found), rel=1e-12)
    best = optimize.minimize(lambda x: -height(*x), found, method="Nelder-Mead")
    assert -best.fun < fitted.log_likelihood + 1e-9


def test_a_data_frame_gives_columns_by_name():
    frame = pd.DataFrame({"T": KELVIN, "note": "oven"}, index=range(40, 0, -1))
    assert motorettes(covariates=frame).parameters == motorettes().parameters


def test_an_optimal_age_by_temperature():
    fitted = motorettes()
    age = sr.AgeReplacement(fitted.law, failure_cost=10, planned_cost=1).optimum().at
    band = fitted.confidence_band(age, T, [403.15, 450])
    assert np.array(band)[:, 0] == pytest.approx(fitted.confidence_interval(age.subs(T, 403.15)), rel=1e-7)
    assert band[1][1] < band[0][0]


TWO = sr.Weibull(shape=k, scale=sp.exp(A + B * z + g * w))
SPREAD = np.cos(np.arange(40))


@pytest.mark.parametrize(
    ("law", "covariates", "message"),
    [
        (ARRHENIUS, {T: np.where(np.arange(40) == 7, np.nan, KELVIN)}, "covariate T.*row 7 has nan"),
        (ARRHENIUS, {T: pd.Series([None, *KELVIN[1:]], dtype="Float64")}, "covariate T.*row 0"),
        (ARRHENIUS, {T: KELVIN[1:]}, "covariate T has length 39"),
        (ARRHENIUS, {T: ["hot"] * 40}, "covariate T.*text"),
        (ARRHENIUS, {T: KELVIN - 450}, "covariate T.*declared real.*row 0"),
        (ARRHENIUS, {T: 400}, "covariate T is constant"),
        (sr.Weibull(shape=k, scale=a * sp.exp(b / T)), {T: 400}, "covariate T is constant"),
        (ARRHENIUS, {z: KELVIN}, "names 'z'"),
        (ARRHENIUS, KELVIN, "must be a dict"),
        (TWO, {z: KELVIN, w: 0}, "covariate w is constant"),
        (TWO, {z: 7, w: KELVIN}, "covariate z is constant"),
        (TWO, {z: KELVIN, w: 1.8 * KELVIN - 459.67}, "covariates w, z .*collinear"),
        (sr.Weibull(shape=k, scale=a * sp.exp(b * T)), {T: KELVIN}, "positive b.*real=True"),
    ],
)
def test_a_bad_column_is_named(law, covariates, message):
    with pytest.raises(sr.ModelError, match=message):
        motorettes(law, covariates=covariates)


def test_an_optimum_on_a_bound_is_reported():
    bounded, fixed = motorettes(bounds={k: (1, 2)}), motorettes(ARRHENIUS.subs({k: 2}))
    assert bounded.on_bounds == {"k": 2} and "on its bound" in repr(bounded) + str(bounded.summary())
    assert bounded.log_likelihood == pytest.approx(fixed.log_likelihood, rel=1e-13)
    assert bounded.confidence_interval("b") == pytest.approx(fixed.confidence_interval("b"), rel=1e-6)
    low, high = bounded.confidence_interval("k", method="profile")
    drop = bounded.log_likelihood - motorettes(ARRHENIUS.subs({k: low})).log_likelihood
    assert (high, 2 * drop) == pytest.approx((2, stats.chi2.ppf(0.95, 1)), rel=1e-8)
    with pytest.raises(sr.ModelError, match="k lies on its bound"):
        bounded.standard_error("k")


def test_a_bound_that_is_not_reached_changes_nothing():
    loose = motorettes(bounds={"k": (0, None), A: (-100, 100), b: (0, sp.oo)})
    assert loose.parameters == pytest.approx(motorettes().parameters, rel=1e-9) and not loose.on_bounds


def test_a_rate_may_end_at_zero():
    lives = sr.Weibull(shape=3, scale=5).quantile((np.arange(50) + 0.5) / 50)
    fitted = sr.fit(sr.Lifetime.from_hazard(a + b * t, t), lives, bounds={a: (0, None)})
    assert fitted.parameters == pytest.approx({"a": 0, "b": 100 / (lives @ lives)}, rel=1e-10)
    low, high = fitted.confidence_interval("a", method="profile")
    held = sr.fit(sr.Lifetime.from_hazard(high + b * t, t), lives)
    assert (low, fitted.log_likelihood - held.log_likelihood) == pytest.approx((0, 1.92072941), rel=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": {k: (2, 1)}}, "bounds of k must rise"),
        ({"bounds": {k: 2}}, "pair"),
        ({"bounds": {k: (-2, -1)}}, "k must be positive"),
        ({"bounds": {T: (1, 2)}}, "bounds names 'T'"),
        ({"bounds": {k: (1, 2)}, "start": {k: 3}}, "within its bounds"),
    ],
)
def test_bad_bounds(options, message):
    with pytest.raises(sr.ModelError, match=message):
        motorettes(**options)
