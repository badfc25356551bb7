"""Polynomial interpolation and Gauss quadrature, as all the kernels use them.

A smooth function has Chebyshev or Legendre coefficients that fall geometrically, so the last few show how
well a polynomial resolves it. There are two bases because there are two jobs. ``ChebyshevInterpolant`` is for
values that are interpolated, differentiated or extrapolated. ``gauss_rule`` is for values that are
integrated: they lie at the Gauss nodes, where the Legendre coefficients cost one more matrix product.

References
----------
L. N. Trefethen, *Approximation Theory and Approximation Practice*, SIAM, 2013, chapters 8 and 19.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array


class ChebyshevInterpolant:
    """The polynomial through values at fixed nodes in [-1, 1], as a series of Chebyshev polynomials.

    Attributes
    ----------
    nodes : array
        Where the values are given. They should cluster at both ends, as Chebyshev points do.
    analysis : array
        The matrix that takes the values to the coefficients.
    """

    def __init__(self, nodes: Array) -> None:
        self.nodes = nodes
        # Rounding may have moved nodes almost onto each other, which a plain inverse would not survive.
        self.analysis = np.linalg.pinv(self.polynomials(nodes))

    def polynomials(self, places: Array) -> Array:
        """The value of each Chebyshev polynomial at some places, along a new last axis."""
        return np.polynomial.chebyshev.chebvander(places, self.nodes.size - 1)

    def coefficients(self, values: Array, axis: int = 0) -> Array:
        """The array with the values along one axis replaced by the coefficients of their series."""
        return np.moveaxis(np.tensordot(self.analysis, values, (1, axis)), 0, axis)

    def weights(self, places: Array) -> Array:
        """The weight of each node's value in the polynomial's value at some places, along a new last axis."""
        return self.polynomials(places) @ self.analysis


@cache
def chebyshev_interpolant(count: int) -> ChebyshevInterpolant:
    """The interpolant at ``count`` Chebyshev points, which rise from -1 to 1."""
    return ChebyshevInterpolant(-np.cos(np.pi * np.arange(count) / (count - 1)))


def chebyshev_values(coefficients: Array, places: Array) -> Array:
    """The sum of a series that runs along the first axis. The other axes broadcast against the places."""
    return np.polynomial.chebyshev.chebval(places, coefficients, tensor=False)


class GaussRule(NamedTuple):
    """The Gauss-Legendre rule on [0, 1]. ``values @ analysis`` gives the values' Legendre coefficients."""

    nodes: Array
    weights: Array
    analysis: Array


@cache
def gauss_rule(order: int) -> GaussRule:
    """The rule with ``order`` nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    analysis = np.polynomial.legendre.legvander(nodes, order - 1) * weights[:, None]
    return GaussRule((nodes + 1) / 2, weights / 2, analysis * (np.arange(order) + 0.5))


@cache
def decay_analysis(order: int) -> Array:
    """The columns of a rule's ``analysis`` for the two middle coefficients and the two last ones."""
    return gauss_rule(order).analysis[:, [order // 2 - 2, order // 2 - 1, -2, -1]]


def gauss_error(values: Array, optimistic: bool = False) -> Array:
    """The estimated error of the Gauss rule on [0, 1], given the values at its nodes along the last axis.

    The last two Legendre coefficients are the error of the interpolating polynomial. The rule is exact to
    twice that degree, so its error is smaller again if the coefficients go on falling. With d the factor by
    which they fell over their second half, geometric decay would give another d**2 and algebraic decay
    another d. The estimate credits 100 d. A caller that checks its total by other means may be
    ``optimistic``, and take 10 d**1.5.
    """
    sizes = abs(values @ decay_analysis(values.shape[-1]))
    middle = sizes[..., 0] + sizes[..., 1]
    last = sizes[..., 2] + sizes[..., 3]
    decay = np.fmin(last / middle, 1)
    if optimistic:
        return last * (10 * decay * np.sqrt(decay)).clip(1e-6, 1)
    return last * (100 * decay).clip(1e-4, 1)
