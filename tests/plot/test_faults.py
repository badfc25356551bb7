import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from pytest import approx

import symreliab as sr

A, B, C = sp.symbols("A $\\nothing$ _C")
UNIT = sr.ProofTested(sr.Exponential(rate=0.01), interval=10)
TREE = sr.FaultTree((A | B) & (A | C), {A: 0.001, B: UNIT, C: UNIT})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_tree_shows_names_as_text():
    ax = sr.plot.fault_tree(TREE)
    ax.figure.canvas.draw()
    assert sorted(x.get_text() for x in ax.texts) == [" _C", "A", "A", "AND", "OR", "OR", r"\$\nothing\$"]


def test_the_bars_are_the_importances():
    ax = sr.plot.importance(TREE, 5, measure="criticality")
    expected = sorted(TREE.importances(5.0, measure="criticality").values())
    assert [bar.get_width() for bar in ax.patches] == approx(expected)


def test_the_saw_tooth_and_its_average():
    curve, average = sr.plot.unavailability(TREE).lines
    times, values = curve.get_data()
    assert values.max() == approx(0.001 + 0.999 * np.expm1(-0.1) ** 2)
    assert np.trapezoid(values, times) / times[-1] == approx(average.get_ydata()[0], rel=1e-3)
