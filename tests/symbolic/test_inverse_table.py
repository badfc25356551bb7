"""Inverse transforms that are not rational, against Talbot's method in mpmath."""

import mpmath
import pytest
import sympy as sp
from sympy import Rational, exp, sqrt

import symreliab as sr
from tests.expressions import a, b, c, closed, k, lam, s, t
from tests.symbolic.pairs import BUSY, TRANSFORMS

VALUES = {a: Rational(7, 10), b: Rational(19, 10), c: Rational(23, 10), k: Rational(8, 5)}


@pytest.mark.parametrize("transform", TRANSFORMS, ids=str)
def test_the_formula_has_the_transform(transform):
    """De Hoog's method stays on a line right of the axis, where no formula meets a branch cut."""
    function = sp.lambdify(s, transform.subs(VALUES), "mpmath")
    time = 5 if transform.has(exp(-b * s)) else 1.25
    with mpmath.workdps(20):
        truth = float(mpmath.invertlaplace(function, time, method="dehoog"))
    found = closed(sr.inverse_laplace(transform, s, t), {**VALUES, t: Rational(time)})
    assert found == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize(
    ("transform", "value"),
    [
        (1 / sqrt(s + a), 0.1991798536665308),
        ((s + a) ** -k, 0.5272978680370586),
        (1 / (sqrt(s) + a), 0.15200164204727049),
        (1 / (s * sqrt(s + a)), 0.983298708146011),
        (exp(-a * sqrt(s)) / s, 0.6642001619664318),
        (1 / sqrt((s + a) * (s + b)), 0.2136703391399025),
        (sp.log((s + a) / (s + b)), -0.2445687423323625),
        (exp(a / (s + b)) / (s + b), 0.18094329742119772),
        (BUSY, 0.23848676552683987),
        (1 / ((s + a) ** k * (s + b) ** c), 0.06888981257707107),
        (exp(a * s) * sp.expint(1, a * s), 0.5),
        (1 / (sqrt(1 + s / a) - 1), 1.4425265279275477),
    ],
    ids=str,
)
def test_known_values(transform, value):
    found = closed(sr.inverse_laplace(transform, s, t), {**VALUES, t: Rational(13, 10)})
    assert found == pytest.approx(value, rel=1e-12)


def test_models_close_by_themselves():
    rate = sr.RenewalProcess(sr.Gamma(shape=sp.S.Half, rate=lam)).rate(t)
    assert closed(rate, {lam: 2, t: Rational(3, 10)}) == pytest.approx(4.252827699022337, rel=1e-12)
    spare = sr.standby(sr.Gamma(shape=k, rate=lam), sr.Gamma(shape=a, rate=lam)).sf(t)
    point = {k: Rational(3, 2), a: Rational(7, 10), lam: 2, t: 1}
    assert closed(spare, point) == pytest.approx(0.4644923125512554, rel=1e-12)
