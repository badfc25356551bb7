"""Lerch's transcendent, and the polylogarithm, eta and polygamma functions, which are cases of it.

Each gives NaN outside the range that it can vouch for, so that the caller recomputes those elements.
"""

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Numbers, piecewise
from symreliab.numeric.quadrature import integrate
from symreliab.numeric.summation import infinite_sum


def lerch_by_series(z: Numbers, order: Numbers, offset: Numbers) -> Array:
    """The defining sum, or NaN if its terms cancel or have not died out."""
    total = size = term = np.power(offset, -order)
    for n in range(1, 400):
        term = np.power(z, n) * np.power(n + offset, -order)
        total, size = total + term, size + abs(term)
        if np.all(abs(term) <= 1e-18 * size):
            break
    return np.where((abs(term) <= 1e-18 * size) & (size < 1e4 * abs(total)), total, np.nan)


def lerch_by_integral(z: Numbers, order: Numbers, offset: Numbers) -> Numbers:
    """The integral of Bose and Fermi, taken by parts so that it holds from an order of -1 on."""

    def integrand(x: Array, z: Numbers, order: Numbers, offset: Numbers) -> Array:
        share = z * np.exp(-x)
        below = np.where(z > 0, 1 - z - z * np.expm1(-x), 1 - share)
        weight = np.exp(order * np.log(x) - offset * x - scipy.special.gammaln(order + 1))
        return weight * (offset + share / below) / below

    return integrate(integrand, lambda z, *_: [np.log(abs(z))], 0.0, np.inf, (z, order, offset))


def lerch_by_long_sum(z: Numbers, order: Numbers, offset: Numbers) -> Array:
    """The defining sum for a positive z, whose terms do not cancel however slowly they fall."""

    def term(n: Array, z: Numbers, order: Numbers, offset: Numbers) -> Array:
        return np.exp(n * np.log(z) - order * np.log(n + offset))

    return infinite_sum(term, lambda *_: [], 0.0, (z, order, offset))


def lerch(z: Numbers, order: Numbers, offset: Numbers) -> Array:
    """The sum of z**n / (n + offset)**order from n = 0, continued to every real z up to 1."""
    if any(map(np.iscomplexobj, (z, order, offset))):
        return np.asarray(z * order * offset * np.nan)
    return piecewise(
        [offset <= 0, np.abs(z) <= 0.8, z == 1, (z < 1) & (order > -0.9), (z > 0) & (z < 1)],
        [
            lambda *_: np.nan,
            lerch_by_series,
            lambda z, order, offset: scipy.special.zeta(order, offset),
            lerch_by_integral,
            lerch_by_long_sum,
        ],
        (z, order, offset),
    )


def polylogarithm(order: Numbers, z: Numbers) -> Array:
    """The sum of z**n / n**order from n = 1, continued to every real z up to 1."""
    if np.all(order == 2) and not np.iscomplexobj(z) and np.all(np.abs(z) > 0.01):
        return scipy.special.spence(1 - z) * (order / 2)
    return z * lerch(z, order, 1.0)


def alternating_zeta(order: Numbers) -> Array:
    """Dirichlet's eta function."""
    value = -np.expm1((1 - order) * np.log(2)) * scipy.special.zeta(order)
    return np.where(order == 1, np.log(2), value)[()]


def complex_polygamma(order: Numbers, x: Numbers) -> Array:
    """For a positive real part: twenty steps of the recurrence, and then the asymptotic series."""
    y, power = x + 20, order + 1.0
    total = sum(np.power(x + n, -power) for n in range(20)) + np.power(y, -order) * (1 / order + 0.5 / y)
    for n, weight in enumerate((1 / 12, -1 / 720, 1 / 30240, -1 / 1209600, 1 / 47900160)):
        total = total + weight * scipy.special.poch(power, 2 * n + 1) * np.power(y, -power - 2 * n - 1)
    value = np.where(
        order == 0, scipy.special.digamma(x), (-1.0) ** power * scipy.special.gamma(power) * total
    )
    return np.where((x.real > 0) & (order < 9), value, np.nan)


def real_polygamma(order: Numbers, x: Numbers) -> Array:
    """SciPy's function takes a step for each unit below zero, so the reflection formula is used there."""
    is_reflected = (x < 0) & (order > 0)
    if not np.any(is_reflected):
        return scipy.special.polygamma(order, x)
    direct = scipy.special.polygamma(order, np.where(is_reflected, x - np.floor(x), x))
    passed = scipy.special.polygamma(order, np.ceil(x) - x) - scipy.special.polygamma(order, 1 + np.abs(x))
    return np.where(is_reflected, direct - (-1.0) ** order * passed, direct)


def polygamma(order: Numbers, x: Numbers) -> Array:
    """The polygamma function of a whole order. SciPy's own would round any other order down."""
    is_whole = (order == np.floor(order.real)) & (order.real >= 0)
    function = complex_polygamma if np.iscomplexobj(x) else real_polygamma
    return np.where(is_whole, function(np.where(is_whole, order.real, 0.0), x), np.nan)[()]
