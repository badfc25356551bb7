"""Approximations keep their tolerance away from their nodes, in every language, or are refused."""

import math
import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import symreliab as sr
from tests.codegen.test_export import loaded, needs_compiler, run_c
from tests.expressions import b, c, k, t, units

x = sp.Symbol("x", real=True)
THIRD = sp.Rational(1, 3)
COUNT = sr.RenewalProcess(sr.Weibull(shape=3, scale=12)).expected_count(t)
BEST_AGE = sr.AgeReplacement(sr.Weibull(shape=k, scale=b), failure_cost=c, planned_cost=1).optimum().at


def points_in(ranges, count):
    """Random points, two thirds of them at all distances from the ends; and the corners."""
    generator = np.random.default_rng(0)
    for low, high in ranges.values():
        near = (high - low) * 10 ** -generator.uniform(0, 18, count)
        yield generator.permutation(
            [low, high, *generator.uniform(low, high, count), *low + near, *high - near]
        )


CASES = {
    "zero at an end": (COUNT, {t: (0, 120)}, 1e-9),
    "infinite at an end": (sr.RenewalProcess(sr.Weibull(shape=0.5, scale=1e6)).rate(t), {t: (0, 1e8)}, 1e-9),
    "underflow": (sr.RenewalProcess(sr.LogNormal(mu=0, sigma=0.5)).expected_count(t), {t: (0, 20)}, 1e-8),
    "delay": (sr.RenewalProcess(sr.Exponential(rate=1).shifted(1)).expected_count(t), {t: (0, 4)}, 1e-6),
    "two singular ends": (sr.Weibull(shape=2.5, scale=3).quantile(t), {t: (0, 1)}, 1e-12),
    "jump": (sp.Piecewise((t + 1, t <= THIRD), (sp.sqrt(t - THIRD) + 5, True)), {t: (0, 2)}, 1e-10),
    "hidden jumps": (sp.floor(t**2 + t) + 1, {t: (0, 1.2)}, 1e-10),
    "periodic kinks": (sp.Abs(sp.sin(t)) + 1, {t: (0, 200)}, 1e-10),
    "negative": (-sp.exp(x) / x**2, {x: (-500, -1e-3)}, 1e-10),
    "constant": (sp.Integer(3), {t: (1, 2)}, 1e-8),
    "three variables": (BEST_AGE, {k: (1.5, 5), c: (3, 30), b: (1, 1e4)}, 1e-8),
}


@pytest.mark.parametrize("name", CASES)
def test_the_tolerance_holds_everywhere(name):
    expression, ranges, tolerance = CASES[name]
    points = list(points_in(ranges, 300))
    found = sr.lambdify(list(ranges), sr.approximate(expression, ranges, tolerance=tolerance))(*points)
    assert_allclose(found, sr.lambdify(list(ranges), expression)(*points), rtol=tolerance, atol=1e-280)


@settings(max_examples=5)
@given(st.floats(0.3, 6), units, st.integers(4, 12))
def test_any_shape_unit_and_tolerance(shape, unit, digits):
    ranges = {t: (0, 3 * unit)}
    failed = sr.approximate(sr.Weibull(shape=shape, scale=unit).cdf(t), ranges, tolerance=10.0**-digits)
    (times,) = points_in(ranges, 200)
    assert_allclose(
        sr.lambdify([t], failed)(times), -np.expm1(-((times / unit) ** shape)), rtol=10.0**-digits
    )


def test_a_change_of_sign_needs_an_absolute_tolerance():
    with pytest.raises(sr.ModelError, match="changes sign.*absolute_tolerance"):
        sr.approximate(sp.sin(x), {x: (-3, 9)})
    wave, points = sr.approximate(sp.sin(x), {x: (-3, 9)}, absolute_tolerance=1e-12), np.linspace(-3, 9, 999)
    assert_allclose(sr.lambdify([x], wave)(points), np.sin(points), rtol=1e-8, atol=1e-12)


def test_it_is_an_expression_like_any_other():
    count = sr.approximate(COUNT, {t: (1, 50)})
    assert pickle.loads(pickle.dumps(count)) == count
    assert float((2 * count).subs(t, 12)) == pytest.approx(2 * 0.6723291002383116, rel=1e-8)
    assert loaded([b], count.subs(t, 3 * b))(4.0) == pytest.approx(0.6723291002383116, rel=1e-8)
    assert float(count.diff(t).subs(t, 12)) == pytest.approx(float(COUNT.diff(t).subs(t, 12)))
    assert str(count).startswith("Approximation(") and "approx" in sp.latex(count)
    for outside in (51.0, 0.5, [2.0, 60.0]):
        with pytest.raises(sr.ModelError, match="t must lie in .* 1 to 50"):
            sr.lambdify([t], count)(outside)


@needs_compiler
def test_in_c(tmp_path):
    count = sr.approximate(COUNT, {t: (0, 120)}, tolerance=1e-9)
    age = sr.approximate(BEST_AGE.subs(b, 1000), {k: (2, 5), c: (3, 30)}, tolerance=1e-8)
    sources = [
        sr.export([t], count, name="count", language="c"),
        sr.export([k, c], age, name="age", language="c"),
        sr.export([t], count.subs(t, 12 + t) - count.subs(t, t), name="gain", language="c"),
    ]
    calls = ["count(0.0)", "count(0.7)", "count(47.3)", "age(2.5, 5.0)", "gain(0.0)", "age(2.5, 31.0)"]
    *inside, (outside, flagged) = run_c(tmp_path, sources, [f"show({call});" for call in calls])
    truths = [0, 0.00019847764139989908, 3.980036795378378, 493.0469575966341, 0.6723291002383116]
    assert inside == [(pytest.approx(truth, rel=1e-8, abs=0), False) for truth in truths]
    assert math.isnan(outside) and flagged


@pytest.mark.parametrize(
    ("expression", "ranges", "options", "message"),
    [
        (COUNT, {t: (1, 50)}, {"tolerance": 1e-13}, "tolerance must be at least 1e-11"),
        (t, {t: (1, 50)}, {"tolerance": 0}, "tolerance must be at least 1e-14"),
        (t, {t: (5, 1)}, {}, "range of t must be finite numbers"),
        (t, {t: (1, sp.oo)}, {}, "range of t must be finite numbers"),
        (t, {t: (-1, 1)}, {}, "range of t must be at least zero"),
        (t, {}, {}, "one to three symbols"),
        (t * b, {t: (1, 2)}, {}, "depends on b"),
        (sp.sqrt(x), {x: (-1, 1)}, {}, "no real value"),
        (BEST_AGE.subs({b: 1, c: 5}), {k: (0.5, 3)}, {}, "near k = .*infinite"),
        (2 + sp.sin(2e5 * t), {t: (0, 1)}, {}, "more than 4,000 pieces"),
    ],
)
def test_refusals(expression, ranges, options, message):
    with pytest.raises(sr.ModelError, match=message):
        sr.approximate(expression, ranges, **options)
