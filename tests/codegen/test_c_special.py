"""The special functions of exported C, against mpmath."""

import ctypes
import errno
import math
import shutil
import subprocess
from itertools import product

import mpmath
import pytest
import sympy as sp

import symreliab as sr

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
mp = mpmath.mp.clone()
mp.dps = 40
x, a, b = sp.symbols("x a b", real=True)
t = sp.Symbol("t", positive=True)
BRANCH = -0.36787944117144233
WIDE = [1e-8, 0.3, 3.9, 5, 17, 45, 600]
CASES = [
    (sp.LambertW(x), mp.lambertw, [BRANCH + 1e-13, -0.3, -1e-200, 0, 0.2, 3, 1e300]),
    (sp.LambertW(x, -1), lambda z: mp.lambertw(z, -1), [BRANCH + 1e-7, BRANCH + 1e-4, -0.25, -0.2, -1e-300]),
    (sp.erfinv(x), mp.erfinv, [-0.999999, -0.4, 1e-12, 0.6]),
    (sp.erfcinv(x), lambda z: mp.erfinv(1 - z), [1e-20, 0.01, 0.999, 1.7]),
    (sp.erfi(x), mp.erfi, [-2, 1e-5, 20]),
    (
        sp.betainc_regularized(a, b, 0, x),
        lambda z, p, q: mp.betainc(p, q, 0, z, regularized=True),
        [1e-9, 0.3, 0.999],
        [0.05, 2, 25],
        [0.4, 1, 300],
    ),
    (sp.polygamma(a, x), lambda z, n: mp.psi(int(n), z), [-2.3, 1e-3, 4, 1e7], [0, 1, 4]),
    (sp.zeta(x) + sp.dirichlet_eta(x), lambda z: mp.zeta(z) + mp.altzeta(z), [0.3, 1.5, 40]),
    (sp.polylog(a, x), lambda z, s: mp.polylog(s, z), [-1e5, -1, 1e-9, 0.7, 0.9, 1 - 1e-9], [0.3, 2, 7]),
    (sp.lerchphi(x, a, b), mp.lerchphi, [0.5, 0.95], [1.5], [0.4, 6]),
    (sp.besseli(a, x), lambda z, n: mp.besseli(n, z), WIDE, [-1.5, 0, 2.7, 12]),
    (sp.exp(-abs(x)) * sp.besseli(1, x), lambda z: mp.exp(-abs(z)) * mp.besseli(1, z), [-2000, -2, 1e6]),
    (sp.besselk(a, x), lambda z, n: mp.besselk(n, z), WIDE, [-1.5, 0, 2.7, 12]),
    (sp.besselj(a, x), lambda z, n: mp.besselj(n, z), WIDE, [-1.5, 0, 1, 2.7, 12]),
    (sp.Ei(x), mp.ei, [-30, -1e-5, 1e-5, 2, 300]),
    (sp.Si(x) + 2 * sp.Ci(x), lambda z: mp.si(z) + 2 * mp.ci(z), WIDE),
    (
        sp.hyper([a], [b], x),
        lambda z, p, q: mp.hyp1f1(p, q, z),
        [-3000, -2, 0.1, 300],
        [-0.75, 2.2],
        [0.5, 7],
    ),
    (
        sp.hyper([a, b], [b + 1], x),
        lambda z, p, q: mp.hyp2f1(p, q, q + 1, z),
        [-1e12, -0.3, 0.6, 1 - 1e-8],
        [-0.4, 2],
        [0.3, 5],
    ),
    (sp.hyper([a, b], [], x), lambda z, p, q: mp.hyp2f0(p, q, z), [-1e5, -1e-3], [0.3, 5], [-1.5, 2]),
    (sp.hyper([1, 1], [2, 2], x), lambda z: mp.hyper([1, 1], [2, 2], z), [-8, 50]),
    (sp.Mod(x, a), lambda z, p: z % p, [-2.5, 7.25], [2, -3]),
]


def build(arguments, expressions, folder):
    """A function that gives the expressions' values, and errno."""
    source = sr.export(arguments, list(expressions), name="f", language="c")
    command = ["cc", "-std=c99", "-pedantic", "-Wall", "-Werror", "-shared", "-fPIC", "-xc", "-"]
    subprocess.run([*command, "-o", f"{folder}/f.so", "-lm"], input=source, text=True, check=True)
    function = ctypes.CDLL(f"{folder}/f.so", use_errno=True).f

    def call(*point):
        result = (ctypes.c_double * len(expressions))()
        ctypes.set_errno(0)
        function(*map(ctypes.c_double, point), result)
        return list(result), ctypes.get_errno()

    return call


@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case[0]))
def test_values_match_mpmath(case, tmp_path):
    expression, truth, *axes = case
    function = build([x, a, b][: len(axes)], [expression], tmp_path)
    for point in product(*axes):
        (value,), error = function(*point)
        assert value == pytest.approx(float(mp.re(truth(*map(mp.mpf, point)))), rel=1e-10, abs=0), point
        assert error != errno.EDOM, point


def test_a_value_that_is_complex_or_unknown_is_reported(tmp_path):
    outside = [sp.loggamma(x), sp.LambertW(x), sp.Ci(x), sp.polygamma(-x, 2), sp.polylog(3, -4 * x)]
    values, error = build([x], outside, tmp_path)(-0.5)
    assert all(map(math.isnan, values)) and error == errno.EDOM


def test_a_small_probability_keeps_its_digits(tmp_path):
    group = sr.parallel(*[sr.Exponential(rate=1e-7)] * 4)
    spares = sr.standby(*(sr.Exponential(rate=rate) for rate in (1e-6, 2e-6, 3e-6)))
    function = build([t], [1 - group.restricted_mean(t) / t, spares.cdf(t)], tmp_path)
    assert function(8760.0)[0][0] == pytest.approx(1.176013760106684e-13, rel=1e-9, abs=0)
    assert function(10.0)[0][1] == pytest.approx(9.999850001249992e-16, rel=1e-9, abs=0)
    assert function(10.0)[1] != errno.EDOM


def test_a_missing_function_is_named_with_the_way_out():
    with pytest.raises(sr.ModelError, match=r"no airyai.*sr\.approximate"):
        sr.export([x], sp.airyai(x), name="f", language="c")
