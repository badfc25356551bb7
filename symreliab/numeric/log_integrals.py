"""Integrals too small for float64, by their logarithms. The integrand has one peak that matters."""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import warn_if_inaccurate
from symreliab.numeric.quadrature import gauss_rule

LOWEST_LOGARITHM = -200.0


def lowest_point(depth: Function, size: int) -> tuple[Array, Array]:
    """Where each row's depth is least, and its value there, from ever finer grids."""
    low, high, rows = np.full(size, LOWEST_LOGARITHM), np.zeros(size), np.arange(size)
    for _ in range(9):
        values = depth(u := np.linspace(low, high, 25).T)
        best = values.argmin(axis=1)
        low, high = u[rows, np.maximum(best - 1, 0)], u[rows, np.minimum(best + 1, 24)]
    return u[rows, best], values[rows, best]


def side_of_peak(depth: Function, peak: Array, least: Array, end: float) -> tuple[Array, Array]:
    """The integral of exp(least - depth) from the peak towards an end, and its error."""
    reaches = (end - peak)[:, None] * 0.5 ** np.arange(36)
    beyond = (depth(peak[:, None] + reaches) > least[:, None] + 36).sum(axis=1)
    edges = reaches[np.arange(peak.size), np.maximum(beyond - 1, 0), None] * np.append(
        0, 0.5 ** np.arange(7, -1, -1)
    )
    nodes, weights, analysis = gauss_rule(16)
    u = peak[:, None, None] + edges[:, :-1, None] + np.diff(edges)[..., None] * nodes
    values = (
        np.exp(least[:, None] - depth(u.reshape(peak.size, -1))).reshape(u.shape)
        * abs(np.diff(edges))[..., None]
    )
    total, rough = (values @ weights).sum(axis=1), abs(values @ analysis[:, -2:]).sum(axis=(1, 2))
    return total, rough * np.fmin(1, 1e3 * rough / total)


def minus_log_integral(exponent: Function, upper: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """-log of the integral of exp(-exponent(x)) from zero to ``upper``."""
    shape, (upper, *values) = flatten(upper, *parameters)
    ends = filled(upper, (int(np.prod(shape)),))[:, None]

    def depth(u: Array) -> Array:
        x = ends * np.exp(u)
        found = filled(exponent(x, *take(values, np.s_[:, None])), x.shape) - np.log(x)
        return np.where(found > -np.inf, found, np.where(u > -20, np.nan, np.inf))

    peak, least = lowest_point(depth, ends.size)
    total, error = np.sum([side_of_peak(depth, peak, least, end) for end in (LOWEST_LOGARITHM, 0.0)], axis=0)
    # Deeper than this, the width of the peak is lost in the rounding of its height.
    shallow = least < 1e12
    doubt = (error / total - 100 * EPSILON * least) / least
    warn_if_inaccurate("the logarithm of an integral", doubt[shallow].max(initial=0.0))
    return np.where(shallow, least - np.log(total), least).reshape(shape)[()]
