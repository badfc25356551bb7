"""Processes of wear and of shocks, against their own paths and against mpmath."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import symreliab as sr

t, a, b, k, K = sp.symbols("t a b k K", positive=True)
slow = pytest.mark.slow
PROCESSES = {
    "gamma": sr.GammaProcess(shape=a * t**k, rate=b, time=t),
    "inverse Gaussian": sr.InverseGaussianProcess(mean=a * t**k, shape=b, time=t),
    "Wiener": sr.WienerProcess(drift=a, volatility=b, clock=t**k, time=t),
    "gamma shocks": sr.ShockProcess(gaps=sr.Exponential(rate=a), damage=sr.Gamma(shape=k, rate=b)),
    "Weibull shocks": sr.ShockProcess(
        gaps=sr.Weibull(shape=k, scale=1 / a), damage=sr.Weibull(shape=2, scale=1 / b)
    ),
    "discrete shocks": sr.ShockProcess(
        gaps=sr.Gamma(shape=k, rate=a), damage=sr.Discrete({0.5: 0.7, 2: 0.3})
    ),
}
NAMES = [pytest.param(name, marks=() if "gamma" in name else slow) for name in PROCESSES]
VALUES = st.fixed_dictionaries({a: st.floats(1, 3), b: st.floats(0.6, 2), k: st.floats(0.8, 1.6)})
LINEAR = sr.GammaProcess(shape=2 * t, rate=1, time=t)


@pytest.mark.parametrize("name", NAMES)
@given(values=VALUES)
def test_the_level_matches_the_paths(name, values):
    process = PROCESSES[name].subs(values)
    twin, level = sr.simulate(process, replications=8000, seed=1), process.mean(2.0)
    assert abs(twin.mean(2).z_score(level)) < 5
    assert abs(twin.variance(2).z_score(process.variance(2.0))) < 5
    assert abs(twin.cdf(level, 2).z_score(process.cdf(level, 2.0))) < 5
    if name != "Wiener":
        assert process.time_to(level).sf(2.0) == pytest.approx(process.cdf(level, 2.0), rel=1e-9)


@pytest.mark.parametrize("name", NAMES)
@given(values=VALUES)
def test_formulas_match_numbers(name, values):
    life = PROCESSES[name].time_to(K)
    formula = sr.lambdify([t, K, *values], life.sf(t))(2.0, 3.25, *values.values())
    assert life.subs({**values, K: 3.25}).sf(2.0) == pytest.approx(formula, rel=1e-9)


def test_a_wiener_life_ends_when_a_path_first_reaches_the_level():
    process, times = sr.WienerProcess(drift=1, volatility=2, clock=t**2, time=t), np.linspace(0, 2, 9)
    gaps = np.maximum(3 - process.sample_paths(times, 20_000, 1), 0)
    # Between two readings, a Brownian bridge stays below the level with this chance.
    spared = (-np.expm1(-2 * gaps[:, 1:] * gaps[:, :-1] / np.diff(process.variance(times)))).prod(axis=1)
    assert abs(process.time_to(3).sf(2.0) - spared.mean()) < 5 * spared.std() / np.sqrt(spared.size)


@pytest.mark.parametrize(
    ("level", "time"), [(10, 5.0), (10, 1e-9), (0.01, 1e-7), (0.5, 0.3), (1e4, 4900.0), (10, 400.0)]
)
def test_the_hazard_under_gamma_wear(level, time):
    with mpmath.workdps(60):
        expected = -mpmath.diff(
            lambda x: mpmath.log(mpmath.gammainc(2 * x, 0, level, regularized=True)), time
        )
    assert LINEAR.time_to(level).hazard(time) == pytest.approx(float(expected), rel=1e-9)


@pytest.mark.parametrize(
    ("process", "age", "rate"),
    [
        (LINEAR, 3.0041010530159067, 0.42793763427090326),
        (sr.WienerProcess(drift=1, volatility=0.5), 7.065353478686539, 0.15090276231763014),
        (
            sr.ShockProcess(gaps=sr.Exponential(rate=1), damage=sr.Exponential(rate=1)),
            5.749958737797456,
            0.25977887462599264,
        ),
    ],
)
def test_the_best_age(process, age, rate):
    best = sr.AgeReplacement(process.time_to(10), failure_cost=5, planned_cost=1).optimum()
    assert [float(best.at), float(best.cost_rate)] == pytest.approx([age, rate], rel=1e-8)


def test_a_random_level():
    # An exponential level is outlived with the Laplace transform of the wear.
    assert LINEAR.time_to(sr.Exponential(rate=0.25)).sf(3.0) == pytest.approx(1.25**-6, rel=1e-9)
    shocks = sr.ShockProcess(gaps=sr.Exponential(rate=a), damage=sr.Exponential(rate=b))
    assert sp.simplify(shocks.time_to(sr.Exponential(rate=k)).mean() - (b + k) / (a * k)) == 0


def test_remaining_life_matches_the_increments():
    process = sr.GammaProcess(shape=t**1.5, rate=1, time=t)
    survived = np.diff(process.sample_paths([2.5, 4.5], 20_000, 1)) <= 6
    left = process.remaining_life(10, measured=4, age=2.5)
    assert abs(left.sf(2.0) - survived.mean()) < 5 * survived.std() / np.sqrt(survived.size)


@pytest.mark.parametrize("name", PROCESSES)
def test_a_process_prints_as_its_call_and_pickles(name):
    process = PROCESSES[name]
    assert pickle.loads(pickle.dumps(process)) == process
    assert eval(repr(process.time_to(K)), {**vars(sr), **globals()}).free_symbols == process.free_symbols | {
        K
    }


def test_a_gamma_process_is_fitted():
    times, levels = [1, 2, 4, 7, 1, 3, 6], [0.9, 2.6, 4.1, 8.3, 1.4, 2.9, 6.6]
    result = sr.fit_degradation(
        sr.GammaProcess(shape=a * t, rate=b, time=t), times, levels, unit=[0] * 4 + [1] * 3
    )
    assert result.parameters == pytest.approx({"a": 6.791555216068508, "b": 5.925517973751046}, rel=1e-7)
    low, high = result.confidence_interval("a", method="profile")
    assert result.profile_likelihood("a", [low, high]) == pytest.approx(
        result.log_likelihood - 1.9207294, abs=1e-5
    )


@pytest.mark.parametrize("name", ["gamma", "inverse Gaussian", "Wiener"])
@pytest.mark.parametrize("unit", [1e-4, 1e5])
def test_a_fit_finds_the_truth_in_any_unit_of_time(name, unit):
    process, times = PROCESSES[name], unit * np.arange(1, 9.0)
    truth = {a: 2 * unit**-1.3, k: 1.3, b: 1.5 * unit**-0.65 if name == "Wiener" else 1.5}
    levels = process.subs(truth).sample_paths(times, 40, 1)
    result = sr.fit_degradation(process, np.tile(times, 40), levels.ravel(), unit=np.repeat(range(40), 8))
    for symbol, value in truth.items():
        low, high = result.confidence_interval(symbol, confidence=0.9999)
        assert low < value < high


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sr.GammaProcess(shape=t * sp.exp(-t), rate=1, time=t), "falls"),
        (lambda: sr.GammaProcess(shape=1 + t, rate=1, time=t), "0 at time 0"),
        (lambda: sr.GammaProcess(shape=2, rate=1, time=t), "function of t"),
        (lambda: sr.GammaProcess(shape=t, rate=t, time=t), "must not depend"),
        (lambda: LINEAR.time_to(0), "level must be positive"),
        (lambda: LINEAR.remaining_life(10, measured=11, age=1), "below the level"),
        (lambda: sr.fit_degradation(PROCESSES["gamma"], [1, 2, 3], [1, 0.5, 2]), "decreases.*row 1"),
        (lambda: sr.fit_degradation(PROCESSES["gamma"], [1, 1, 3], [1, 1.5, 2]), "only once"),
    ],
)
def test_bad_input_is_refused(call, words):
    with pytest.raises(sr.ModelError, match=words):
        call()
