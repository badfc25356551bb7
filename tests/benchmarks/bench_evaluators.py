"""Compiled closed forms on a million points, beside careful NumPy written by hand.

Compiling is not timed. The compiled functions also check their arguments and their results.
"""

import numpy as np
import sympy as sp
from harness import Row, best_times
from scipy import special

import symreliab as sr

t = sp.Symbol("t", positive=True)
TIMES = np.linspace(0.001, 40, 1_000_000)


def weibull_density(shape, scale):
    ratio = TIMES / scale
    power = ratio ** (shape - 1)
    return shape / scale * power * np.exp(-power * ratio)


def gamma_density(shape, rate):
    scaled = rate * TIMES
    return rate * np.exp((shape - 1) * np.log(scaled) - scaled - special.gammaln(shape))


def residual_life(a, b):
    return np.sqrt(np.pi / (2 * b)) * special.erfcx((a + b * TIMES) / np.sqrt(2 * b))


def erlang_rate(rate):
    return sr.RenewalProcess(sr.Gamma(shape=2, rate=rate)).rate(t)


a, b, k = sp.symbols("a b k", positive=True)
#: The work, its symbols and formula, their values, and the same by hand.
CASES = [
    (
        "Weibull cdf",
        [k, b],
        lambda: sr.Weibull(shape=k, scale=b).cdf(t),
        (2.5, 12.0),
        lambda k, b: -np.expm1(-((TIMES / b) ** k)),
    ),
    ("Weibull density", [k, b], lambda: sr.Weibull(shape=k, scale=b).pdf(t), (2.5, 12.0), weibull_density),
    ("Gamma density", [k, a], lambda: sr.Gamma(shape=k, rate=a).pdf(t), (2.5, 0.3), gamma_density),
    ("Erlang renewal rate", [a], lambda: erlang_rate(a), (0.3,), lambda a: -a / 2 * np.expm1(-2 * a * TIMES)),
    (
        "Residual life for a linear hazard",
        [a, b],
        lambda: sr.Lifetime.from_hazard(a + b * t, t).mean_residual_life(t),
        (0.5, 2.0),
        residual_life,
    ),
]


def row(work, symbols, formula, values, by_hand):
    expression = formula()
    function, (*fixed, last) = sr.lambdify([t, *symbols], expression), values
    (ours, result), (theirs, their_result) = best_times(
        lambda nudge: function(TIMES, *fixed, last * nudge), lambda nudge: by_hand(*fixed, last * nudge)
    )
    sample = np.s_[::49_999]
    truth = sr.lambdify([t, *symbols], expression, digits=20)(TIMES[sample], *values).astype(float)
    error, their_error = (float(np.max(abs(found[sample] / truth - 1))) for found in (result, their_result))
    return Row(f"{work}, a million points", ours, error, "NumPy by hand", theirs, their_error)


def rows():
    return (row(*case) for case in CASES)
