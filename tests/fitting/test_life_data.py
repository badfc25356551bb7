"""Maximum likelihood against published values, closed forms, mpmath and SciPy."""

from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import symreliab as sr

t, k, b, c, p = sp.symbols("t k b c p", positive=True)
# NIST/SEMATECH e-Handbook of Statistical Methods, section 8.4.1.3.
HOURS = [54, 187, 216, 240, 244, 335, 361, 373, 375, 386] + [500] * 10
FAILED = [True] * 10 + [False] * 10

TRUTHS = {
    sr.Exponential: {"rate": 0.2},
    sr.Weibull: {"shape": 2.2, "scale": 7},
    sr.Gamma: {"shape": 3, "rate": 0.5},
    sr.LogNormal: {"mu": 1.2, "sigma": 0.7},
    sr.LogLogistic: {"shape": 3, "scale": 5},
    sr.InverseGaussian: {"mean": 5, "shape": 9},
    sr.Gompertz: {"shape": 0.1, "rate": 0.4},
    sr.Lomax: {"shape": 2, "scale": 6},
}


def study(law, design, size=1500, seed=1):
    """The arguments of ``fit`` for lives of this law, seen in one of several ways."""
    generator = np.random.default_rng(seed)
    lives, ends = law.sample((2, size), generator)
    entry = law.quantile(0.5 * generator.random(size)) * (design in ("truncated", "everything"))
    seen = np.minimum(lives, ends) > entry
    lives, ends, entry = lives[seen], ends[seen], entry[seen]
    if design == "left":
        return {"times": ends, "observed": lives <= ends, "since": 0}
    data = {"times": np.minimum(lives, ends), "observed": lives <= ends, "entry": entry}
    if design == "everything":
        # Half of the failures are found only at the next of some inspections, or at the end.
        visits = np.concatenate([[0], law.quantile([0.2, 0.4, 0.6, 0.8]), [np.inf]])
        following, late = np.searchsorted(visits, lives), data["observed"] & (np.arange(lives.size) % 2 == 0)
        data["since"] = np.where(late, visits[following - 1], data["times"])
        data["times"] = np.where(late, np.minimum(visits[following], ends), data["times"])
    return data


def assert_recovers(fitted, truth):
    assert list(fitted.parameters) == list(truth)
    for name, value in truth.items():
        assert abs(fitted.parameters[name] - value) < 4 * fitted.standard_error(name) < 2 * abs(value)


@pytest.mark.parametrize(
    "law",
    [
        sr.Weibull,
        sr.Lifetime.from_hazard(k / b * (t / b) ** (k - 1), t),
        sr.Lifetime.from_sf(sp.exp(-((t / b) ** k)), t),
        sr.Lifetime.from_pdf(k / b * (t / b) ** (k - 1) * sp.exp(-((t / b) ** k)), t),
    ],
)
def test_nist_life_test(law):
    fitted = sr.fit(law, HOURS, observed=FAILED)
    assert sorted(fitted.parameters.values()) == pytest.approx([1.7208, 606.528], rel=1e-5)
    assert fitted.log_likelihood == pytest.approx(-75.135, rel=1e-5)
    assert fitted.aic == pytest.approx(4 + 2 * 75.135, rel=1e-5)


def test_truncated_exponential_is_failures_over_exposure():
    fitted = sr.fit(sr.Exponential, [5, 9, 12, 20], observed=[1, 1, 0, 1], entry=[2, 0, 10, 5])
    assert fitted.parameters["rate"] == pytest.approx(3 / 29, rel=1e-12)
    assert fitted.covariance[0, 0] == pytest.approx(3 / 29**2, rel=1e-7)


@pytest.mark.parametrize("design", ["right", "left", "truncated", "everything"])
@pytest.mark.parametrize("kind", TRUTHS)
def test_recovers_the_parameters(kind, design):
    assert_recovers(sr.fit(kind, **study(kind(**TRUTHS[kind]), design, 6000)), TRUTHS[kind])


