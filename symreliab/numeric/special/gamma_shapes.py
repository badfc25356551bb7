"""The regularised incomplete gamma functions as functions of their shape, as a gamma process needs them."""

from collections.abc import Sequence

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Numbers, piecewise
from symreliab.numeric.special.gamma_ratios import lower_gamma_ratio, upper_gamma_ratio
from symreliab.numeric.special.gamma_tails import log_gamma_tail

#: A smaller shape than this changes no digit of a slope, and its reciprocal's square would overflow.
LEAST_SHAPE = 1e-100


def gamma_share(side: float, a: Numbers, x: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """Q(a, x) for side 1, and P(a, x) for side -1. A shape of zero has all its mass at zero."""
    ratio = upper_gamma_ratio if side > 0 else lower_gamma_ratio
    return np.where(a <= 0, float(side < 0), ratio(np.minimum(a, 1e300), x))[()]


def slope_for_small_shape(order: float, a: Numbers, x: Numbers) -> Array:
    """A derivative of log P(a, x) from P(a, x) = P(a + 1, x) + w, in which no terms in 1 / a cancel."""
    next_ratio, next_slope = lower_gamma_ratio(a + 1, x), log_gamma_tail(-1, 1, a + 1, x)
    w = np.exp(a * np.log(x) - x - scipy.special.gammaln(a + 1))
    w_slope = np.log(x) - scipy.special.digamma(a + 1)
    first = (next_ratio * next_slope + w * w_slope) / (next_ratio + w)
    if order == 1:
        return first
    next_bend = log_gamma_tail(-1, 2, a + 1, x) + next_slope**2
    w_bend = w_slope**2 - scipy.special.zeta(2, a + 1)
    return (next_ratio * next_bend + w * w_bend) / (next_ratio + w) - first**2


def gamma_shape_slope(order: float, a: Numbers, x: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The first or the second derivative of log P(a, x) by a."""
    a = np.clip(a, LEAST_SHAPE, 1e300)
    return piecewise(
        [(a < 1) & (x <= 1), True],
        [lambda a, x: slope_for_small_shape(order, a, x), lambda a, x: log_gamma_tail(-1, order, a, x)],
        (a, x),
    )
