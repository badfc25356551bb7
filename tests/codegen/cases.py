"""Expressions in t, each with its value in mpmath and the points at which float64 is tried."""

import mpmath
import sympy as sp
from sympy import Rational, exp, log, oo

mp = mpmath.mp.clone()
mp.dps = 80
t = sp.Symbol("t", positive=True)
x = sp.Symbol("x", real=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
FIFTH = Rational(1, 5)


def truths(case):
    _, truth, points = case
    return [float(truth(mp.mpf(point))) for point in points]


#: Closed forms that C can express too.
CLOSED = [
    (sp.pi * sp.EulerGamma, lambda t: mp.pi * mp.euler, [1]),
    (1 - exp(-t), lambda t: -mp.expm1(-t), [1e-18, 1]),
    (log(1 + t), mp.log1p, [1e-18, 1]),
    (log(1 - exp(-t)), lambda t: mp.log1p(-mp.exp(-t)), [1e-18, 50]),
    (1 - (1 + t) ** -FIFTH, lambda t: 1 - (1 + t) ** (-mp.one / 5), [1e-18, 3]),
    (exp(t**2) * sp.erfc(t), lambda t: mp.exp(t * t) * mp.erfc(t), [0, 30, 1e8]),
    (
        1 - sp.sqrt(sp.pi) * t * exp(t**2) * sp.erfc(t),
        lambda t: 1 - mp.sqrt(mp.pi) * t * mp.exp(t * t) * mp.erfc(t),
        [0.5, 8, 10, 1e8],
    ),
    (log(sp.erfc(t)), lambda t: mp.log(mp.erfc(t)), [1e-20, 50]),
    (1 - sp.erf(t), mp.erfc, [10]),
    (
        exp(-(t**2)) / (sp.erfc(t) + t * exp(-(t**2))),
        lambda t: 1 / (mp.exp(t * t) * mp.erfc(t) + t),
        [1, 100],
    ),
    (exp(t) * sp.uppergamma(FIFTH, t), lambda t: mp.exp(t) * mp.gammainc(mp.one / 5, t), [1e-3, 900]),
    (sp.uppergamma(-FIFTH, t), lambda t: mp.gammainc(-mp.one / 5, t), [1e-9, 0.9, 5]),
    (
        sp.uppergamma(-FIFTH, t) / sp.uppergamma(FIFTH, t),
        lambda t: mp.gammainc(-mp.one / 5, t) / mp.gammainc(mp.one / 5, t),
        [1, 1e12],
    ),
    (sp.lowergamma(FIFTH / 10, t**50), lambda t: mp.gammainc(mp.one / 50, 0, t**50), [1e-9, 0.9]),
    (sp.expint(3, t), lambda t: mp.expint(3, t), [1e-9, 5]),
    (exp(t) * sp.expint(1, t), lambda t: mp.exp(t) * mp.e1(t), [1e-9, 900]),
    (sp.lowergamma(t, t) / sp.gamma(t), lambda t: mp.gammainc(t, 0, t, regularized=True), [0.01, 200]),
    (sp.gamma(t + FIFTH) / sp.gamma(t), lambda t: mp.rf(t, mp.one / 5), [1e-9, 1, 500, 1e12]),
    (sp.beta(t, t) * 4**t, lambda t: mp.beta(t, t) * 4**t, [1, 1000]),
    (sp.Piecewise((sp.sqrt(t - 1), t > 1), (0, True)), lambda t: mp.sqrt(max(t - 1, 0)), [0, 5]),
    (
        sp.Min(t, 1) + sp.Max(2, t**2) + sp.frac(t),
        lambda t: min(t, 1) + max(2, t * t) + mp.frac(t),
        [0.5, 3.25],
    ),
    (sp.Heaviside(t - 1) * abs(t - 3), lambda t: (mp.sign(t - 1) + 1) / 2 * abs(t - 3), [0, 1, 2]),
    (sp.Derivative(sp.acot(t), t), lambda t: -1 / (1 + t * t), [2]),
]

#: Closed forms that need SciPy.
SPECIAL = [
    (sp.erfinv(1 - t), lambda t: mp.erfinv(1 - t), [1e-20, 0.5]),
    (sp.LambertW(t), mp.lambertw, [1e-9, 5]),
    (exp(t) * sp.besselk(1, t), lambda t: mp.exp(t) * mp.besselk(1, t), [1, 1000]),
    (sp.betainc(2, 3, 0, t), lambda t: mp.betainc(2, 3, 0, t), [1e-9, 0.3]),
    (sp.polygamma(1, t) + sp.harmonic(t), lambda t: mp.psi(1, t) + mp.harmonic(t), [2.5]),
    (sp.hyper([1, 2], [3.5], -t), lambda t: mp.hyp2f1(1, 2, 3.5, -t), [0.1, 50]),
    (sp.hyper([1, 2], [3, 4.5], -t), lambda t: mp.hyp2f2(1, 2, 3, 4.5, -t), [2]),
    (
        sp.meijerg([[], []], [[0, 0.25, 0.5], []], t),
        lambda t: mp.meijerg([[], []], [[0, 0.25, 0.5], []], t),
        [1e-3, 1e3],
    ),
    (
        sp.RootSum(x**3 + x + 3, sp.Lambda(x, exp(x * t))),
        lambda t: sum(mp.exp(root * t) for root in mp.polyroots([1, 0, 1, 3], extraprec=200)).real,
        [0.1, 3],
    ),
    (t * log(t) + 1, lambda t: t * mp.log(t) + 1 if t else 1, [0, 2]),
    (sp.sin(t) / t, mp.sinc, [0, 1]),
    ((exp(-t) - exp(-2)) / (2 - t), lambda t: mp.exp(-2) * mp.hyp1f1(1, 2, 2 - t), [1, 2 + 1e-9, 2]),
]

#: What needs a kernel.
DEFERRED = [
    (sp.Integral(exp(-t * x**2), (x, -oo, oo)), lambda t: mp.sqrt(mp.pi / t), [1e-9, 0.5, 1e9]),
    (sp.Integral(sp.sin(x) / x, (x, 0, t)), mp.si, [1, 100]),
    (sp.Integral(1 / (1 + x**2), (x, 0, t)), mp.atan, [1e-200, 1e60, 1e300]),
    (sp.Integral(exp(-((x - t) ** 2)), (x, 0, oo)), lambda t: mp.sqrt(mp.pi) * mp.erfc(-t) / 2, [1, 1e4]),
    (sp.Integral(x**-0.99, (x, 0, t)), lambda t: t ** (1 - mp.mpf(0.99)) / (1 - mp.mpf(0.99)), [2]),
    (
        sp.Integral(exp(-x * n), (x, 0, n), (n, 0, t)),
        lambda t: (mp.euler + 2 * mp.log(t) + mp.e1(t * t)) / 2,
        [1, 3],
    ),
    (sp.Sum(t**n / sp.factorial(n), (n, 0, oo)), mp.exp, [0.1, 300]),
    (sp.Sum(1 / (n + t) ** 2, (n, 0, oo)), lambda t: mp.psi(1, t), [0.1, 30]),
    (sp.Product(t + n, (n, 0, 7)), lambda t: mp.rf(t, 8), [0.1, 3.5]),
    (sp.polylog(2, -t), lambda t: mp.polylog(2, -t).real, [0.5, 3]),
    (sp.lerchphi(FIFTH, 1, t), lambda t: mp.hyp2f1(1, t, t + 1, mp.one / 5) / t, [2]),
]

#: What float64 cannot do, so that it takes high precision.
MENDED = [
    (1 - (1 + t) * exp(-t), lambda t: mp.gammainc(2, 0, t), [0, 1e-3, 1e-9]),
    ((1 - sp.cos(t)) / t**2, lambda t: mp.sinc(t / 2) ** 2 / 2, [0, 1e-9]),
    (log(1 - (1 + t) * exp(-t)), lambda t: mp.log(mp.gammainc(2, 0, t)), [50, 1e-7]),
    (log(1 + exp(t)), lambda t: mp.log(1 + mp.exp(t)), [1000]),
    (exp(t) / (1 + exp(t)), lambda t: 1 / (1 + mp.exp(-t)), [1000]),
    (sp.hyper([1, 2, 3], [3.5, 4.5], -t), lambda t: mp.hyp3f2(1, 2, 3, 3.5, 4.5, -t), [5]),
]