SURVIVALS = {
    sr.Weibull: lambda x, shape, scale: mpmath.exp(-((x / scale) ** shape)),
    sr.Gamma: lambda x, shape, rate: mpmath.gammainc(shape, rate * x, regularized=True),
    sr.LogNormal: lambda x, mu, sigma: mpmath.ncdf((mu - mpmath.log(x)) / sigma) if x else 1,
}


@pytest.mark.parametrize("kind", SURVIVALS)
def test_maximum_and_covariance_match_the_definition(kind):
    rows = [
        (3, 1, 0, 3, 2),
        (5, 1, 1, 2, 3),
        (2, 1, 0, 0, 1),
        (9, 0, 4, 9, 4),
        (7, 1, 2, 7, 1),
        (4, 1, 0, 4, 1),
    ]
    times, observed, entry, since, counts = zip(*rows, strict=True)
    fitted = sr.fit(kind, times, observed=observed, entry=entry, since=since, counts=counts)

    def height(*parameters):
        def sf(x):
            return SURVIVALS[kind](mpmath.mpf(x), *parameters)

        return sum(
            n * mpmath.log((sf(x) if not failed else sf(a) - sf(x) if a < x else -mpmath.diff(sf, x)) / sf(e))
            for x, failed, e, a, n in rows
        )

    best = list(fitted.parameters.values())
    value, *gradient, xx, xy, yy = (
        float(mpmath.diff(height, best, orders))
        for orders in [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    )
    assert fitted.log_likelihood == pytest.approx(value, rel=1e-11)
    assert fitted.covariance @ gradient == pytest.approx([0, 0], abs=1e-10)
    assert fitted.covariance == pytest.approx(-np.linalg.inv([[xx, xy], [xy, yy]]), rel=1e-6)


def test_agrees_with_scipy():
    data = study(sr.Gamma(shape=3, rate=0.5), "right", 300)
    censored = stats.CensoredData.right_censored(data["times"], ~data["observed"])
    shape, _, scale = stats.gamma.fit(censored, floc=0)
    assert list(sr.fit(sr.Gamma, **data).parameters.values()) == pytest.approx([shape, 1 / scale], rel=1e-3)


@given(st.floats(0.2, 50), st.floats(-9, 9), st.sampled_from(["right", "left", "everything"]))
def test_same_answer_in_any_unit(shape, exponent, design):
    data, unit = study(sr.Weibull(shape=shape, scale=1), design, 300), 10**exponent
    scaled = {name: value if name == "observed" else value * unit for name, value in data.items()}
    plain, other = (sr.fit(sr.Weibull, **columns).parameters for columns in (data, scaled))
    assert [other["shape"], other["scale"] / unit] == pytest.approx(list(plain.values()), rel=1e-9)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_a_flat_law_is_not_the_only_start(scale):
    fitted = sr.fit(sr.Weibull, **study(sr.Weibull(shape=0.2, scale=scale), "left"))
    assert fitted.parameters["shape"] == pytest.approx(0.2, abs=0.04)


def test_a_plateau_is_not_a_peak():
    # Far below the entries, the scale has no effect on a truncated log-logistic law.
    fitted = sr.fit(sr.LogLogistic, **study(sr.LogLogistic(shape=50, scale=1e9), "truncated", 4000))
    assert_recovers(fitted, {"shape": 50, "scale": 1e9})


@given(st.sampled_from(list(TRUTHS)), st.integers(0, 1000))
def test_log_likelihood_equals_the_symbolic_one(kind, seed):
    data = study(kind(**TRUTHS[kind]), "right", 400, seed)
    fitted = sr.fit(kind, **data)
    density, survival = (sr.lambdify(t, formula(t)) for formula in (fitted.lifetime.pdf, fitted.lifetime.sf))
    terms = np.where(data["observed"], density(data["times"]), survival(data["times"]))
    assert fitted.log_likelihood == pytest.approx(np.log(terms).sum(), rel=1e-10)


def test_numbers_stay_fixed():
    fitted = sr.fit(sr.Weibull(shape=2, scale=b), HOURS, observed=FAILED)
    assert fitted.parameters == {"b": pytest.approx(np.sqrt(np.sum(np.square(HOURS)) / 10), rel=1e-12)}
    assert fitted.lifetime.shape == 2


def test_counts_equal_repeated_rows():
    grouped = sr.fit(sr.Weibull, [*HOURS[:11], 900], observed=[*FAILED[:11], 1], counts=[1] * 10 + [10, 0])
    assert grouped.parameters == pytest.approx(sr.fit(sr.Weibull, HOURS, observed=FAILED).parameters)


@pytest.mark.parametrize("start", [{"shape": 30}, {"shape": 0.05, "scale": 1e7}, {sp.Symbol("scale"): 1}])
def test_a_poor_start_gives_the_same_answer(start):
    fitted = sr.fit(sr.Weibull, HOURS, observed=FAILED, start=start)
    assert fitted.parameters["shape"] == pytest.approx(1.7208, rel=1e-5)


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (sr.Weibull(shape=k, scale=b).shifted(c), {k: 2.5, b: 4, c: 10}),
        (
            sr.Mixture([(p, sr.Exponential(rate=c)), (1 - p, sr.Weibull(shape=k, scale=b))]),
            {p: 0.3, c: 1, k: 4, b: 9},
        ),
        (sr.series(sr.Exponential(rate=c), sr.Weibull(shape=k, scale=b)), {c: 0.05, k: 4, b: 9}),
        (sr.Lifetime.from_hazard(c + k * t**2, t), {c: 1e-4, k: 1e-11}),
        (sr.Lifetime.from_sf(p + (1 - p) * sp.exp(-t / b), t), {p: 0.3, b: 4}),
    ],
    ids=["shifted", "mixture", "series", "typed hazard", "cure"],
)
def test_composite_and_typed_laws(law, truth):
    true = law.subs(truth)
    lives, end = true.sample(3000, 3), 2.5 * true.quantile(0.5)
    fitted = sr.fit(law, np.minimum(lives, end), observed=lives <= end)
    assert_recovers(fitted, {name: truth[symbol] for name, symbol in fitted.symbols.items()})


