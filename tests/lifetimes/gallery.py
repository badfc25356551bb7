"""Laws from the literature, typed as a user would, each beside its survival function in mpmath."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import mpmath
import sympy as sp
from sympy import exp, pi, sqrt

import symreliab as sr

mp = mpmath.mp.clone()
mp.dps = 30
t, s, p, a, b, c, k = sp.symbols("t s p a b c k", positive=True)
VALUES = {a: 1.3, b: 0.7, c: 2.4, k: 1.8}
A, B, C, K = map(mp.mpf, VALUES.values())


class Entry(NamedTuple):
    """What is typed into which constructor; and, at ``VALUES``, the true survival function and its kinks."""

    constructor: str
    formula: sp.Expr
    sf: Callable
    kinks: tuple = ()
    support: tuple = (0, sp.oo)


def decay(x):
    return mp.exp(-x) if x < 1e6 else mp.zero


def growth(x):
    return mp.expm1(min(x, 50))


GALLERY = {
    "Lindley": Entry(
        "from_pdf", a**2 / (1 + a) * (1 + t) * exp(-a * t), lambda x: (1 + A * x / (1 + A)) * decay(A * x)
    ),
    "xgamma": Entry(
        "from_pdf",
        a**2 / (1 + a) * (1 + a * t**2 / 2) * exp(-a * t),
        lambda x: (1 + A + A * x + (A * x) ** 2 / 2) / (1 + A) * decay(A * x),
    ),
    "Rayleigh": Entry("from_pdf", t / b**2 * exp(-(t**2) / (2 * b**2)), lambda x: decay((x / B) ** 2 / 2)),
    "linear hazard": Entry("from_hazard", a + b * t, lambda x: decay(A * x + B * x**2 / 2)),
    "Gompertz-Makeham": Entry(
        "from_hazard", a + b * exp(c * t), lambda x: decay(A * x + B / C * growth(C * x))
    ),
    "exponentiated exponential": Entry(
        "from_sf", 1 - (1 - exp(-b * t)) ** a, lambda x: -mp.expm1(A * mp.log1p(-decay(B * x)))
    ),
    "exponentiated Weibull": Entry(
        "from_sf",
        1 - (1 - exp(-((t / b) ** k))) ** a,
        lambda x: -mp.expm1(A * mp.log1p(-decay((x / B) ** K))),
    ),
    "generalised gamma": Entry(
        "from_pdf",
        k * t ** (a - 1) * exp(-((t / b) ** k)) / (b**a * sp.gamma(a / k)),
        lambda x: mp.gammainc(A / K, (x / B) ** K, regularized=True) if x < 1e3 else mp.zero,
    ),
    "Burr XII": Entry("from_sf", (1 + (t / b) ** c) ** -k, lambda x: (1 + (x / B) ** C) ** -K),
    "Chen": Entry("from_sf", exp(a * (1 - exp(t**b))), lambda x: decay(A * growth(x**B))),
    "additive Weibull": Entry(
        "from_sf", exp(-((t / a) ** b) - (t / c) ** k), lambda x: decay((x / A) ** B + (x / C) ** K)
    ),
    "half-normal": Entry(
        "from_pdf",
        sqrt(2 / pi) / b * exp(-(t**2) / (2 * b**2)),
        lambda x: mp.erfc(x / B / mp.sqrt(2)) if x < 1e3 else mp.zero,
    ),
    "Kumaraswamy": Entry(
        "from_pdf",
        a * c * t ** (a - 1) * (1 - t**a) ** (c - 1),
        lambda x: (1 - x**A) ** C if x < 1 else mp.zero,
        (1,),
        (0, 1),
    ),
    "triangular": Entry(
        "from_pdf",
        sp.Piecewise((2 * t / (b * c), t < b), (2 * (c - t) / (c * (c - b)), t < c), (0, True)),
        lambda x: 1 - x**2 / (B * C) if x < B else max(C - x, 0) ** 2 / (C * (C - B)),
        (B, C),
    ),
    "piecewise-constant hazard": Entry(
        "from_hazard",
        sp.Piecewise((b, t < a), (c, True)),
        lambda x: decay(B * min(x, A) + C * max(x - A, 0)),
        (A,),
    ),
    "Maxwell": Entry(
        "from_pdf",
        sqrt(2 / pi) * t**2 / b**3 * exp(-(t**2) / (2 * b**2)),
        lambda x: mp.gammainc(1.5, (x / B) ** 2 / 2, regularized=True) if x < 1e3 else mp.zero,
    ),
    "Fréchet": Entry("from_sf", 1 - exp(-((b / t) ** c)), lambda x: -mp.expm1(-min((B / x) ** C, 1e6))),
    "Pareto": Entry("from_sf", (b / t) ** c, lambda x: min((B / x) ** C, 1), (B,), (b, sp.oo)),
    "Nadarajah-Haghighi": Entry("from_sf", exp(1 - (1 + b * t) ** a), lambda x: decay((1 + B * x) ** A - 1)),
    "Marshall-Olkin exponential": Entry(
        "from_sf", a / (exp(b * t) - 1 + a), lambda x: A * decay(B * x) / (1 + (A - 1) * decay(B * x))
    ),
}

QUANTITIES = {
    "sf": lambda law: law.sf(t),
    "hazard": lambda law: law.hazard(t),
    "quantile": lambda law: law.quantile(p),
    "mean": lambda law: law.mean(),
    "variance": lambda law: law.variance(),
    "laplace": lambda law: law.laplace(s),
    "restricted_mean": lambda law: law.restricted_mean(t),
    "mean_residual_life": lambda law: law.mean_residual_life(t),
    "renewal": lambda law: sr.RenewalProcess(law).expected_count(t),
}


@cache
def law_of(name):
    entry = GALLERY[name]
    return getattr(sr.Lifetime, entry.constructor)(entry.formula, t, support=entry.support)


@cache
def formula_of(name, quantity):
    return QUANTITIES[quantity](law_of(name))


def is_closed(expression):
    """Whether an expression is a finite formula that plain SymPy understands."""
    return not expression.has(sp.Integral, sp.Sum, sp.I) and all(
        type(part).__module__.startswith("sympy.") for part in sp.preorder_traversal(expression)
    )
