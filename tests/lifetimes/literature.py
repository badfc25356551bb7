"""Lifetime laws typed as their papers print them, each with the closed forms that are known for it.

``test_literature.py`` checks the known forms against mpmath, and ``closed_forms.py`` scores ours by them.
"""

from functools import cache
from typing import NamedTuple

import sympy as sp
from sympy import (
    EulerGamma,
    LambertW,
    asin,
    atan,
    besseli,
    besselk,
    cos,
    erf,
    erfc,
    erfinv,
    exp,
    expint,
    gamma,
    hyper,
    log,
    lowergamma,
    oo,
    pi,
    polygamma,
    polylog,
    sin,
    sqrt,
    tan,
    uppergamma,
)

import symreliab as sr

t, s, u, r, a, b, c, k, p = sp.symbols("t s u r a b c k p", positive=True)
q = sp.Symbol("q", real=True)
HALF = sp.S.Half
#: The parameters' values, unless a law has its own.
VALUES = {a: 1.3, b: 0.7, c: 2.4, k: 1.8, p: 0.4, q: 0.2}
QUANTITIES = {
    "sf": lambda law: law.sf(t),
    "quantile": lambda law: law.quantile(u),
    "mean": lambda law: law.mean(),
    "variance": lambda law: law.variance(),
    "moment": lambda law: law.moment(r),
    "residual": lambda law: law.mean_residual_life(t),
    "laplace": lambda law: law.laplace(s),
}


class Law(NamedTuple):
    """What is typed into which constructor, values for its parameters, and the known closed forms."""

    constructor: str
    formula: sp.Expr
    support: tuple
    values: dict
    known: dict


def entry(constructor, formula, support=(0, oo), values=(), tail=None, **known):
    """A law. Its mean and variance follow from ``moment``, its residual life from the ``tail`` of its sf."""
    if constructor == "sf":
        known["sf"] = formula
    if "moment" in known:
        first, second = (known["moment"].subs(r, n) for n in (1, 2))
        known = {"mean": first, "variance": second - known.get("mean", first) ** 2, **known}
    if tail is not None:
        known["residual"] = tail / known["sf"]
    symbols = sp.Tuple(formula, *support).free_symbols
    values = {symbol: value for symbol, value in {**VALUES, **dict(values)}.items() if symbol in symbols}
    return Law(
        f"from_{constructor}",
        formula,
        support,
        values,
        {name: known[name] for name in QUANTITIES if name in known},
    )


@cache
def law_of(name):
    """The law with its symbols. ``subs(LAWS[name].values)`` gives one with numbers."""
    law = LAWS[name]
    if law.constructor == "from_laplace":
        return sr.Lifetime.from_laplace(law.formula, s)
    return getattr(sr.Lifetime, law.constructor)(law.formula, t, support=law.support)


def beta(x, y):
    return gamma(x) * gamma(y) / gamma(x + y)


def ratio(x, y, z):
    return sp.betainc_regularized(x, y, 0, z)


def normal(z):
    return erfc(-z / sqrt(2)) / 2


z = (t / b) ** k
e = exp(-b * t)
score = (sqrt(t / b) - sqrt(b / t)) / a
lindley_root = -1 - 1 / b - LambertW((1 + b) * (u - 1) * exp(-1 - b), -1) / b
lindley_sf = (1 + b * t / (1 + b)) * e