def test_uniform_ends_lie_on_the_data_and_have_no_covariance():
    fitted = sr.fit(sr.Uniform, [3, 4, 4.5, 9])
    assert fitted.parameters == pytest.approx({"low": 3, "high": 9})
    assert fitted.log_likelihood == pytest.approx(-4 * np.log(6))
    assert "AIC" in fitted.summary().rows
    with pytest.raises(sr.ModelError, match="no covariance"):
        fitted.confidence_interval("high")


def test_large_data_use_every_row():
    lives = sr.LogNormal(mu=2, sigma=0.5).sample(60_000, 1)
    expected = {"mu": np.log(lives).mean(), "sigma": np.log(lives).std()}
    assert sr.fit(sr.LogNormal, lives).parameters == pytest.approx(expected, rel=1e-11)


def test_fits_in_threads():
    def shape(seed):
        return sr.fit(sr.Weibull, **study(sr.Weibull(shape=2, scale=3), "everything", 200, seed)).parameters

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(shape, range(12))) == list(map(shape, range(12)))


@pytest.mark.parametrize(
    ("law", "data"),
    [
        (sr.Weibull, {"times": [5, 5, 5]}),
        (sr.Weibull, {"times": [5]}),
        (sr.Weibull, {"times": [1, 2, 5], "observed": [0, 0, 1]}),
        (sr.Weibull, {"times": [1, 2, 5], "since": 0}),
        (sr.LogNormal, {"times": [5, 5]}),
        (sr.Gamma, {"times": [5, 5]}),
        (sr.Exponential, {"times": [3, 4], "entry": [3, 4]}),
        (sr.Exponential, {"times": [0, 0]}),
        (sr.Lomax, {"times": [4, 5, 6, 7]}),
        (sr.Exponential(rate=b * c), {"times": [1, 2, 4]}),
    ],
)
def test_no_maximum_is_an_error(law, data):
    with pytest.raises(sr.ModelError, match="no maximum"):
        sr.fit(law, **data)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("weibull", {}, "law must be"),
        (sr.Weibull(shape=2, scale=3), {}, "no symbols"),
        (sr.Mixture, {}, "needs more than numbers"),
        (sr.Deterministic, {}, "atom"),
        (sr.Lifetime.abstract("G").scaled(b), {}, "abstract"),
        (sr.Gamma(shape=sp.Symbol("n", integer=True, positive=True), rate=b), {}, "integer"),
        (sr.Weibull, {"start": [1, 2]}, "start must be a dict"),
        (sr.Weibull, {"start": {"rate": 1}}, "start names 'rate'"),
        (sr.Weibull, {"start": {"shape": -1}}, "start of shape"),
    ],
)
def test_refuses_a_law_or_start_that_cannot_serve(law, options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.fit(law, HOURS, **options)


@pytest.mark.parametrize("kind", [sr.Weibull, sr.LogNormal, sr.Gamma, sr.Lomax])
def test_one_inspection_cannot_fix_two_parameters(kind):
    with pytest.raises(sr.ModelError, match="1 inspection time only.*2 parameters"):
        sr.fit(kind, [1000, 1000], since=[0, 1000], observed=[1, 0], counts=[7, 43])
    with pytest.raises(sr.ModelError, match="1 inspection time only.*2 parameters"):
        sr.fit_histogram(kind, [7], edges=[0, 1000], survivors=43)


def test_entry_at_one_age_adds_no_inspection():
    with pytest.raises(sr.ModelError, match="1 inspection time only"):
        sr.fit(sr.Gamma, [900, 900], entry=400, since=[400, 900], observed=[1, 0], counts=[7, 43])


@pytest.mark.parametrize("kind", [sr.Weibull, sr.LogLogistic])
def test_a_ridge_is_not_a_peak(kind):
    # Two stresses, each inspected at the same time, show two shares for three parameters.
    data = {"since": [0, 9, 0, 9], "counts": [7, 43, 20, 30], "covariates": {c: [1, 1, 2, 2]}}
    with pytest.raises(sr.ModelError, match="too few values"):
        sr.fit(kind(shape=k, scale=b / c**p), [9, np.inf, 9, np.inf], **data)


def test_one_inspection_fixes_one_parameter():
    fitted = sr.fit(sr.Exponential, [1000, np.inf], since=[0, 1000], counts=[7, 43])
    assert fitted.parameters["rate"] == pytest.approx(-np.log(0.86) / 1000, rel=1e-11)


def test_an_interval_without_end_is_a_survivor():
    fitted = sr.fit(sr.Weibull, [100, 200, 300, np.inf], since=[0, 100, 200, 300], counts=[4, 11, 14, 11])
    assert fitted.parameters == pytest.approx({"shape": 2.350648, "scale": 270.3899}, rel=1e-6)
    open_ended = sr.fit_histogram(sr.Weibull, [4, 11, 14, 11], edges=[0, 1, 2, 3, np.inf])
    assert open_ended.parameters == sr.fit_histogram(sr.Weibull, [4, 11, 14], survivors=11).parameters


@pytest.mark.parametrize(("origin", "unit"), [(1e3, 1), (1e6, 1), (1e4, 1e-9), (1e4, 1e9)])
def test_a_threshold_far_from_zero(origin, unit):
    lives = unit * (origin + 10 * np.sqrt(-np.log1p(-(np.arange(30) + 0.5) / 30)))
    typed = sr.Lifetime.from_sf(sp.exp(-(((t - c) / b) ** k)), t, support=(c, sp.oo))
    for law in (sr.Weibull(shape=k, scale=b).shifted(c), typed):
        found = sr.fit(law, lives).parameters
        expected = [1.883846325436429, 9.343257937802488, 0.5382278480366269]
        assert [found["k"], found["b"] / unit, found["c"] / unit - origin] == pytest.approx(
            expected, rel=1e-5
        )


def test_a_share_dead_on_arrival():
    law = sr.Mixture([(p, sr.Deterministic(value=0)), (1 - p, sr.Exponential(rate=c))])
    assert sr.fit(law, [0, 0, 1, 2, 5]).parameters == pytest.approx({"p": 0.4, "c": 3 / 8}, rel=1e-10)
