"""A rate that rises from period to period."""

import numpy as np
import pytest

import symreliab as sr


def test_two_periods_are_fitted_exactly():
    fitted = sr.fit_rising_rate([4, 9], [100, 50])
    assert fitted.parameters == pytest.approx({"rate": 0.04, "rise": 0.14}, rel=1e-10)
    first, second = 4 / 100**2, 9 / 50**2
    assert fitted.covariance == pytest.approx(np.array([[first, -first], [-first, first + second]]), rel=1e-6)
    assert float(fitted.lifetime(3).rate) == pytest.approx(0.32)


def test_from_counts_to_a_policy():
    def rate(laws):
        costs = {"repair_cost": 1, "planned_cost": 30, "event_cost": 1}
        return sr.EventMinimalRepair.after_maintenances(laws, 10, **costs).cost_rate(5)

    fitted = sr.fit_rising_rate(np.random.default_rng(1).poisson(2000 * (0.05 + 0.02 * np.arange(8))), 2000)
    low, high = fitted.confidence_interval(rate(fitted.law), confidence=0.999)
    assert low < (10 * (5 * 0.05 + 10 * 0.02) + 34) / 50 < high < 1.05 * low
    assert fitted.estimate(rate(fitted.law)) == pytest.approx(float(rate(fitted.lifetime)))
    assert str(fitted.summary()).startswith("Maximum likelihood fit of lambda j: Exponential(")


@pytest.mark.parametrize(
    ("failures", "exposure", "message"),
    [
        ([5, 3, 1], 10, "does not rise"),
        ([0, 0, 9], 10, "no maximum"),
        ([0, 0], 10, "no failures"),
        ([3], 10, "two periods"),
        ([1, 2.5], 10, "row 1"),
        ([1, 2], [1, 0], "row 1"),
    ],
)
def test_refusals(failures, exposure, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.fit_rising_rate(failures, exposure)