LAWS = {
    # Lindley types
    "Lindley": entry(
        "pdf",
        b**2 / (1 + b) * (1 + t) * e,
        sf=lindley_sf,
        quantile=lindley_root,
        moment=gamma(r + 1) * (b + r + 1) / (b**r * (b + 1)),
        variance=(b**2 + 4 * b + 2) / (b**2 * (b + 1) ** 2),
        residual=(b * t + b + 2) / (b * (b * t + b + 1)),
        laplace=b**2 * (b + s + 1) / ((b + 1) * (b + s) ** 2),
    ),
    "power Lindley": entry(
        "pdf",
        a * b**2 / (b + 1) * (1 + t**a) * t ** (a - 1) * exp(-b * t**a),
        sf=lindley_sf.subs(t, t**a),
        quantile=lindley_root ** (1 / a),
        moment=r * gamma(r / a) * (a * (b + 1) + r) / (a**2 * b ** (r / a) * (b + 1)),
        tail=((b + 1) * uppergamma(1 / a, b * t**a) + uppergamma(1 + 1 / a, b * t**a))
        / (a * b ** (1 / a) * (b + 1)),
    ),
    "inverse Lindley": entry(
        "pdf",
        b**2 / (1 + b) * (1 + t) / t**3 * exp(-b / t),
        sf=1 - lindley_sf.subs(t, 1 / t),
        quantile=1 / lindley_root.subs(u, 1 - u),
        moment=b**r * gamma(1 - r) * (b + 1 - r) / (b + 1),
        mean=oo,
        variance=oo,
        laplace=2
        * b
        * (sqrt(b * s) * besselk(1, 2 * sqrt(b * s)) + s * besselk(2, 2 * sqrt(b * s)))
        / (b + 1),
    ),
    "weighted Lindley": entry(
        "pdf",
        b ** (c + 1) / ((b + c) * gamma(c)) * t ** (c - 1) * (1 + t) * e,
        sf=((b + c) * uppergamma(c, b * t) + (b * t) ** c * e) / ((b + c) * gamma(c)),
        moment=(b + c + r) * gamma(c + r) / (b**r * (b + c) * gamma(c)),
        mean=c * (b + c + 1) / (b * (b + c)),
        variance=((c + 1) * (b + c) ** 2 - b**2) / (b**2 * (b + c) ** 2),
        residual=((b + c + 1) * (b * t) ** c * e + (c * (b + c + 1) - b * t * (b + c)) * uppergamma(c, b * t))
        / (b * ((b + c) * uppergamma(c, b * t) + (b * t) ** c * e)),
        laplace=(b + c + s) / (b + c) * (b / (b + s)) ** (c + 1),
    ),
    "exponentiated Lindley": entry(
        "pdf",
        a * b**2 / (1 + b) * (1 + t) * e * (1 - lindley_sf) ** (a - 1),
        sf=1 - (1 - lindley_sf) ** a,
        quantile=lindley_root.subs(u, u ** (1 / a)),
    ),
    "unit Lindley": entry(
        "pdf",
        b**2 / (1 + b) * (1 - t) ** -3 * exp(-b * t / (1 - t)),
        (0, 1),
        sf=lindley_sf.subs(t, t / (1 - t)),
        quantile=1 - 1 / (1 + lindley_root),
        mean=1 / (1 + b),
        variance=(b**2 * exp(b) * expint(1, b) - b + 1) / (1 + b) - 1 / (1 + b) ** 2,
        residual=(1 - t) ** 2 / (1 + b - t),
    ),
    "log-Lindley": entry(
        "pdf",
        c**2 / (1 + a * c) * (a - log(t)) * t ** (c - 1),
        (0, 1),
        sf=1 - t**c * (1 + c * (a - log(t))) / (1 + a * c),
        quantile=exp(a + (1 + LambertW(-u * (1 + a * c) * exp(-1 - a * c), -1)) / c),
        moment=c**2 * (1 + a * (c + r)) / ((1 + a * c) * (c + r) ** 2),
        tail=1
        - t
        - (1 + 2 * c + a * c * (1 + c) - t ** (c + 1) * (1 + 2 * c + c * (1 + c) * (a - log(t))))
        / ((1 + a * c) * (1 + c) ** 2),
    ),
    "xgamma": entry(
        "pdf",
        b**2 / (1 + b) * (1 + b * t**2 / 2) * e,
        sf=(1 + b + b * t + b**2 * t**2 / 2) / (1 + b) * e,
        moment=gamma(r + 1) * (b + (r + 1) * (r + 2) / 2) / (b**r * (1 + b)),
        variance=(b**2 + 8 * b + 3) / (b**2 * (1 + b) ** 2),
        residual=1 / b + (2 + b * t) / (b * (1 + b + b * t + b**2 * t**2 / 2)),
        laplace=b**2 / (1 + b) * (1 / (b + s) + b / (b + s) ** 3),
    ),
    "Akash": entry(
        "pdf",
        b**3 / (b**2 + 2) * (1 + t**2) * e,
        sf=(1 + b * t * (b * t + 2) / (b**2 + 2)) * e,
        moment=gamma(r + 1) * (b**2 + (r + 1) * (r + 2)) / (b**r * (b**2 + 2)),
        variance=(b**4 + 16 * b**2 + 12) / (b**2 * (b**2 + 2) ** 2),
        residual=(b**2 * t**2 + 4 * b * t + b**2 + 6) / (b * (b**2 * t**2 + 2 * b * t + b**2 + 2)),
        laplace=b**3 / (b**2 + 2) * (1 / (b + s) + 2 / (b + s) ** 3),
    ),
    # Weibull's relatives
    "transmuted Weibull": entry(
        "pdf",
        k / b * (t / b) ** (k - 1) * exp(-z) * (1 - q + 2 * q * exp(-z)),
        sf=exp(-z) * (1 - q + q * exp(-z)),
        quantile=b * (-log(1 - (1 + q - sqrt((1 + q) ** 2 - 4 * q * u)) / (2 * q))) ** (1 / k),
        moment=b**r * gamma(1 + r / k) * (1 - q + q * 2 ** (-r / k)),
        tail=b / k * ((1 - q) * uppergamma(1 / k, z) + q * 2 ** (-1 / k) * uppergamma(1 / k, 2 * z)),
    ),
    "modified Weibull": entry(
        "pdf",
        a * (k + b * t) * t ** (k - 1) * exp(b * t) * exp(-a * t**k * exp(b * t)),
        sf=exp(-a * t**k * exp(b * t)),
        quantile=k / b * LambertW(b / k * (-log(1 - u) / a) ** (1 / k)),
    ),
    "flexible Weibull": entry(
        "pdf",
        (a + b / t**2) * exp(a * t - b / t) * exp(-exp(a * t - b / t)),
        sf=exp(-exp(a * t - b / t)),
        quantile=(log(-log(1 - u)) + sqrt(log(-log(1 - u)) ** 2 + 4 * a * b)) / (2 * a),
    ),
    "exponentiated Weibull": entry(
        "sf", 1 - (1 - exp(-z)) ** a, quantile=b * (-log(1 - u ** (1 / a))) ** (1 / k)
    ),
    "Kumaraswamy-Weibull": entry(
        "pdf",
        a
        * c
        * k
        / b
        * (t / b) ** (k - 1)
        * exp(-z)
        * (1 - exp(-z)) ** (a - 1)
        * (1 - (1 - exp(-z)) ** a) ** (c - 1),
        sf=(1 - (1 - exp(-z)) ** a) ** c,
        quantile=b * (-log(1 - (1 - (1 - u) ** (1 / c)) ** (1 / a))) ** (1 / k),
    ),
    "Weibull-geometric": entry(
        "pdf",
        k * b**k * (1 - p) * t ** (k - 1) * exp(-((b * t) ** k)) / (1 - p * exp(-((b * t) ** k))) ** 2,
        sf=(1 - p) * exp(-((b * t) ** k)) / (1 - p * exp(-((b * t) ** k))),
        quantile=log((1 - p * u) / (1 - u)) ** (1 / k) / b,
        moment=(1 - p) * gamma(1 + r / k) * polylog(r / k, p) / (p * b**r),
    ),
    "Weibull-Lomax": entry(
        "pdf",
        a
        * k
        * c
        / b
        * (1 + t / b) ** (k * c - 1)
        * (1 - (1 + t / b) ** -c) ** (k - 1)
        * exp(-a * ((1 + t / b) ** c - 1) ** k),
        sf=exp(-a * ((1 + t / b) ** c - 1) ** k),
        quantile=b * ((1 + (-log(1 - u) / a) ** (1 / k)) ** (1 / c) - 1),
    ),
    "additive Weibull": entry(
        "pdf",
        (a * b * t ** (b - 1) + c * k * t ** (k - 1)) * exp(-a * t**b - c * t**k),
        sf=exp(-a * t**b - c * t**k),
    ),
    "Chen": entry(
        "pdf",
        a * b * t ** (b - 1) * exp(t**b) * exp(a * (1 - exp(t**b))),
        sf=exp(a * (1 - exp(t**b))),
        quantile=log(1 - log(1 - u) / a) ** (1 / b),
    ),
    "Fréchet": entry(
        "sf",
        1 - exp(-((b / t) ** c)),
        values={c: 4.4},
        quantile=b * (-log(u)) ** (-1 / c),
        moment=b**r * gamma(1 - r / c),
        residual=b * lowergamma(1 - 1 / c, (b / t) ** c) / (1 - exp(-((b / t) ** c))) - t,
    ),
    "unit Weibull": entry(
        "pdf",
        a * k / t * (-log(t)) ** (k - 1) * exp(-a * (-log(t)) ** k),
        (0, 1),
        sf=1 - exp(-a * (-log(t)) ** k),
        quantile=exp(-((-log(u) / a) ** (1 / k))),
    ),
    # Generated from the exponential law
    "exponentiated exponential": entry(
        "pdf",
        a * b * e * (1 - e) ** (a - 1),
        sf=1 - (1 - e) ** a,
        quantile=-log(1 - u ** (1 / a)) / b,
        mean=(polygamma(0, a + 1) + EulerGamma) / b,
        variance=(pi**2 / 6 - polygamma(1, a + 1)) / b**2,
        laplace=gamma(a + 1) * gamma(1 + s / b) / gamma(a + 1 + s / b),
    ),
    "beta exponential": entry(
        "pdf",
        b / beta(a, c) * exp(-b * c * t) * (1 - e) ** (a - 1),
        sf=ratio(c, a, e),
        mean=(polygamma(0, a + c) - polygamma(0, c)) / b,
        variance=(polygamma(1, c) - polygamma(1, a + c)) / b**2,
        laplace=beta(c + s / b, a) / beta(a, c),
    ),
    "Marshall-Olkin exponential": entry(
        "sf",
        a / (exp(b * t) - 1 + a),
        quantile=log(1 + a * u / (1 - u)) / b,
        mean=a * log(a) / (b * (a - 1)),
        moment=a * gamma(r + 1) * polylog(r, 1 - a) / ((1 - a) * b**r),
        tail=-a * log(1 - (1 - a) * e) / (b * (1 - a)),
        laplace=1 - a * s * hyper([1, 1 + s / b], [2 + s / b], 1 - a) / (b + s),
    ),
    "exponential-geometric": entry(
        "pdf",
        b * (1 - p) * e / (1 - p * e) ** 2,
        sf=(1 - p) * e / (1 - p * e),
        quantile=log((1 - p * u) / (1 - u)) / b,
        moment=(1 - p) * gamma(r + 1) * polylog(r, p) / (p * b**r),
        mean=-(1 - p) * log(1 - p) / (b * p),
        residual=-(1 - p * e) * log(1 - p * e) / (b * p * e),
        laplace=b * (1 - p) * hyper([2, 1 + s / b], [2 + s / b], p) / (b + s),
    ),
    "exponential-logarithmic": entry(
        "pdf",
        -1 / log(p) * b * (1 - p) * e / (1 - (1 - p) * e),
        sf=log(1 - (1 - p) * e) / log(p),
        quantile=log((1 - p) / (1 - p ** (1 - u))) / b,
        moment=-gamma(r + 1) * polylog(r + 1, 1 - p) / (b**r * log(p)),
        residual=-polylog(2, (1 - p) * e) / (b * log(1 - (1 - p) * e)),
        laplace=-b * (1 - p) * hyper([1, 1 + s / b], [2 + s / b], 1 - p) / ((b + s) * log(p)),
    ),
    "exponential-Poisson": entry(
        "pdf",
        a * b / (1 - exp(-a)) * exp(-a - b * t + a * e),
        sf=(exp(a * e) - 1) / (exp(a) - 1),
        quantile=-log(log(u + (1 - u) * exp(a)) / a) / b,
        mean=a * hyper([1, 1], [2, 2], a) / (b * (exp(a) - 1)),
        variance=a
        / (b**2 * (exp(a) - 1))
        * (2 * hyper([1] * 3, [2] * 3, a) - a * hyper([1, 1], [2, 2], a) ** 2 / (exp(a) - 1)),
        residual=a * e * hyper([1, 1], [2, 2], a * e) / (b * (exp(a * e) - 1)),
        laplace=a * b * hyper([1 + s / b], [2 + s / b], a) / ((exp(a) - 1) * (b + s)),
    ),
    "alpha-power exponential": entry(
        "sf",
        1 - (c ** (1 - e) - 1) / (c - 1),
        quantile=-log(1 - log(1 + (c - 1) * u) / log(c)) / b,
        mean=c * log(c) * hyper([1, 1], [2, 2], -log(c)) / (b * (c - 1)),
        variance=2 * c * log(c) * hyper([1] * 3, [2] * 3, -log(c)) / (b**2 * (c - 1))
        - (c * log(c) * hyper([1, 1], [2, 2], -log(c)) / (b * (c - 1))) ** 2,
        residual=e * log(c) * hyper([1, 1], [2, 2], -e * log(c)) / (b * (1 - c**-e)),
        laplace=b * c * log(c) * hyper([1 + s / b], [2 + s / b], -log(c)) / ((c - 1) * (b + s)),
    ),
    "weighted exponential": entry(
        "pdf",
        (a + 1) / a * b * e * (1 - exp(-a * b * t)),
        sf=e * (a + 1 - exp(-a * b * t)) / a,
        moment=(a + 1) * gamma(r + 1) * (1 - (1 + a) ** (-r - 1)) / (a * b**r),
        mean=(a + 2) / (b * (a + 1)),
        variance=(1 + 1 / (1 + a) ** 2) / b**2,
        residual=(a + 1 - exp(-a * b * t) / (a + 1)) / (b * (a + 1 - exp(-a * b * t))),
        laplace=b**2 * (a + 1) / ((b + s) * (b * (a + 1) + s)),
    ),
    "Nadarajah-Haghighi": entry(
        "pdf",
        a * b * (1 + b * t) ** (a - 1) * exp(1 - (1 + b * t) ** a),
        sf=exp(1 - (1 + b * t) ** a),
        quantile=((1 - log(1 - u)) ** (1 / a) - 1) / b,
        mean=(sp.E * uppergamma(1 + 1 / a, 1) - 1) / b,
        variance=sp.E * (uppergamma(1 + 2 / a, 1) - sp.E * uppergamma(1 + 1 / a, 1) ** 2) / b**2,
        residual=exp((1 + b * t) ** a) * uppergamma(1 / a, (1 + b * t) ** a) / (a * b),
    ),
    "sine exponential": entry(
        "pdf",
        pi / 2 * b * e * cos(pi / 2 * (1 - e)),
        sf=1 - cos(pi / 2 * e),
        quantile=-log(1 - 2 * asin(u) / pi) / b,
        mean=(EulerGamma + log(pi / 2) - sp.Ci(pi / 2)) / b,
    ),
    "half-logistic": entry(
        "pdf",
        2 * exp(-t / b) / (b * (1 + exp(-t / b)) ** 2),
        sf=2 / (1 + exp(t / b)),
        quantile=b * log((1 + u) / (1 - u)),
        moment=2 * b**r * gamma(r + 1) * sp.dirichlet_eta(r),
        variance=b**2 * (pi**2 / 3 - 4 * log(2) ** 2),
        residual=b * (1 + exp(t / b)) * log(1 + exp(-t / b)),
        laplace=1 - b * s * (polygamma(0, 1 + b * s / 2) - polygamma(0, (1 + b * s) / 2)),
    ),
    # Given by a hazard, and Gompertz's relatives
    "linear hazard": entry(
        "hazard",
        a + b * t,
        sf=exp(-a * t - b * t**2 / 2),
        quantile=(sqrt(a**2 - 2 * b * log(1 - u)) - a) / b,
        mean=(mills := sqrt(pi / (2 * b)) * exp(a**2 / (2 * b)) * erfc(a / sqrt(2 * b))),
        variance=2 * (1 - a * mills) / b - mills**2,
        residual=mills.subs(a, a + b * t),
        laplace=1 - s * mills.subs(a, a + s),
    ),
    "Gompertz": entry(
        "hazard",
        a * exp(b * t),
        sf=exp(-a / b * (exp(b * t) - 1)),
        quantile=log(1 - b * log(1 - u) / a) / b,
        mean=exp(a / b) * expint(1, a / b) / b,
        variance=2
        * exp(a / b)
        / b**2
        * (-a / b * hyper([1] * 3, [2] * 3, -a / b) + (pi**2 / 6 + (EulerGamma + log(a / b)) ** 2) / 2)
        - (exp(a / b) * expint(1, a / b) / b) ** 2,
        residual=exp(a * exp(b * t) / b) * expint(1, a * exp(b * t) / b) / b,
        laplace=a / b * exp(a / b) * expint(s / b, a / b),
    ),
    "Gompertz-Makeham": entry(
        "hazard",
        a + b * exp(c * t),
        sf=exp(-a * t - b / c * (exp(c * t) - 1)),
        quantile=b / (a * c) - log(1 - u) / a - LambertW(b / a * exp(b / a) * (1 - u) ** (-c / a)) / c,
        mean=exp(b / c) * (b / c) ** (a / c) * uppergamma(-a / c, b / c) / c,
        residual=exp(b * exp(c * t) / c)
        * (b * exp(c * t) / c) ** (a / c)
        * uppergamma(-a / c, b * exp(c * t) / c)
        / c,
        laplace=1 - s * exp(b / c) * (b / c) ** ((a + s) / c) * uppergamma(-(a + s) / c, b / c) / c,
    ),
    "gamma-Gompertz": entry(
        "pdf",
        b * c * exp(b * t) * a**c / (a - 1 + exp(b * t)) ** (c + 1),
        sf=a**c / (a - 1 + exp(b * t)) ** c,
        quantile=log(1 - a + a * (1 - u) ** (-1 / c)) / b,
        mean=hyper([c, 1], [c + 1], (a - 1) / a) / (b * c),
        laplace=a**c * b * c / (s + b * c) * hyper([c + 1, s / b + c], [s / b + c + 1], 1 - a),
    ),
    "shifted Gompertz": entry(
        "sf",
        1 - (1 - e) * exp(-a * e),
        quantile=-log(1 - LambertW(a * u * exp(a)) / a) / b,
        mean=(EulerGamma + log(a) + expint(1, a) + (1 - exp(-a)) / a) / b,
        tail=(EulerGamma + log(a) - b * t + expint(1, a * e) + (1 - exp(-a * e)) / a) / b,
        laplace=a ** (-s / b) * ((1 + 1 / a) * lowergamma(1 + s / b, a) - lowergamma(2 + s / b, a) / a),
    ),
    "Muth": entry(
        "pdf",
        (exp(p * t) - p) * exp(p * t - (exp(p * t) - 1) / p),
        sf=exp(p * t - (exp(p * t) - 1) / p),
        quantile=log(1 - u) / p - LambertW((u - 1) / (p * exp(1 / p)), -1) / p - 1 / p**2,
        mean=sp.S.One,
        variance=2 * exp(1 / p) * expint(1, 1 / p) / p - 1,
        residual=exp(-p * t),
        laplace=1 - s * exp(1 / p) * expint(s / p, 1 / p) / p,
    ),
    "Hjorth": entry(
        "pdf",
        ((1 + b * t) * c * t + a) / (1 + b * t) ** (a / b + 1) * exp(-c * t**2 / 2),
        sf=exp(-c * t**2 / 2) / (1 + b * t) ** (a / b),
    ),
    # Gamma and normal types
    "generalised gamma": entry(
        "pdf",
        k * t ** (a - 1) * exp(-z) / (b**a * gamma(a / k)),
        sf=uppergamma(a / k, z) / gamma(a / k),
        moment=b**r * gamma((a + r) / k) / gamma(a / k),
        residual=b * uppergamma((a + 1) / k, z) / uppergamma(a / k, z) - t,
    ),
    "inverse gamma": entry(
        "pdf",
        b**c / gamma(c) * t ** (-c - 1) * exp(-b / t),
        values={c: 4.4},
        sf=lowergamma(c, b / t) / gamma(c),
        moment=b**r * gamma(c - r) / gamma(c),
        mean=b / (c - 1),
        variance=b**2 / ((c - 1) ** 2 * (c - 2)),
        residual=b * lowergamma(c - 1, b / t) / lowergamma(c, b / t) - t,
        laplace=2 * (b * s) ** (c / 2) * besselk(c, 2 * sqrt(b * s)) / gamma(c),
    ),
    "log-gamma": entry(
        "pdf",
        c**a / gamma(a) * log(t) ** (a - 1) * t ** (-c - 1),
        (1, oo),
        values={c: 5.0},
        sf=uppergamma(a, c * log(t)) / gamma(a),
        moment=(c / (c - r)) ** a,
        residual=(c / (c - 1)) ** a * uppergamma(a, (c - 1) * log(t)) / uppergamma(a, c * log(t)) - t,
    ),
    "Nakagami": entry(
        "pdf",
        2 * k**k / (gamma(k) * b**k) * t ** (2 * k - 1) * exp(-k * t**2 / b),
        sf=uppergamma(k, k * t**2 / b) / gamma(k),
        moment=gamma(k + r / 2) / gamma(k) * (b / k) ** (r / 2),
        variance=b * (1 - (gamma(k + HALF) / gamma(k)) ** 2 / k),
        residual=sqrt(b / k) * uppergamma(k + HALF, k * t**2 / b) / uppergamma(k, k * t**2 / b) - t,
        laplace=hyper([k], [HALF], b * s**2 / (4 * k))
        - s * sqrt(b / k) * gamma(k + HALF) / gamma(k) * hyper([k + HALF], [3 * HALF], b * s**2 / (4 * k)),
    ),
    "Rice": entry(
        "pdf",
        t / b**2 * exp(-(t**2 + a**2) / (2 * b**2)) * besseli(0, t * a / b**2),
        moment=b**r * 2 ** (r / 2) * gamma(1 + r / 2) * hyper([-r / 2], [1], -(a**2) / (2 * b**2)),
        variance=2 * b**2 + a**2 - pi * b**2 / 2 * hyper([-HALF], [1], -(a**2) / (2 * b**2)) ** 2,
    ),
    "half-normal": entry(
        "pdf",
        sqrt(2 / pi) / b * exp(-(t**2) / (2 * b**2)),
        sf=erfc(t / (sqrt(2) * b)),
        quantile=sqrt(2) * b * erfinv(u),
        moment=(sqrt(2) * b) ** r * gamma((r + 1) / 2) / sqrt(pi),
        variance=b**2 * (1 - 2 / pi),
        residual=sqrt(2 / pi) * b * exp(-(t**2) / (2 * b**2)) / erfc(t / (sqrt(2) * b)) - t,
        laplace=exp(b**2 * s**2 / 2) * erfc(b * s / sqrt(2)),
    ),
    "Lévy": entry(
        "pdf",
        sqrt(b / (2 * pi)) * t ** (-3 * HALF) * exp(-b / (2 * t)),
        sf=erf(sqrt(b / (2 * t))),
        quantile=b / (2 * erfinv(1 - u) ** 2),
        moment=(b / 2) ** r * gamma(HALF - r) / sqrt(pi),
        mean=oo,
        variance=oo,
        laplace=exp(-sqrt(2 * b * s)),
    ),
    "inverse Gaussian": entry(
        "pdf",
        sqrt(k / (2 * pi * t**3)) * exp(-k * (t - a) ** 2 / (2 * a**2 * t)),
        sf=normal(sqrt(k / t) * (1 - t / a)) - exp(2 * k / a) * normal(-sqrt(k / t) * (1 + t / a)),
        moment=sqrt(2 * k / pi) * exp(k / a) * a ** (r - HALF) * besselk(r - HALF, k / a),
        mean=a,
        variance=a**3 / k,
        tail=(a - t) * normal(sqrt(k / t) * (1 - t / a))
        + (a + t) * exp(2 * k / a) * normal(-sqrt(k / t) * (1 + t / a)),
        laplace=exp(k / a * (1 - sqrt(1 + 2 * a**2 * s / k))),
    ),
    "Birnbaum-Saunders": entry(
        "sf",
        erfc(score / sqrt(2)) / 2,
        quantile=b * (a * erfinv(2 * u - 1) / sqrt(2) + sqrt(1 + a**2 * erfinv(2 * u - 1) ** 2 / 2)) ** 2,
        moment=b**r * (besselk(r + HALF, a**-2) + besselk(r - HALF, a**-2)) * exp(a**-2) / (a * sqrt(2 * pi)),
        mean=b * (1 + a**2 / 2),
        variance=(a * b) ** 2 * (1 + 5 * a**2 / 4),
        tail=(b * (1 + a**2 / 2) - t) * normal(-score)
        + a**2 * b / 2 * exp(2 / a**2) * normal(-(sqrt(t / b) + sqrt(b / t)) / a)
        + a * sqrt(b * t / (2 * pi)) * exp(-(score**2) / 2),
        laplace=(1 + 1 / sqrt(1 + 2 * a**2 * b * s)) * exp((1 - sqrt(1 + 2 * a**2 * b * s)) / a**2) / 2,
    ),
    "lognormal": entry(
        "pdf",
        exp(-((log(t) - q) ** 2) / (2 * b**2)) / (t * b * sqrt(2 * pi)),
        sf=normal((q - log(t)) / b),
        quantile=exp(q + sqrt(2) * b * erfinv(2 * u - 1)),
        moment=exp(r * q + r**2 * b**2 / 2),
        variance=(exp(b**2) - 1) * exp(2 * q + b**2),
        residual=exp(q + b**2 / 2) * normal((q + b**2 - log(t)) / b) / normal((q - log(t)) / b) - t,
    ),
    # Power tails
    "generalised Pareto": entry(
        "sf",
        (1 + q * t / b) ** (-1 / q),
        quantile=b * ((1 - u) ** -q - 1) / q,
        moment=(b / q) ** r * gamma(r + 1) * gamma(1 / q - r) / gamma(1 / q),
        mean=b / (1 - q),
        variance=b**2 / ((1 - q) ** 2 * (1 - 2 * q)),
        residual=(b + q * t) / (1 - q),
        laplace=exp(b * s / q) * expint(1 + 1 / q, b * s / q) / q,
    ),
    "Burr XII": entry(
        "pdf",
        c * k / b * (t / b) ** (c - 1) * (1 + (t / b) ** c) ** (-k - 1),
        sf=(1 + (t / b) ** c) ** -k,
        quantile=b * ((1 - u) ** (-1 / k) - 1) ** (1 / c),
        moment=b**r * gamma(k - r / c) * gamma(1 + r / c) / gamma(k),
        tail=b * beta(k - 1 / c, 1 / c) * ratio(k - 1 / c, 1 / c, 1 / (1 + (t / b) ** c)) / c,
    ),
    "Dagum": entry(
        "sf",
        1 - (1 + (t / b) ** -c) ** -k,
        values={c: 4.4},
        quantile=b * (u ** (-1 / k) - 1) ** (-1 / c),
        moment=b**r * gamma(1 - r / c) * gamma(k + r / c) / gamma(k),
        residual=b
        * k
        * beta(1 - 1 / c, k + 1 / c)
        * ratio(1 - 1 / c, k + 1 / c, 1 / (1 + (t / b) ** c))
        / (1 - (1 + (t / b) ** -c) ** -k)
        - t,
    ),
    "beta prime": entry(
        "pdf",
        t ** (a - 1) * (1 + t) ** (-a - c) / beta(a, c),
        values={c: 4.4},
        sf=ratio(c, a, 1 / (1 + t)),
        moment=gamma(a + r) * gamma(c - r) / (gamma(a) * gamma(c)),
        mean=a / (c - 1),
        variance=a * (a + c - 1) / ((c - 2) * (c - 1) ** 2),
        residual=a * ratio(c - 1, a + 1, 1 / (1 + t)) / ((c - 1) * ratio(c, a, 1 / (1 + t))) - t,
        laplace=gamma(a + c) / gamma(c) * s**-a * hyper([a, a + c], [], -1 / s),
    ),
    "half-Cauchy": entry(
        "pdf",
        2 * b / (pi * (b**2 + t**2)),
        sf=2 * atan(b / t) / pi,
        quantile=b * tan(pi * u / 2),
        moment=b**r / cos(pi * r / 2),
        mean=oo,
        variance=oo,
        laplace=2 * (sp.Ci(b * s) * sin(b * s) + (pi / 2 - sp.Si(b * s)) * cos(b * s)) / pi,
    ),
    "log-Cauchy": entry(
        "pdf",
        b / (pi * t * ((log(t) - q) ** 2 + b**2)),
        sf=HALF - atan((log(t) - q) / b) / pi,
        quantile=exp(q + b * tan(pi * (u - HALF))),
    ),
    # Bounded
    "Kumaraswamy": entry(
        "pdf",
        a * c * t ** (a - 1) * (1 - t**a) ** (c - 1),
        (0, 1),
        sf=(1 - t**a) ** c,
        quantile=(1 - (1 - u) ** (1 / c)) ** (1 / a),
        moment=c * beta(1 + r / a, c),
        tail=beta(c + 1, 1 / a) * ratio(c + 1, 1 / a, 1 - t**a) / a,
    ),
    "Topp-Leone": entry(
        "pdf",
        2 * a * t ** (a - 1) * (1 - t) * (2 - t) ** (a - 1),
        (0, 1),
        sf=1 - (t * (2 - t)) ** a,
        quantile=1 - sqrt(1 - u ** (1 / a)),
        moment=1 - r * 2**a * hyper([-a, a + r], [a + r + 1], HALF) / (a + r),
        mean=1 - 4**a * gamma(1 + a) ** 2 / gamma(2 + 2 * a),
        variance=1 / (a + 1) - (4**a * gamma(1 + a) ** 2 / gamma(2 + 2 * a)) ** 2,
        tail=1 - t - beta(HALF, a + 1) * ratio(HALF, a + 1, (1 - t) ** 2) / 2,
    ),
    "beta": entry(
        "pdf",
        t ** (a - 1) * (1 - t) ** (c - 1) / beta(a, c),
        (0, 1),
        sf=ratio(c, a, 1 - t),
        moment=gamma(a + r) * gamma(a + c) / (gamma(a) * gamma(a + c + r)),
        mean=a / (a + c),
        variance=a * c / ((a + c) ** 2 * (a + c + 1)),
        residual=a * ratio(c, a + 1, 1 - t) / ((a + c) * ratio(c, a, 1 - t)) - t,
        laplace=hyper([a], [a + c], -s),
    ),
}
