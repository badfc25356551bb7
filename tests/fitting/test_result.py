"""Intervals, summaries and the Kaplan-Meier estimate."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symreliab as sr

HOURS = [54, 187, 216, 240, 244, 335, 361, 373, 375, 386] + [500] * 10
Z = stats.norm.ppf(0.975)


@pytest.fixture(scope="module")
def fitted():
    return sr.fit(sr.Weibull, HOURS, observed=np.arange(20) < 10)


def best_age(law):
    return sr.AgeReplacement(law, failure_cost=10, planned_cost=1).optimum().at


def test_intervals_of_an_exponential_law():
    result = sr.fit(sr.Exponential, [1, 2, 3, 14])
    spread = np.exp(Z / 2 * np.array([-1, 1]))
    assert result.confidence_interval("rate") == pytest.approx(0.2 * spread)
    assert result.confidence_interval(result.law.mean()) == pytest.approx(5 * spread)
    assert result.confidence_interval(-result.law.mean()) == pytest.approx(-5 * spread[::-1])
    plain = result.confidence_interval("rate", bounds=(-sp.oo, sp.oo))
    assert plain == pytest.approx([0.2 - 0.1 * Z, 0.2 + 0.1 * Z])
    assert result.confidence_interval(result.symbols["rate"] - 0.1) == pytest.approx(np.array(plain) - 0.1)


def test_a_probability_stays_between_zero_and_one(fitted):
    chance = fitted.law.sf(20)
    low, high = fitted.confidence_interval(chance, confidence=0.999)
    assert (
        0
        < low
        < fitted.estimate(chance)
        < high
        < 1
        < fitted.estimate(chance) + 3 * fitted.standard_error(chance)
    )


def test_delta_method_for_a_deferred_optimum(fitted):
    values, slopes = np.array(list(fitted.parameters.values())), []
    for step in 1e-5 * np.diag(values):
        after, before = (
            float(best_age(sr.Weibull(shape=k, scale=b))) for k, b in (values + step, values - step)
        )
        slopes.append((after - before) / (2 * step.sum()))
    age, error = float(best_age(fitted.lifetime)), np.sqrt(slopes @ fitted.covariance @ slopes)
    assert fitted.standard_error(best_age(fitted.law)) == pytest.approx(error, rel=1e-6)
    expected = age * np.exp(np.array([-Z, Z]) * error / age)
    assert fitted.confidence_interval(best_age(fitted.law)) == pytest.approx(expected, rel=1e-6)


def test_delta_method_for_a_renewal_function():
    result = sr.fit(sr.Gamma, [2, 3, 5, 6, 9, 4])
    values = np.array(list(result.parameters.values()))

    def count(shape, rate):
        return stats.gamma.cdf(8, shape * np.arange(1, 60), scale=1 / rate).sum()

    slopes = [
        (count(*values + step) - count(*values - step)) / (2 * step.sum()) for step in 1e-5 * np.diag(values)
    ]
    found = result.standard_error(sr.RenewalProcess(result.law).expected_count(8))
    assert found == pytest.approx(np.sqrt(slopes @ result.covariance @ slopes), rel=1e-5)


@pytest.mark.slow
def test_intervals_cover_95_percent(fitted):
    truth, generator = sr.Weibull(shape=2.5, scale=10), np.random.default_rng(1)
    wanted = {
        "shape": 2.5,
        "scale": 10,
        fitted.law.sf(5): truth.sf(5.0),
        best_age(fitted.law): float(best_age(truth)),
    }
    covered = np.zeros(len(wanted))
    for _ in range(300):
        lives, entry = truth.sample(200, generator), generator.uniform(0, 4, 200)
        lives, entry = lives[lives > entry], entry[lives > entry]
        result = sr.fit(sr.Weibull, np.minimum(lives, 10), observed=lives < 10, entry=entry)
        ends = [result.confidence_interval(quantity) for quantity in wanted]
        covered += [low < value < high for (low, high), value in zip(ends, wanted.values(), strict=True)]
    assert covered / 300 == pytest.approx(0.95, abs=0.035)


def test_summary_and_pickle(fitted):
    copy = pickle.loads(pickle.dumps(fitted))
    assert copy.confidence_interval("shape") == fitted.confidence_interval("shape")
    assert repr(copy).startswith("Fit(shape=1.7207")
    assert float(fitted.summary().rows["AIC"]) == fitted.aic
    assert "606.5276" in str(fitted.summary()) and "606.5276" in fitted._repr_latex_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.confidence_interval("rate"), "parameters are shape, scale"),
        (lambda f: f.confidence_interval(f.lifetime.mean()), "not its lifetime"),
        (lambda f: f.confidence_interval("shape", confidence=95), "confidence must be"),
        (lambda f: f.confidence_interval("shape", bounds=(2, 3)), "either side"),
        (lambda f: f.standard_error(sp.floor(f.symbols["shape"])), "no slope"),
    ],
)
def test_refusals(fitted, call, message):
    with pytest.raises(sr.ModelError, match=message):
        call(fitted)


def test_an_infinite_optimum_has_no_interval():
    result = sr.fit(sr.Weibull, [0.1, 1, 3, 40, 200])
    with pytest.raises(sr.ModelError, match="is inf"):
        result.confidence_interval(best_age(result.law))


def test_kaplan_meier_agrees_with_scipy():
    generator = np.random.default_rng(2)
    times, observed = generator.integers(1, 30, 200), generator.random(200) < 0.6
    places, survival = sr.fit(sr.Weibull, times, observed=observed).kaplan_meier()
    expected = stats.ecdf(stats.CensoredData.right_censored(times, ~observed)).sf.evaluate(places)
    assert survival == pytest.approx(expected, abs=1e-14)


def test_kaplan_meier_counts_units_only_after_entry():
    places, survival = sr.fit(
        sr.Exponential, [2, 4, 5, 6], observed=[1, 1, 1, 0], entry=[0, 0, 3, 4]
    ).kaplan_meier()
    assert places.tolist() == [2, 4, 5, 6]
    assert survival == pytest.approx([1 / 2, 1 / 4, 1 / 8, 1 / 8])


def test_turnbull_for_single_inspections_is_isotonic_regression():
    from scipy.optimize import isotonic_regression

    generator = np.random.default_rng(3)
    visits = np.sort(generator.uniform(0, 3, 5000))
    failed = generator.exponential(size=5000) < visits
    places, survival = sr.fit(sr.Exponential, visits, observed=failed, since=0).kaplan_meier()
    expected = 1 - isotonic_regression(failed.astype(float)).x
    assert survival == pytest.approx(expected[np.searchsorted(visits, places)], abs=1e-6)


def test_turnbull_for_overlapping_intervals():
    # The likelihood is p^2 (1 - p), and the last interval holds both places, so it adds nothing.
    result = sr.fit(sr.Exponential, [1, 1, 3, 4], since=[0, 0, 2, 0])
    assert result.kaplan_meier()[1] == pytest.approx([1 / 3, 0, 0], abs=1e-7)


def test_turnbull_places_a_failure_before_a_later_entry():
    result = sr.fit(sr.Exponential, [10, 12, 12], observed=[1, 0, 0], since=0, entry=[0, 0, 5])
    assert result.kaplan_meier()[1] == pytest.approx(0.5)


def test_a_unit_that_fails_on_entry_is_at_risk_then():
    result = sr.fit(sr.Weibull, [1, 3, 3, 4, 5, 6, 6], entry=[1, 0, 0, 0, 0, 0, 6])
    assert result.kaplan_meier()[1] == pytest.approx(np.array([5, 3, 2, 1, 0]) / 6)
