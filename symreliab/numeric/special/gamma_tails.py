"""Derivatives of the incomplete gamma functions by their shape.

The first two derivatives of log Q(a, x) by a are the mean and the variance of log Y, given that a gamma
variable Y is above x, less the same without that condition. They are computed for the smaller tail.
"""

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.polynomials import gauss_rule
from symreliab.numeric.special.functions import log_lower_gamma, log_upper_gamma_ratio
from symreliab.numeric.special.gamma_ratios import lower_gamma_ratio, upper_gamma_ratio


def gamma_tail_by_quadrature(a: Array, x: Array, side: Array) -> tuple[Array, Array]:
    """The mean and variance of log(Y / x) for a gamma variable Y above x (side 1) or below it (side -1)."""
    reach = np.where(side > 0, np.sqrt(80 / x), 40 / a + np.sqrt(80 / a))
    reach = side * np.minimum(reach, 40 / abs(x - a))
    for _ in range(8):  # Newton's method, from outside, for where the density has fallen by exp(40)
        reach -= (x * np.expm1(reach) - a * reach - 40) / (x * np.exp(reach) - a)
    nodes, weights, _ = gauss_rule(40)
    v = np.outer(nodes, reach)
    mass = weights[:, None] * np.exp(a * v - x * np.expm1(v))
    mass /= mass.sum(axis=0)
    mean = (mass * v).sum(axis=0)
    return mean, (mass * (v - mean) ** 2).sum(axis=0)


def gamma_tail_by_series(a: Array, x: Array) -> tuple[Array, Array]:
    """The same below a small x, from the derivatives of the sum of x**n / (a (a + 1) ... (a + n))."""
    term, slope, bend, total, first, second = np.ones_like(x), *np.zeros((5, x.size))
    for n in range(60):
        inverse = 1 / (a + n)
        if n:
            term = term * x * inverse
        # The first two derivatives of the term's logarithm by a.
        slope, bend = slope - inverse, bend + inverse**2
        total = total + term
        first = first + term * slope
        second = second + term * (slope**2 + bend)
    return first / total, second / total - (first / total) ** 2


def log_gamma_tail(side: float, order: float, a: Numbers, x: Numbers) -> Numbers:
    """log Q(a, x) for side 1, log P(a, x) for side -1, or their first or second derivative by a."""
    if not order:
        return log_upper_gamma_ratio(a, x) if side > 0 else log_lower_gamma(a, x) - scipy.special.gammaln(a)
    centre, spread = scipy.special.digamma(a), scipy.special.zeta(2, a)
    a, x = np.broadcast_arrays(np.asarray(a, float), np.asarray(x, float))
    outer = np.where(x > np.maximum(a, 1), 1.0, -1.0)
    small = (outer < 0) & (a < 10)
    mean, variance = np.empty(x.shape), np.empty(x.shape)
    mean[small], variance[small] = gamma_tail_by_series(a[small], x[small])
    mean[~small], variance[~small] = gamma_tail_by_quadrature(a[~small], x[~small], outer[~small])
    first, second = np.log(x) + mean - centre, variance - spread
    # The other tail follows from P + Q = 1.
    odds = (upper_gamma_ratio(a, x) / lower_gamma_ratio(a, x)) ** outer
    other = -odds * first if order == 1 else -odds * (second + first**2) - (odds * first) ** 2
    return np.where(outer == side, first if order == 1 else second, np.where(odds == 0, 0.0, other))[()]
