"""The pictures of fits show the numbers that they stand for."""

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot

import symreliab as sr
from symreliab import plot
from tests.fitting.test_covariates import SPREAD, TWO, T, motorettes, w, z

LIVES = np.array([12, 25, 31, 38, 44, 47, 60, 71, 93, 140.0])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("kind", [sr.Weibull, sr.LogNormal, sr.LogLogistic])
def test_a_law_is_straight_on_its_own_paper(kind):
    fitted, t = sr.fit(kind, LIVES), sp.Symbol("t", positive=True)
    ax = plot.probability_plot(fitted)
    points, curve = ax.lines
    assert points.get_xydata() == pytest.approx(np.column_stack([LIVES, (np.arange(10) + 0.5) / 10]))
    heights = ax.transScale.transform(curve.get_xydata())[:, 1]
    assert np.diff(heights, 2) == pytest.approx(0, abs=1e-9)
    low, _ = fitted.confidence_band(fitted.law.cdf(t), t, curve.get_xdata())
    assert ax.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(low.min())
    ax.figure.canvas.draw()


def test_each_stress_has_its_own_curve():
    fitted = motorettes()
    for ax in (plot.probability_plot(fitted), plot.fit(fitted, confidence=0.9)):
        assert [entry.get_text() for entry in ax.get_legend().get_texts()][::3] == [
            "T = 423.15",
            "T = 493.15",
        ]
    ages, shares = ax.lines[-1].get_data()
    assert shares == pytest.approx(fitted.lifetime.subs({T: 493.15}).sf(ages))


def test_many_stresses_are_drawn_as_residuals():
    fitted = motorettes(TWO, covariates={z: np.repeat([0, 1, 2, 3], 10), w: SPREAD})
    assert plot.probability_plot(fitted).get_xlabel() == "Fitted cumulative hazard"
    with pytest.raises(sr.ModelError, match="probability_plot"):
        plot.fit(fitted)


def test_life_against_stress():
    fitted = motorettes()
    stresses, lives = plot.life_stress(fitted, at={T: 400}, shares=[0.1]).lines[2].get_data()
    assert (stresses[0], lives[0]) == pytest.approx((400, fitted.lifetime.subs({T: 400}).quantile(0.1)))


def test_a_profile_crosses_its_line_at_the_interval():
    curve, _, interval = plot.profile_likelihood(sr.fit(sr.Weibull, LIVES), "shape").lines
    assert interval.get_xdata() == pytest.approx([0.9811173795520011, 2.54801263287387])
    assert np.interp(interval.get_xdata(), *curve.get_data()) == pytest.approx(interval.get_ydata(), rel=2e-3)


def test_total_time_on_test():
    _, data, constant = plot.total_time_on_test(sr.fit(sr.Exponential, LIVES)).lines
    assert data.get_ydata()[1:] == pytest.approx(np.minimum.outer(LIVES, LIVES).sum(axis=1) / LIVES.sum())
    assert constant.get_ydata() == pytest.approx(constant.get_xdata())
    shares, wearing = plot.total_time_on_test(sr.Weibull(shape=2, scale=1)).lines[1].get_data()
    assert np.all(wearing >= shares)


def test_a_histogram_has_the_area_that_has_failed():
    fitted = sr.fit(sr.Weibull, np.minimum(LIVES, 80), observed=LIVES < 80)
    heights, edges, _ = plot.histogram([fitted, fitted], bins=4).patches[0].get_data()
    assert heights * np.diff(edges) == pytest.approx([0.1, 0.3, 0.3, 0.1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.probability_plot(sr.fit(sr.Weibull, LIVES), paper="plain"), "paper"),
        (lambda: plot.life_stress(sr.fit(sr.Weibull, LIVES)), "covariates"),
        (lambda: plot.life_stress(motorettes(), "V"), "'V'"),
        (lambda: plot.histogram(motorettes()), "covariates"),
        (lambda: plot.profile_likelihood(motorettes(), "shape"), "'shape'"),
        (lambda: plot.total_time_on_test(sr.Lomax(shape=1, scale=1)), "finite mean"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sr.ModelError, match=message):
        call()
