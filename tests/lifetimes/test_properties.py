"""The properties of a law, against known values, mpmath and scipy.stats."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sympy import Rational, exp, oo

import symreliab as sr
from tests.expressions import a, b, closed, k, s, t, units
from tests.lifetimes.tiers import examples, one_in

LINDLEY = sr.Lifetime.from_pdf(a**2 / (1 + a) * (1 + t) * exp(-a * t), t)
WEIBULL = sr.Weibull(shape=k, scale=b)
VALUES = {a: Rational(3, 5), k: Rational(3, 2), b: 2}


def near(value, tolerance=1e-9):
    return pytest.approx(value, rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (LINDLEY.skewness, 1.5360477336758431),
        (LINDLEY.kurtosis, 6.436621707506532),
        (lambda: LINDLEY.moment(-sp.S.Half), 0.9438940838907618),
        (lambda: LINDLEY.expect(sp.log(t), t), 0.5586099588644579),
        (LINDLEY.mode, 2 / 3),
        (lambda: LINDLEY.mgf(s).subs(s, Rational(1, 5)), 1.96875),
        (WEIBULL.entropy, 1.4800872940856251),
        (lambda: sr.stress_strength(strength=LINDLEY, stress=LINDLEY.subs({a: b})), 0.8409194355939918),
    ],
)
def test_closed_forms(make, value):
    assert closed(make(), VALUES) == near(value, 1e-12)


def test_values_without_a_short_formula():
    law = LINDLEY.subs(VALUES)
    assert float(law.entropy()) == near(1.974196479731774)
    assert float(law.renyi_entropy(Rational(5, 2))) == near(1.7129710535483345)
    assert [law.lorenz(0.4), law.total_time_on_test(0.4)] == near([0.12140172694250959, 0.4884309797922293])


def test_what_diverges_is_infinite():
    assert LINDLEY.mgf(s).subs({**VALUES, s: 1}) is oo
    assert sr.LogNormal(mu=0, sigma=1).mgf(Rational(1, 100)) is oo
    assert sr.Exponential(rate=1).moment(-1) is oo
    assert sr.Lomax(shape=Rational(7, 2), scale=1).kurtosis() is oo


def test_fisher_information():
    found = [closed(entry, VALUES) for entry in WEIBULL.fisher_information([k, b])]
    assert found == near([0.8105247381568352, -0.21139216754923357, -0.21139216754923357, 0.5625], 1e-12)
    with pytest.raises(sr.ModelError, match="b"):
        sr.Uniform(low=0, high=b).fisher_information([b])


@pytest.mark.parametrize(
    ("shape", "power", "name"),
    one_in(
        3,
        [
            (1, 1, "constant"),
            (2, 2, "increasing"),
            (0.5, 0.5, "decreasing"),
            (2, 0.2, "bathtub"),
            (0.5, 4, "unimodal"),
        ],
    ),
)
def test_the_shapes_of_an_exponentiated_weibulls_hazard(shape, power, name):
    law = sr.Lifetime.from_sf(1 - (1 - exp(-((t / b) ** k))) ** a, t)
    assert {law.subs({k: shape, a: power, b: unit}).hazard_shape() for unit in (1e-6, 1e7)} == {name}


def test_a_law_is_handed_to_scipy():
    frozen = LINDLEY.subs(VALUES).to_scipy()
    found = [frozen.cdf(2.0), frozen.ppf(0.4), frozen.mean()]
    assert found == near([0.47291012915364633, 1.6567292663355406, 2.7083333333333335])
    with pytest.raises(sr.ModelError, match="numbers"):
        LINDLEY.to_scipy()


@pytest.mark.slow
@examples(3)
@given(st.floats(1.1, 4), st.floats(5, 9), units)
def test_a_typed_law_has_the_properties_that_scipy_gives_it(shape, power, scale):
    general, values = sr.Lifetime.from_sf((1 + (t / b) ** k) ** -a, t), {k: shape, a: power, b: scale}
    theirs = stats.burr12(shape, power)
    skewness, excess = theirs.stats("sk")
    truths = {
        "skewness": skewness,
        "kurtosis": excess + 3,
        "entropy": theirs.entropy() + np.log(scale),
        "mode": scale * ((shape - 1) / (shape * power + 1)) ** (1 / shape),
    }
    for name, truth in truths.items():
        assert float(getattr(general.subs(values), name)()) == near(truth, 1e-7), name
        assert sr.lambdify([*values], getattr(general, name)())(*values.values()) == near(truth, 1e-7), name


@given(st.floats(0.5, 5), units, st.floats(-12, 3))
def test_a_small_chance_of_holding_keeps_its_digits(shape, scale, decade):
    strength, stress = (sr.Weibull(shape=shape, scale=scale * size) for size in (10 ** (decade / shape), 1))
    assert float(sr.stress_strength(strength=strength, stress=stress)) == near(1 / (1 + 10**-decade))
