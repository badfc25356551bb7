"""The estimators other than maximum likelihood, against their definitions minimised by SciPy."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import symreliab as sr
from symreliab.fitting.estimators.methods import METHODS

t, a, b, k = sp.symbols("t a b k", positive=True)
#: Lieblein and Zelen's ball bearings, two of which tie.
BEARINGS = [17.88, 28.92, 33.0, 41.52, 42.12, 45.6, 48.48, 51.84, 51.96, 54.12, 55.56, 67.8, 68.64, 68.64]
BEARINGS += [68.88, 84.12, 93.12, 98.64, 105.12, 105.84, 127.92, 128.04, 173.4]
#: Viveros and Balakrishnan's progressively censored sample of Nelson's insulating fluid.
FLUID, REMOVALS = [0.19, 0.78, 0.96, 1.31, 2.78, 4.85, 6.5, 7.35], [0, 0, 3, 0, 3, 0, 0, 5]
OTHERS = [method for method in METHODS if method != "likelihood"]


def values(result):
    return list(result.parameters.values())


def textbook(method, law, x):
    """The criterion for a complete sample, as papers print it."""
    n, i, u = len(x), np.arange(1, len(x) + 1), law.cdf(x)
    spacings = np.diff([0, *u, 1])
    spacings[:-1] = np.where(spacings[:-1] == 0, law.pdf(x), spacings[:-1])
    return {
        "spacings": lambda: -np.log(spacings).sum(),
        "least_squares": lambda: np.sum((u - i / (n + 1)) ** 2),
        "weighted_least_squares": lambda: np.sum((u - i / (n + 1)) ** 2 / (i * (n - i + 1))),
        "cramer_von_mises": lambda: np.sum((u - (2 * i - 1) / (2 * n)) ** 2),
        "anderson_darling": lambda: -np.sum((2 * i - 1) * (np.log(u) + np.log1p(-u[::-1]))),
        "rank_regression": lambda: np.sum(np.log(x / law.ppf((i - 0.3) / (n + 0.4))) ** 2),
    }[method]()


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize("typed", [False, True])
def test_a_method_minimises_its_textbook_criterion(method, typed):
    if typed:
        law = sr.Lifetime.from_sf(1 - (1 - sp.exp(-t / b)) ** a, t)
        found = sr.fit(law, BEARINGS, method=method).parameters
        found, frozen = [found["a"], found["b"]], lambda x, y: stats.exponweib(x, 1, scale=y)
    else:
        found, frozen = (
            values(sr.fit(sr.Gamma, BEARINGS, method=method)),
            lambda x, y: stats.gamma(x, scale=1 / y),
        )
    best = optimize.minimize(
        lambda logs: textbook(method, frozen(*np.exp(logs)), np.array(BEARINGS)),
        np.log(found) + 0.02,
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-14},
    )
    assert found == pytest.approx(np.exp(best.x), rel=2e-6)


def test_known_values():
    assert values(sr.fit(sr.Weibull, FLUID, method="spacings")) == pytest.approx(
        [0.8165970897151, 3.3250386951607]
    )
    assert values(sr.fit(sr.Weibull, FLUID, removals=REMOVALS)) == pytest.approx(
        [0.9743233570269, 9.2254242863855]
    )


def test_rank_regression_uses_johnsons_adjusted_ranks():
    times, failed = np.array([5100, 9500, 15000, 22000, 40000]), np.array([1, 0, 1, 0, 1], bool)
    heights = np.log(-np.log1p(-(np.array([1, 2.25, 4.125]) - 0.3) / 5.4))
    slope, intercept = np.polyfit(heights, np.log(times[failed]), 1)
    found = sr.fit(sr.Weibull, times, observed=failed, method="rank_regression")
    assert values(found) == pytest.approx([1 / slope, np.exp(intercept)], rel=1e-9)


def test_spacings_find_a_threshold_where_the_likelihood_has_no_maximum():
    lives = 5 + 2 * np.random.default_rng(1).weibull(0.6, 200)
    found = sr.fit(sr.Weibull(shape=k, scale=b).shifted(a), lives, method="spacings").parameters
    assert [found[name] for name in "kba"] == pytest.approx([0.6, 2, 5], rel=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_a_large_censored_sample_gives_the_truth_within_its_error(method):
    generator = np.random.default_rng(2)
    lives, ends = 7 * generator.weibull(1.7, 20_000), generator.exponential(12, 20_000)
    result = sr.fit(sr.Weibull, np.minimum(lives, ends), observed=lives <= ends, method=method)
    for name, truth in (("shape", 1.7), ("scale", 7)):
        assert abs(result.parameters[name] - truth) < 3.5 * result.standard_error(name) < 0.1 * truth


@given(st.sampled_from(list(METHODS)), st.floats(-9, 9))
def test_the_unit_of_time_does_not_matter(method, decades):
    unit = 10**decades
    first, second = (
        sr.fit(sr.Weibull, np.multiply(FLUID, x), removals=REMOVALS, method=method) for x in (1, unit)
    )
    assert values(second) == pytest.approx(np.multiply(values(first), [1, unit]), rel=1e-8)


def test_counts_are_repeated_rows():
    times, counts = [3.0, 5.0, 8.0, 13.0], [2, 1, 3, 1]
    for method in OTHERS:
        grouped = sr.fit(sr.Weibull, times, counts=counts, method=method)
        assert values(grouped) == pytest.approx(
            values(sr.fit(sr.Weibull, np.repeat(times, counts), method=method))
        )


def test_the_bootstrap_interval_of_an_exponential_rate_is_the_known_one():
    result = sr.fit(sr.Exponential, FLUID, removals=REMOVALS)
    exact = result.parameters["rate"] * 8 / stats.gamma(8).ppf([0.95, 0.05])
    found = result.confidence_interval("rate", method="bootstrap", confidence=0.9, seed=1)
    assert found == pytest.approx(exact, rel=0.06)


def test_each_coefficient_has_a_p_value():
    g, z = sp.symbols("g z", real=True)
    result = sr.fit(sr.Exponential(rate=a * sp.exp(g * z)), FLUID, covariates={z: [1] * 4 + [0] * 4})
    # The estimate is the logarithm of a ratio of two means of four, with a variance of 1/4 + 1/4.
    expected = 2 * stats.norm.sf(np.log(sum(FLUID[4:]) / sum(FLUID[:4])) / np.sqrt(0.5))
    rows = result.summary().rows
    assert float(rows["g, p-value"]) == pytest.approx(expected) and "a, p-value" not in rows


@pytest.mark.parametrize("kind", ["named", "typed", "intervals"])
def test_many_covariates_agree_with_a_plain_likelihood(kind):
    generator, zs, gs = (
        np.random.default_rng(3),
        sp.symbols("z:4", real=True),
        sp.symbols("g:3", real=True) + (a,),
    )
    columns = generator.normal(size=(4, 150))
    lives = np.exp(0.3 * columns.sum(0)) * generator.weibull(2, 150)
    predictor = sum(g * z for g, z in zip(gs, zs, strict=True))
    law = sr.Weibull(shape=k, scale=b * sp.exp(predictor))
    if kind == "typed":
        law = sr.Lifetime.from_sf(sp.exp(-((t / b / sp.exp(predictor)) ** k)), t)
    since = 0.8 * lives if kind == "intervals" else None
    result = sr.fit(law, lives, since=since, covariates=dict(zip(zs, columns, strict=True)))
    names = ["k", "b", "g0", "g1", "g2", "a"]

    def height(x):
        frozen = stats.weibull_min(x[0], scale=x[1] * np.exp(x[2:] @ columns))
        return np.sum(frozen.logpdf(lives) if since is None else np.log(frozen.sf(since) - frozen.sf(lives)))

    best, steps = np.array([result.parameters[name] for name in names]), 1e-4 * np.eye(6)
    hessian = [
        [sum(i * j * height(best + i * u + j * v) for i in (1, -1) for j in (1, -1)) for u in steps]
        for v in steps
    ]
    assert [height(best + step) - height(best - step) for step in steps] == pytest.approx(
        np.zeros(6), abs=1e-8
    )
    errors = np.sqrt(np.linalg.inv(-np.array(hessian) / 4e-8).diagonal())
    assert [result.standard_error(name) for name in names] == pytest.approx(errors, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "moments"}, "method must be one of"),
        ({"method": "spacings", "entry": 0.1}, "late entries"),
        ({"method": "least_squares", "since": 0}, "interval"),
        ({"removals": REMOVALS, "observed": True}, "cannot be combined"),
        ({"removals": REMOVALS[1:]}, "length"),
        ({"removals": [-1] * 8}, "removals must be a whole number"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.fit(sr.Weibull, FLUID, **options)


@pytest.mark.parametrize("method", ["anderson_darling", "rank_regression"])
def test_a_failure_at_time_zero_is_named_by_its_own_row(method):
    with pytest.raises(sr.ModelError, match="row 2 has 0"):
        sr.fit(sr.Weibull, [3, 1, 0, 2], method=method)
