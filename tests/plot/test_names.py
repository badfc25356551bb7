"""A plot is found under the name of the method that it draws."""

import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import symreliab as sr

LAW = sr.Weibull(shape=2, scale=3)
UNIT = sr.ProofTested(sr.Exponential(rate=0.1), interval=1)
NETWORK = sr.BlockDiagram([[1], [2]], {1: LAW, 2: LAW})
CASES = [(LAW, name) for name in ("sf", "pdf", "cdf", "cumulative_hazard", "mean_residual_life")]


@pytest.mark.parametrize(("model", "name"), [*CASES, (UNIT, "availability"), (NETWORK, "probability")])
def test_the_curve_is_the_method(model, name):
    ax = getattr(sr.plot, name)(model)
    times, values = ax.lines[0].get_data()
    pyplot.close(ax.figure)
    assert_allclose(values, getattr(model, name)(times))


def test_the_importances_of_a_block_diagram():
    ax = sr.plot.importances(NETWORK, 3)
    pyplot.close(ax.figure)
    assert_allclose([bar.get_width() for bar in ax.patches], LAW.cdf(3.0))
