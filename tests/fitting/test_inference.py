"""Profile intervals, bands, goodness of fit and comparisons."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, stats

import symreliab as sr

t, k, b, c = sp.symbols("t k b c", positive=True)
LIVES = np.array([12, 25, 31, 38, 44, 47, 60, 71, 93, 140.0])
DROP = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def fitted():
    return sr.fit(sr.Weibull, LIVES)


def test_a_profile_interval(fitted):
    def excess(shape):
        scale = np.mean(LIVES**shape) ** (1 / shape)
        return stats.weibull_min.logpdf(LIVES, shape, scale=scale).sum() - fitted.log_likelihood + DROP

    expected = [optimize.brentq(excess, 1.7, end, xtol=1e-14) for end in (0.1, 9)]
    assert fitted.confidence_interval("shape", method="profile") == pytest.approx(expected, rel=1e-9)
    assert fitted.profile_likelihood("shape", expected) == pytest.approx(fitted.log_likelihood - DROP)


def test_the_profile_of_an_expression_is_that_of_a_parameter_equal_to_it(fitted):
    by_tenth = sr.fit(sr.Weibull(shape=k, scale=c / (-sp.log(0.9)) ** (1 / k)), LIVES)
    low, high = by_tenth.confidence_interval("c", method="profile")
    tenth = fitted.law.quantile(sp.Rational(1, 10))
    assert fitted.confidence_interval(tenth, method="profile") == pytest.approx((low, high), rel=1e-7)
    assert fitted.confidence_interval(fitted.law.cdf(low), method="profile")[1] == pytest.approx(
        0.1, rel=1e-7
    )


def test_a_profile_that_never_falls_is_open():
    result = sr.fit(sr.Lomax, [1, 2, 4, 9, 30, 70])
    low, high = result.confidence_interval("shape", method="profile")
    assert 0 < low < result.parameters["shape"] < high == np.inf


def test_intervals_cover_in_a_small_stress_test():
    generator, load, covered = np.random.default_rng(1), np.repeat([1.0, 2, 3], 20), np.zeros(3)
    law = sr.Weibull(shape=k, scale=b * sp.exp(-sp.Symbol("g", real=True) * c))
    for _ in range(120):
        lives = 9 * np.exp(-0.7 * load) * generator.weibull(2, 60)
        result = sr.fit(law, np.minimum(lives, 4), observed=lives < 4, covariates={c: load})
        ends = [result.confidence_interval("g", method="profile")]
        ends += zip(*result.confidence_band(result.law.sf(2), c, [0.5, 2.0]), strict=True)
        truths = [0.7, *np.exp(-((2 / 9 * np.exp(0.7 * np.array([0.5, 2]))) ** 2))]
        covered += [low < truth < high for (low, high), truth in zip(ends, truths, strict=True)]
    assert covered / 120 == pytest.approx(0.95, abs=0.05)


def test_a_band_is_the_intervals_at_its_times(fitted):
    for function in (
        fitted.law.sf,
        fitted.law.cumulative_hazard,
        sr.RenewalProcess(fitted.law).expected_count,
    ):
        band = np.array(fitted.confidence_band(function(t), t, [[0, 20], [50, 200]])).reshape(2, 4)
        single = [fitted.confidence_interval(function(time)) for time in (0, 20, 50, 200)]
        assert band.T[1:] == pytest.approx(np.array(single[1:]), rel=1e-6)
        assert band[0, 0] == single[0][0]


def test_a_simultaneous_band_is_wider(fitted):
    wider = fitted.confidence_band(fitted.law.sf(t), t, 50, simultaneous=True)
    level = stats.chi2.cdf(stats.chi2.ppf(0.95, 2), 1)
    assert wider == pytest.approx(fitted.confidence_interval(fitted.law.sf(50), confidence=level))


@pytest.mark.parametrize("constant", [0, 2.5, sp.pi, sp.oo])
def test_the_interval_of_a_constant_is_that_constant(fitted, constant):
    for method in ("delta", "profile"):
        assert fitted.confidence_interval(constant, method=method) == (float(constant),) * 2


def test_a_band_passes_a_threshold():
    result = sr.fit(
        sr.Weibull(shape=k, scale=b).shifted(c), 100 + sr.Weibull(shape=3, scale=5).sample(200, 1)
    )
    assert result.confidence_interval(result.law.sf(50)) == (1, 1)
    low, high = result.confidence_band(result.law.sf(t), t, times := np.linspace(95, 110, 61))
    assert np.all((low <= result.lifetime.sf(times)) & (result.lifetime.sf(times) <= high + 1e-15))


def test_statistics_agree_with_scipy(fitted):
    law = stats.weibull_min(fitted.parameters["shape"], scale=fitted.parameters["scale"])
    found, known = fitted.goodness_of_fit(seed=1, replications=9), {"c": law.args[0], "loc": 0, **law.kwds}
    expected = [
        stats.goodness_of_fit(
            stats.weibull_min, LIVES, known_params=known, statistic=name, n_mc_samples=2
        ).statistic
        for name in ("ks", "cvm", "ad")
    ]
    tests = found.kolmogorov_smirnov, found.cramer_von_mises, found.anderson_darling
    assert [test.statistic for test in tests] == pytest.approx(expected, rel=1e-11)
    assert fitted.bic == pytest.approx(2 * np.log(10) - 2 * law.logpdf(LIVES).sum())


def test_censored_statistics_match_their_integrals():
    seen = np.array([1, 1, 0, 1, 1, 0, 1, 1, 1, 0], bool)
    result = sr.fit(sr.Weibull, LIVES, observed=seen)
    u = result.lifetime.cdf(LIVES)
    empirical = stats.ecdf(stats.CensoredData.right_censored(u, ~seen)).cdf.evaluate
    expected = [
        10 * integrate.quad(lambda x, n=n: (empirical(x) - x) ** 2 / (x - x * x) ** n, 0, u[-1], points=u)[0]
        for n in (0, 1)
    ]
    found = result.goodness_of_fit(seed=1, replications=9)
    assert [found.cramer_von_mises.statistic, found.anderson_darling.statistic] == pytest.approx(expected)


@pytest.mark.parametrize(
    "design",
    ["stressed", *(pytest.param(x, marks=pytest.mark.slow) for x in ("complete", "withdrawn", "stopped"))],
)
def test_p_values_are_uniform_under_the_true_law(design):
    generator, load, found = np.random.default_rng(5), np.repeat([1.0, 3], 15), []
    for _ in range(80):
        entry = generator.uniform(0, 0.3, 30) * (design == "stressed")
        lives = entry + generator.exponential(size=30) / (load if design == "stressed" else 1)
        ends = {
            "complete": np.inf,
            "withdrawn": generator.uniform(0, 3, 30),
            "stopped": np.sort(lives)[19],
        }.get(design, 1.3 / load)
        options = {"entry": entry, "covariates": {c: load}} if design == "stressed" else {}
        law = sr.Exponential(rate=b * c if options else b)
        result = sr.fit(law, np.minimum(lives, ends), observed=lives <= ends, **options)
        found.append(result.goodness_of_fit(seed=generator, replications=19).anderson_darling.p_value)
    assert (
        stats.chisquare(np.bincount(np.ceil(4 * np.array(found) - 1e-9).astype(int) - 1, minlength=4)).pvalue
        > 0.01
    )


def test_a_wrong_law_is_rejected_on_any_executor():
    result = sr.fit(sr.Weibull, sr.LogNormal(mu=0, sigma=1).quantile((np.arange(150) + 0.5) / 150))
    here = result.goodness_of_fit(seed=1, replications=99)
    with ProcessPoolExecutor(1) as pool:
        assert result.goodness_of_fit(seed=1, replications=99, executor=pool) == here
    assert here.anderson_darling.p_value == 0.01 and "p-value" in here._repr_latex_()


def test_counts_equal_repeated_rows():
    grouped, repeated = (
        sr.fit(sr.Weibull, [3, 5, 9], counts=[2, 3, 1]),
        sr.fit(sr.Weibull, [3, 3, 5, 5, 5, 9]),
    )
    first, second = (fit.goodness_of_fit(seed=1, replications=19) for fit in (grouped, repeated))
    assert first.anderson_darling == pytest.approx(second.anderson_darling)
    assert sr.compare([grouped, repeated]).rows["Weibull 1"]["BIC"] == pytest.approx(repeated.bic)


def test_a_comparison(fitted):
    rivals = {"constant $": sr.fit(sr.Exponential, LIVES[::-1]), "wear": fitted}
    table = sr.compare(rivals)
    assert table.best is fitted and list(table.fits) == ["wear", "constant $"]
    odds = np.exp((rivals["constant $"].aic - fitted.aic) / 2)
    assert table.rows["wear"]["weight"] == pytest.approx(odds / (1 + odds))
    assert table.rows["wear"]["AD"] == pytest.approx(0.17620617882761103)
    assert f"{fitted.bic:.2f}" in repr(table) and r"\$" in table.latex()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: sr.fit(sr.Weibull, LIVES, since=LIVES / 2).goodness_of_fit(), "interval-censored"),
        (
            lambda f: sr.fit_histogram(sr.Weibull, [1, 4, 2]).confidence_interval("shape", method="profile"),
            "maximum",
        ),
        (lambda f: f.goodness_of_fit(replications=0), "replications"),
        (lambda f: f.goodness_of_fit(seed="one"), "seed"),
        (lambda f: f.confidence_interval("shape", method="wald"), "method"),
        (lambda f: f.confidence_band(f.lifetime.sf(t), t, [1, 2]), "not its lifetime"),
        (lambda f: f.confidence_band(f.law.sf(t), f.symbols["shape"], [1, 2]), "estimated parameter"),
        (lambda f: f.confidence_band(f.law.sf(t), t, [1, np.nan]), "times"),
        (lambda f: f.profile_likelihood("shape", [-1]), "values of shape"),
        (lambda f: sr.compare([f, sr.fit(sr.Weibull, LIVES[1:])]), "same data"),
        (lambda f: sr.compare([]), "list of results"),
        (lambda f: sr.compare([f], criterion="p"), "criterion"),
    ],
)
def test_refusals(fitted, call, message):
    with pytest.raises(sr.ModelError, match=message):
        call(fitted)
