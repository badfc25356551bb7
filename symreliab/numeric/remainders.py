"""What is left of an integral beyond its last panel, where the variable is a logarithm."""

import numpy as np

from symreliab.numeric.arrays import Array, Function


def geometric_remainder(values: Array) -> tuple[Array, Array]:
    """The integral beyond the first of some values that are one unit apart, and its error."""
    size = abs(values)
    rates = np.log(size[:, 1:] / size[:, :-1])
    falling = rates[:, 0] > 1e-9
    remainder = np.where(falling, values[:, 0] / rates[:, 0], 0.0)
    # A rate that drifts goes on drifting over the 1 / rate units that the remainder spans.
    drift = abs(rates[:, 1] / rates[:, 0] - 1) * np.maximum(1, 3 / rates[:, 0])
    error = np.where(falling, abs(remainder) * np.minimum(100, drift), size.max(axis=1))
    # Only steady growth shows that an integral diverges. An integrand that oscillates is merely unresolved.
    one_sign = np.all(np.sign(values.real) == np.sign(values[:, :1].real), axis=1)
    diverges = one_sign & ~np.any(rates > 1e-9, axis=1)
    remainder = np.where(diverges, np.sign(values[:, 0].real) * np.inf, remainder)
    vanished = (size[:, :3] == 0).any(axis=1)
    return np.where(vanished, 0.0, remainder), np.where(vanished | diverges, 0.0, error)


def fitted_remainder(u: Array, logarithms: Array, edge: float, degree: int) -> float:
    """The integral from the edge on of exp(-rate u) u**-power times a series in 1 / u, fitted to samples."""

    def basis(points: Array) -> Array:
        series = np.polynomial.chebyshev.chebvander(2 * u.min() / points - 1, degree)
        return np.column_stack([-points / u.max(), -np.log(points), series])

    columns = basis(u)
    fit = np.linalg.lstsq(columns, logarithms, rcond=1e-15)[0]
    if fit[0] < 1e-4:  # no exponential decay: fit again without it, or its noise would rule far out
        fit = np.append(0.0, np.linalg.lstsq(columns[:, 1:], logarithms, rcond=1e-15)[0])
        if fit[1] <= 1 + 1e-6:
            return np.inf
    nodes, weights = np.polynomial.legendre.leggauss(16)
    points = edge * np.exp(np.add.outer(np.arange(40), (nodes + 1) / 2).ravel())
    masses = np.exp(basis(points) @ fit) * points
    last = edge * np.exp(np.array([40.0]))
    beyond = 0.0 if fit[0] else (np.exp(basis(last) @ fit) * last)[0] / (fit[1] - 1)
    return float(masses @ np.tile(weights, 40) / 2 + beyond)


def slow_remainder(function: Function, edge: float) -> tuple[float, float]:
    """The integral beyond an edge of a function that falls like a power of u, and its error.

    A tail such as 1 / log(x) has mass beyond the range of float64, which only extrapolation can reach.
    """
    for reach in (690, 340, 170, 110):
        u = 1 / np.interp(np.cos(np.linspace(0, np.pi, 40)), [-1, 1], [1 / reach, 1 / 45])
        values = function(np.sign(edge) * u)
        if np.isrealobj(values) and np.all(np.isfinite(values) & (values * values[0] > 0)):
            rough, fine = (fitted_remainder(u, np.log(abs(values)), abs(edge), degree) for degree in (6, 8))
            return np.sign(values[0]) * fine, 0.0 if rough == fine else 3 * abs(fine - rough)
    return np.nan, np.inf
