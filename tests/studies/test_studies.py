"""Simulation studies and propagated uncertainty, against exact distributions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symreliab as sr
from symreliab.fitting.estimators.methods import METHODS

a, b, c = sp.symbols("a b c", positive=True)


@pytest.mark.parametrize(
    "censoring", [None, {"count": 0.5}, {"removals": [3, 0, 0, 2, 0, 0, 0, 0, 0, 5]}], ids=str
)
def test_the_exponential_rate_from_ten_failures(censoring):
    # However the test is censored by count, the estimate is 10 / G for a gamma variable G of shape 10.
    size = 10 if censoring is None else 20
    table = sr.study(sr.Exponential, {"rate": 1}, size=size, censoring=censoring, replications=600, seed=1)
    covered = np.diff(stats.gamma(10).cdf(10 * np.exp(np.array([-1, 1]) * 1.959964 / np.sqrt(10))))[0]
    for measure, exact in {"bias": 1 / 9, "mean_squared_error": 1 / 6, "coverage": covered}.items():
        assert abs(getattr(table, measure)("rate") - exact) < 3.5 * table.monte_carlo_error(measure, "rate")


@pytest.mark.slow
@pytest.mark.parametrize("censoring", [None, {"time": 3}])
def test_every_methods_interval_covers(censoring):
    truth = {"shape": 1.5, "scale": 3}
    table = sr.study(sr.Weibull, truth, size=200, methods=list(METHODS), censoring=censoring, seed=1)
    assert all(0.92 < row["coverage"] < 0.98 for row in table.rows), table


def test_failed_fits_are_counted_and_workers_do_not_matter():
    options = {"size": [3, 6], "methods": ["likelihood", "spacings"], "censoring": {"time": 0.3}, "seed": 2}
    table = sr.study(sr.Exponential, {"rate": 1}, replications=60, **options)
    with ThreadPoolExecutor(2) as pool:
        assert (
            sr.study(sr.Exponential, {"rate": 1}, replications=60, executor=pool, **options).rows
            == table.rows
        )
    failed = table.failed_fits(method="likelihood", size=3)
    assert failed == np.isnan(table.estimates("rate", method="likelihood", size=3)).sum()
    assert abs(failed - 60 * np.exp(-0.9)) < 12
    assert "failed fits" in repr(table) and table.latex().startswith(r"\begin{array}{llllrrrr}")
    assert table.to_pandas().shape == (4, 11)
    with pytest.raises(sr.ModelError, match="several settings match: choose size from"):
        table.bias("rate", method="spacings")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"truth": {"shape": 2}}, "none for scale"),
        ({"truth": {"shape": -2, "scale": 1}}, "true shape must be positive"),
        ({"censoring": {"count": 11}}, "up to 10"),
        ({"censoring": {"removals": [1, 1]}}, "add up to the size"),
        ({"censoring": "type II"}, "censoring must be"),
        ({"methods": ["best"]}, "method must be one of"),
    ],
)
def test_a_bad_study_is_named(options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.study(sr.Weibull, **{"truth": {"shape": 2, "scale": 1}, "size": 10, **options})


def test_a_product_of_lognormal_inputs():
    spread = sr.propagate(
        a * b, {a: sr.LogNormal(mu=-7, sigma=0.6), b: sr.LogNormal(mu=-4, sigma=0.8)}, seed=1
    )
    exact = stats.lognorm(1, scale=np.exp(-11))
    assert abs(spread.mean() - exact.mean()) < 4 * spread.standard_error() < 0.02 * exact.mean()
    assert abs(spread.quantile(0.95) - exact.ppf(0.95)) < 4 * spread.standard_error(0.95)


def test_the_indices_of_ishigamis_function():
    x, y, z = sp.symbols("x y z", real=True)
    formula = sp.sin(x) + 7 * sp.sin(y) ** 2 + z**4 * sp.sin(x) / 10
    spread = sr.propagate(formula, dict.fromkeys((x, y, z), stats.uniform(-np.pi, 2 * np.pi)), seed=1)
    assert list(spread.sensitivity().values()) == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.005)
    assert list(spread.sensitivity("first").values()) == pytest.approx([0.3139, 0.4424, 0], abs=0.005)
    assert max(spread.sensitivity_error().values()) < 0.01
    assert sr.plot.sensitivity(spread).get_yticklabels()[-1].get_text() == "x"
    assert len(sr.plot.uncertainty(spread).lines) == 3


def test_a_lognormal_law_by_its_error_factor():
    assert sr.LogNormal(median=1e-3, error_factor=3).quantile([0.05, 0.5, 0.95]) == pytest.approx(
        [1e-3 / 3, 1e-3, 3e-3]
    )
    with pytest.raises(sr.ModelError, match="error_factor must be finite and above 1"):
        sr.LogNormal(median=1, error_factor=0.5)


def test_a_probability_above_one_is_refused_or_clipped():
    x, y = sp.symbols("x y")
    either, both = (sr.FaultTree(top, {x: a, y: b}) for top in (x | y, x & y))
    wide = sr.LogNormal(median=0.3, error_factor=10)
    for result in (either, both, either.probability()):
        with pytest.raises(sr.ModelError, match="a is a probability"):
            sr.propagate(result, {a: wide, b: wide}, seed=1)
    clipped = sr.propagate(both, {a: wide, b: wide}, seed=1, clip=True)
    assert clipped.mean() == pytest.approx(wide.restricted_mean(1.0) ** 2, rel=1e-3)
    assert sr.propagate(a * (1 + b), {a: wide, b: wide}, seed=1).values.max() > 1


def test_a_tree_with_hundreds_of_uncertain_events():
    events, chances = sp.symbols("e:200"), sp.symbols("p:200", positive=True)
    top = sp.Or(*(events[n] & events[n + 1] for n in range(0, 200, 2)))
    tree, law = (
        sr.FaultTree(top, dict(zip(events, chances, strict=True))),
        sr.LogNormal(median=0.01, error_factor=2),
    )
    spread = sr.propagate(tree.probability(), dict.fromkeys(chances, law), size=2048, seed=1)
    assert spread.mean() == pytest.approx(1 - (1 - float(law.mean()) ** 2) ** 100, rel=2e-3)
    with pytest.raises(sr.ModelError, match="is a probability"):
        sr.propagate(
            tree.probability(),
            dict.fromkeys(chances, sr.LogNormal(median=0.01, error_factor=30)),
            size=2048,
            seed=1,
        )


def test_a_count_of_one_as_a_float_is_the_whole_sample():
    plans = [None, {"count": 1.0}, {"count": 1}]
    table = sr.study(sr.Exponential, {"rate": 1}, size=5, censoring=plans, replications=4, seed=1)
    complete, share, first_failure = (table.bias("rate", censoring=plan) for plan in plans)
    assert complete == share != first_failure


def test_a_quantile_beyond_the_samples_warns():
    with pytest.warns(sr.AccuracyWarning, match="beyond all 64 samples"):
        sr.propagate(a, {a: sr.Exponential(rate=1)}, size=64, seed=1).quantile(0.999)


def test_a_law_that_leaves_the_range_of_its_input_is_named_as_the_cause():
    with pytest.raises(sr.ModelError, match="a sample of its inputs: a must be"):
        sr.propagate(sp.log(a), {a: stats.norm()}, size=64, seed=1)
