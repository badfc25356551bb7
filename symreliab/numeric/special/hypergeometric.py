"""Generalised hypergeometric and Meijer G functions, and sums over a polynomial's roots.

Each gives NaN where it cannot vouch for its digits, so that the caller recomputes those elements.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, for_each_parameter_set, stack
from symreliab.numeric.checks import LOSS_LIMIT, checked_sum
from symreliab.numeric.quadrature import integrate


def tricomi_series(first: Numbers, second: Numbers, z: Numbers) -> Array:
    """2F0(first, second; ; z) for z <= 0: the mean of (1 - z X)**-b for a gamma variable X of shape a."""

    def integrand(x: Array, a: Numbers, b: Numbers, z: Numbers) -> Array:
        return np.exp((a - 1) * np.log(x) - x - b * np.log1p(-z * x) - scipy.special.gammaln(a))

    if any(map(np.iscomplexobj, (first, second, z))):
        return np.asarray(first * second * z * np.nan)
    a, b = np.maximum(first, second), np.minimum(first, second)
    valid = (a > 0) & (z <= 0) & np.isfinite(z)
    arguments = [np.where(valid, value, safe) for value, safe in ((a, 1.0), (b, 1.0), (z, 0.0))]
    return np.where(valid, integrate(integrand, lambda a, *_: [a], 0.0, np.inf, arguments), np.nan)[()]


def hypergeometric(upper: Sequence[Numbers], lower: Sequence[Numbers], z: Numbers) -> Numbers:
    """pFq(upper; lower; z)."""
    if (len(upper), len(lower)) == (2, 0):
        return tricomi_series(upper[0], upper[1], z)
    if (len(upper), len(lower)) == (2, 1):
        # SciPy's transformations for large and for near-unit z cancel when these gaps are nearly whole.
        gap = np.where(z.real < 0, upper[0] - upper[1], lower[0] - upper[0] - upper[1])
        distance = abs(gap - np.rint(np.real(gap)))
        doubtful = (np.abs(z) > 0.9) & (distance < 1e-4) & ((distance > 0) | (np.abs(z) > 1e4))
        return np.where(
            doubtful & (LOSS_LIMIT.get() < np.inf), np.nan, scipy.special.hyp2f1(*upper, *lower, z)
        )[()]
    if (len(upper), len(lower)) == (1, 1):
        # The series ends at its first term, before the pole that SciPy sees in a negative whole parameter.
        return np.where(upper[0] == 0, 1.0, scipy.special.hyp1f1(*upper, *lower, z))[()]
    if (len(upper), len(lower)) == (0, 1):
        return scipy.special.hyp0f1(*lower, z)
    term = total = size = np.ones(np.broadcast_shapes(*map(np.shape, (*upper, *lower, z))))
    for n in range(5000):
        term = term * z / (n + 1)
        for a in upper:
            term = term * (a + n)
        for b in lower:
            term = term / (b + n)
        total, size = total + term, size + abs(term)
        if not np.any(abs(term) > 1e-18 * size):
            break
    converged = np.isfinite(size) & (abs(term) <= 1e-18 * size)
    return np.where(converged & (size <= LOSS_LIMIT.get() * abs(total)), total, np.nan)[()]


def mellin_barnes(counts: Sequence[int], z: Array, parameters: Sequence[float]) -> Array:
    """Meijer's G at positive z for one set of parameters, along a line or a parabola through its saddle."""
    a, a_rest, b, b_rest = np.split(np.array(parameters, float)[:, None, None], np.cumsum(counts)[:-1])

    def log_integrand(s: Array, x: Array) -> Array:
        above = scipy.special.loggamma(b + s).sum(0) + scipy.special.loggamma(1 - a - s).sum(0)
        return (
            above
            - scipy.special.loggamma(1 - b_rest - s).sum(0)
            - scipy.special.loggamma(a_rest + s).sum(0)
            - s * np.log(x)
        )

    left, right = np.max(-b, initial=-np.inf), np.min(1 - a, initial=np.inf)
    excess = b.size + b_rest.size - a.size - a_rest.size
    if not left < right or np.isinf(left) or (excess <= 0 and a.size + b.size <= a_rest.size + b_rest.size):
        return np.full(z.shape, np.nan)
    offsets = 2.0 ** np.arange(-3, 11, 0.25)
    candidates = left + (offsets if np.isinf(right) else (right - left) * np.linspace(0.05, 0.95, 19))
    # Taken off the axis, so that a zero of the integrand is not mistaken for the saddle.
    heights = log_integrand(candidates[None, :] + 0.1j, z[:, None]).real + 0.5 * np.log(candidates - left)
    centre = candidates[np.argmin(np.nan_to_num(heights, nan=np.inf), axis=1)][:, None]
    width = np.minimum(np.minimum(centre - left, right - centre), np.sqrt(centre - left))
    u = np.arange(0, 8, 1 / 48)
    y = width * np.sinh(u)
    bend = 0.0 if a.size + b.size > a_rest.size + b_rest.size else 0.2 / (1 + centre - left)
    values = np.exp(log_integrand(centre + 1j * y - bend * y**2, z[:, None])) * (1 + 2j * bend * y)
    values = np.nan_to_num(values.real * width * np.cosh(u) * np.where(u == 0, 0.5, 1.0)) / (48 * np.pi)
    fine, coarse, size = values.sum(1), 2 * values[:, ::2].sum(1), abs(values).sum(1)
    good = (abs(fine - coarse) <= 1e-9 * abs(fine)) & (size <= LOSS_LIMIT.get() * abs(fine))
    return np.where(good & (z > 0), fine, np.nan)


def meijer_g(upper: Sequence[Sequence[Numbers]], lower: Sequence[Sequence[Numbers]], z: Numbers) -> Numbers:
    """Meijer's G function, with the parameters grouped as SymPy groups them."""
    groups = [*upper, *lower]
    if np.iscomplexobj(z):
        return z * np.nan

    def solve(points: Array, values: Sequence[float]) -> Array:
        blocks = np.array_split(points, points.size // 512 + 1)
        return np.concatenate(
            [mellin_barnes([len(group) for group in groups], block, values) for block in blocks]
        )

    return for_each_parameter_set(solve, z, [value for group in groups for value in group])[()]


def root_sum(coefficients: Sequence[Numbers], term: Function, arguments: Sequence[Numbers]) -> Numbers:
    """The sum of ``term(root, *arguments)`` over the roots of a real polynomial, highest power first."""
    table = stack(coefficients)
    degree = table.shape[-1] - 1
    companion = np.zeros((*table.shape[:-1], degree, degree), table.dtype) + np.eye(degree, k=-1)
    companion[..., 0, :] = np.nan_to_num(-table[..., 1:] / table[..., :1], posinf=0, neginf=0)
    terms = []
    for root in np.moveaxis(np.linalg.eigvals(companion) + 0j, -1, 0):
        for _ in range(2):  # Newton's steps give small roots their relative accuracy
            value = slope = 0.0
            for coefficient in coefficients:
                value, slope = value * root + coefficient, slope * root + value
            root = root - value / slope
        terms.append(term(root, *arguments))
    return np.real(checked_sum(*terms))
