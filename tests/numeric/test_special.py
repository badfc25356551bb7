"""The special functions that closed forms hold, compiled, against mpmath over their real range."""

from itertools import product

import mpmath
import numpy as np
import pytest
import sympy as sp

import symreliab as sr

mp = mpmath.mp.clone()
mp.dps = 40
x, a, b = sp.symbols("x a b", real=True)
BRANCH = -0.36787944117144233


def by_quadrature(z, order, offset):
    integrand = lambda y: y ** (order - 1) * mp.exp(-offset * y) / (1 - z * mp.exp(-y))  # noqa: E731
    with mp.workdps(25):
        return mp.quad(integrand, [0, 1e-6, 1e-3, 1, 5, 10, 15, 40, mp.inf]) / mp.gamma(order)


CASES = [
    (sp.LambertW(x), mp.lambertw, [[BRANCH + 1e-13, BRANCH + 1e-4, -0.3, -1e-200, 0, 1e-9, 0.2, 3, 1e300]]),
    (
        sp.LambertW(x, -1),
        lambda z: mp.lambertw(z, -1),
        [[BRANCH + 1e-13, BRANCH + 1e-7, BRANCH + 1e-4, -0.3, -0.25, -0.24, -1e-3, -1e-300]],
    ),
    (
        sp.polylog(a, x),
        lambda z, s: mp.polylog(s, z).real,
        [[-1e5, -1, -0.5, 1e-9, 0.9, 1 - 1e-9], [-0.5, 0.3, 2, 7]],
    ),
    (sp.lerchphi(x, a, b), by_quadrature, [[-300, 0.5, 0.999], [1.5, 3], [0.4, 6]]),
    (sp.dirichlet_eta(x), mp.altzeta, [[-1.5, 0, 0.5, 1, 1 + 1e-9, 30]]),
    (sp.polygamma(a, x), lambda z, n: mp.psi(int(n), z), [[-2.5, 1e-3, 4, 1e7], [0, 1, 4]]),
    (
        sp.hyper([a, b], [], x),
        lambda z, p, q: mp.hyp2f0(p, q, z),
        [[-1e5, -1, -1e-4], [0.3, 5], [-1.5, 2, 40]],
    ),
]


@pytest.mark.parametrize(("expression", "truth", "axes"), CASES, ids=[str(case[0]) for case in CASES])
def test_float64_alone_matches_mpmath(expression, truth, axes):
    points, scope = list(product(*axes)), {}
    exec(sr.export([x, a, b][: len(axes)], expression, name="f"), scope)
    expected = [float(mp.re(truth(*map(mp.mpf, point)))) for point in points]
    np.testing.assert_allclose(scope["f"](*np.transpose(points)), expected, rtol=1e-10)


def test_a_fractional_polygamma_order_is_not_rounded():
    expected = float(sp.polygamma(sp.Rational(3, 2), 2).evalf(20))
    assert sr.lambdify([a, x], sp.polygamma(a, x))(1.5, 2.0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("function", [sp.Ci, sp.loggamma, sp.LambertW, lambda z: sp.polylog(3, -4 * z)])
def test_a_complex_value_is_refused(function):
    with pytest.raises(sr.ModelError, match="no real value"):
        sr.lambdify([x], function(x))(-0.5)


@pytest.mark.parametrize("shape", [6e4, 1e7, 1e9])
def test_a_gamma_law_of_very_large_shape(shape):
    law, k = sr.Gamma(shape=shape, rate=1.0), mp.mpf(shape)
    for score in (-30, -5, -4.1, -1, 6):
        time = shape + score * shape**0.5
        ends = [time + np.sign(score) * n * shape**0.5 for n in (0, 0.1, 0.4, 1, 3, 12)]
        top = (k - 1) * mp.log(time) - time
        tail = abs(mp.quad(lambda y, top=top: mp.exp((k - 1) * mp.log(y) - y - top), ends, maxdegree=4))
        tail *= mp.exp(top - mp.loggamma(k))
        side = law.cdf if score < 0 else law.sf
        assert side(time) == pytest.approx(float(tail), rel=1e-9, abs=0)
        spent = -mp.log1p(-tail) if score < 0 else -mp.log(tail)
        assert law.cumulative_hazard(time) == pytest.approx(float(spent), rel=1e-9, abs=0)
        precise = sr.lambdify([x], side(x), digits=20)(time)
        assert float(precise) == pytest.approx(float(tail), rel=1e-12, abs=0)
