"""The logarithms of integrals that are too small for float64.

The integrand is exp(-depth), in the variable u = log(x / upper), and has one peak that matters. As in
Laplace's method, the peak is found first and its height is taken out as a factor. What is left is of order
one, and is integrated by Gauss panels that shrink towards the peak. The adaptive quadrature cannot do this
job, because it would see only zeros.
"""

import math
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import warn_if_inaccurate
from symreliab.numeric.polynomials import gauss_error, gauss_rule

#: The peak is sought for u from this to zero.
LOWEST_LOGARITHM = -200.0
#: Where the depth is this much greater than at the peak, the integrand is below rounding.
NEGLIGIBLE_DEPTH = 36
#: Deeper than this, the width of the peak is lost in the rounding of its height.
DEEPEST_PEAK = 1e12
#: The edges of the panels on one side of the peak, as shares of the distance that matters.
PEAK_PANEL_EDGES = np.append(0, 0.5 ** np.arange(7, -1, -1))


def lowest_point(depth: Function, size: int) -> tuple[Array, Array]:
    """Where each row's depth is least, and its value there. Each grid is twelve times finer than the last."""
    low, high = np.full(size, LOWEST_LOGARITHM), np.zeros(size)
    rows = np.arange(size)
    for _ in range(9):
        u = np.linspace(low, high, 25).T
        values = depth(u)
        best = values.argmin(axis=1)
        low = u[rows, np.maximum(best - 1, 0)]
        high = u[rows, np.minimum(best + 1, 24)]
    return u[rows, best], values[rows, best]


def side_of_peak(depth: Function, peak: Array, least: Array, end: float) -> tuple[Array, Array]:
    """The integral of exp(least - depth) between the peak and one end of the range, and its error."""
    distances = (end - peak)[:, None] * 0.5 ** np.arange(36)
    negligible_count = (depth(peak[:, None] + distances) > least[:, None] + NEGLIGIBLE_DEPTH).sum(axis=1)
    reach = distances[np.arange(peak.size), np.maximum(negligible_count - 1, 0)]
    edges = reach[:, None] * PEAK_PANEL_EDGES
    widths = np.diff(edges)[..., None]
    nodes, weights, _ = gauss_rule(16)
    u = peak[:, None, None] + edges[:, :-1, None] + widths * nodes
    values = np.exp(least[:, None] - depth(u.reshape(peak.size, -1))).reshape(u.shape) * abs(widths)
    return (values @ weights).sum(axis=1), gauss_error(values).sum(axis=1)


def minus_log_integral(exponent: Function, upper: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """Minus the logarithm of the integral of exp(-exponent(x)) from zero to ``upper``."""
    shape, (upper, *values) = flatten(upper, *parameters)
    ends = filled(upper, (math.prod(shape),))[:, None]

    def depth(u: Array) -> Array:
        x = ends * np.exp(u)
        found = filled(exponent(x, *take(values, np.s_[:, None])), x.shape) - np.log(x)
        # A formula that fails far below the upper limit has underflowed there. Near it, the failure is real.
        return np.where(found > -np.inf, found, np.where(u > -20, np.nan, np.inf))

    peak, least = lowest_point(depth, ends.size)
    left, left_error = side_of_peak(depth, peak, least, LOWEST_LOGARITHM)
    right, right_error = side_of_peak(depth, peak, least, 0.0)
    total = left + right
    rounding = 100 * EPSILON * least
    error = ((left_error + right_error) / total - rounding) / least
    has_width = least < DEEPEST_PEAK
    warn_if_inaccurate("the logarithm of an integral", error[has_width].max(initial=0.0))
    return np.where(has_width, least - np.log(total), least).reshape(shape)[()]
