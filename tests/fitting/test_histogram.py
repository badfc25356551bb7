"""Least squares against a histogram."""

import numpy as np
import pytest
from scipy import optimize, stats

import symreliab as sr

COUNTS = np.array([1, 4, 9, 14, 10, 5, 2])


@pytest.mark.parametrize("density", [False, True])
def test_agrees_with_a_general_solver(density):
    edges = 50 * np.array([0, 1, 2, 3, 4, 5, 6, 8])

    def residuals(x):
        law = stats.weibull_min(x[0], scale=x[1])
        return COUNTS / 48 - (law.pdf(edges[1:]) * np.diff(edges) if density else np.diff(law.cdf(edges)))

    best = optimize.least_squares(residuals, [3, 200], jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    fitted = sr.fit_histogram(sr.Weibull, COUNTS, edges=edges, survivors=3, density=density)
    assert list(fitted.parameters.values()) == pytest.approx(best.x, rel=1e-6)
    assert fitted.squared_error == pytest.approx(2 * best.cost, rel=1e-9)


@pytest.mark.slow
def test_covariance_is_that_of_repeated_samples():
    chances = np.diff(stats.weibull_min(3, scale=4).cdf([*range(7), np.inf]))
    samples = np.random.default_rng(1).multinomial(500, chances, 250)
    fits = [sr.fit_histogram(sr.Weibull, row[:-1], survivors=row[-1]) for row in samples]
    estimates = np.array([list(fitted.parameters.values()) for fitted in fits])
    claimed = np.sqrt(np.mean([fitted.covariance.diagonal() for fitted in fits], axis=0))
    assert estimates.mean(axis=0) == pytest.approx([3, 4], rel=0.01)
    assert claimed == pytest.approx(estimates.std(axis=0), rel=0.15)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_same_answer_in_any_unit(unit):
    plain, other = (sr.fit_histogram(sr.LogNormal, COUNTS, edges=size * np.arange(8)) for size in (1, unit))
    assert other.lifetime.quantile(0.3) / unit == pytest.approx(plain.lifetime.quantile(0.3), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": [0, 7, 0]}, "no minimum"),
        ({"counts": [0, 0]}, "no failures"),
        ({"counts": [1, -1]}, "row 1"),
        ({"counts": [1, 2], "edges": [0, 1]}, "length 3"),
        ({"counts": [1, 2], "edges": [0, 2, 2]}, "rise.*row 2"),
        ({"counts": [1, 2], "survivors": -1}, "survivors"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.fit_histogram(sr.Weibull, **options)
