import math

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from pytest import approx

import symreliab as sr
from tests.expressions import b, t


@pytest.mark.parametrize(("shape", "scale"), [(0.5, 1e-6), pytest.param(3, 1e7, marks=pytest.mark.slow)])
def test_a_weibull_hazard_gives_a_weibull_law(shape, scale):
    law, times = sr.Weibull(shape=shape, scale=scale), scale * np.array([1e-9, 0.3, 4.0])
    model = sr.StateModel(initial=0, rates={(0, 1): law.hazard(t)}, time=t)
    assert_allclose(model.probability(1, times), law.cdf(times), rtol=1e-9)
    assert_allclose(model.time_to(1).hazard(times), law.hazard(times), rtol=1e-9)
    assert float(model.mean_time_to(1)) == approx(float(law.mean()), rel=1e-9)


def test_phases_as_a_formula_and_as_numbers():
    stress = sp.Piecewise((sp.Rational(1, 1000), t < 10), (b, True))
    model = sr.StateModel(initial=0, rates={(0, 1): 2 * stress, (1, 2): stress}, time=t)
    formula, expected = model.probability(2, t), math.expm1(-0.011) ** 2
    assert formula.is_Piecewise and float(formula.subs({t: 110, b: 1e-5})) == approx(expected, rel=1e-10)
    assert model.subs({b: 1e-5}).probability(2, 110.0) == approx(expected, rel=1e-10)


def test_a_stiff_repairable_unit_and_its_derivative():
    model = sr.StateModel(initial=0, rates={(0, 1): b * t, (1, 0): 1000 - b * t}, time=t)
    # The rates sum to a constant, so the chance of being down is b (t / 1000 - 1e-6) once the start is past.
    down = model.probability(1, t)
    found = sr.lambdify([t, b], [down, down.diff(b), down.diff(t)])(50.0, 1e-9)
    assert found == approx([1e-9 * 0.049999, 0.049999, 1e-12], rel=1e-8, abs=0)
    assert model.subs({b: 1e-9}).expected_transitions(0, 1, 50.0) == approx(1.25e-6, rel=1e-9)


def test_a_short_pulse_is_not_missed():
    model = sr.StateModel(initial=0, rates={(0, 1): sp.exp(-((t - 700) ** 2))}, time=t)
    assert model.probability(0, 1000.0) == approx(math.exp(-math.sqrt(math.pi)), rel=1e-9)


def test_refusals():
    model = sr.StateModel(initial=0, rates={(0, 1): 1 - t}, time=t)
    for call, words in [
        (lambda: model.probability(1, 2.0), "at least zero"),
        (lambda: model.steady_probability(1), "vary in time"),
        (model.embedded_chain, "constant"),
        (lambda: model.subs({t: 1}), "is the time"),
    ]:
        with pytest.raises(sr.ModelError, match=words):
            call()
