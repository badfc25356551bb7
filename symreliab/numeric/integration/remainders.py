"""The part of an integral that lies beyond its last panel.

The variable u is a logarithm of x, so a power of x is an exponential in u and has a simple remainder. A tail
such as 1 / (x log(x)**2) is a power of u, and has mass beyond the range of float64. Its remainder comes from
a model of the integrand that is fitted by least squares and then integrated.
"""

import numpy as np

from symreliab.numeric.arrays import Array, Function
from symreliab.numeric.polynomials import gauss_rule

#: A rate of decay below this, per unit of u, is rounding noise.
LEAST_DECAY_RATE = 1e-9
#: A fitted model is integrated numerically up to exp(40) times the edge, and by formula from there on.
FITTED_PANELS = 40


def geometric_remainder(values: Array) -> tuple[Array, Array]:
    """The integral beyond the first value of each row, and its error.

    A row holds values of the integrand one unit apart, from the edge inwards.
    """
    size = abs(values)
    rates = np.log(size[:, 1:] / size[:, :-1])
    rate = rates[:, 0]
    decays = rate > LEAST_DECAY_RATE
    remainder = np.where(decays, values[:, 0] / rate, 0.0)
    # A rate that drifts goes on drifting over the 1 / rate units that the remainder spans.
    drift = abs(rates[:, 1] / rate - 1) * np.maximum(1, 3 / rate)
    error = np.where(decays, abs(remainder) * np.minimum(100, drift), size.max(axis=1))
    # Only steady growth shows that an integral diverges. An integrand that oscillates is merely unresolved.
    signs = np.sign(values.real)
    diverges = np.all(signs == signs[:, :1], axis=1) & ~np.any(rates > LEAST_DECAY_RATE, axis=1)
    remainder = np.where(diverges, signs[:, 0] * np.inf, remainder)
    has_vanished = (size[:, :3] == 0).any(axis=1)
    return np.where(has_vanished, 0.0, remainder), np.where(has_vanished | diverges, 0.0, error)


def fitted_remainder(u: Array, logarithms: Array, edge: float, degree: int) -> float:
    """The integral from ``edge`` to infinity of a function, given its logarithms at the points u.

    The model of the logarithm is -rate * u - power * log(u), plus a polynomial in 1 / u of the given degree.
    """

    def model_terms(points: Array) -> Array:
        series = np.polynomial.chebyshev.chebvander(2 * u.min() / points - 1, degree)
        return np.column_stack([-points / u.max(), -np.log(points), series])

    def mass_per_log(points: Array, fit: Array) -> Array:
        return np.exp(model_terms(points) @ fit) * points

    columns = model_terms(u)
    fit = np.linalg.lstsq(columns, logarithms, rcond=1e-15)[0]
    beyond = 0.0
    if fit[0] < 1e-4:
        # There is no exponential decay. Fit again without it, since its noise would dominate far out.
        fit = np.append(0.0, np.linalg.lstsq(columns[:, 1:], logarithms, rcond=1e-15)[0])
        power = fit[1]
        if power <= 1 + 1e-6:
            return np.inf
        beyond = mass_per_log(np.array([edge * np.exp(FITTED_PANELS)]), fit)[0] / (power - 1)
    nodes, weights, _ = gauss_rule(16)
    points = edge * np.exp(np.add.outer(np.arange(FITTED_PANELS), nodes).ravel())
    return float(mass_per_log(points, fit) @ np.tile(weights, FITTED_PANELS) + beyond)


def slow_remainder(function: Function, edge: float) -> tuple[float, float]:
    """The integral beyond an edge of a function that falls like a power of u, and its error.

    The function is sampled as far out as it stays finite and keeps its sign. Two degrees of the model give
    the error.
    """
    chebyshev_points = np.cos(np.linspace(0, np.pi, 40))
    for farthest in (690, 340, 170, 110):
        u = 1 / np.interp(chebyshev_points, [-1, 1], [1 / farthest, 1 / 45])
        values = function(np.sign(edge) * u)
        if np.isrealobj(values) and np.all(np.isfinite(values) & (values * values[0] > 0)):
            coarse, fine = (fitted_remainder(u, np.log(abs(values)), abs(edge), degree) for degree in (6, 8))
            if coarse == fine:  # Both may be infinite.
                return np.sign(values[0]) * fine, 0.0
            return np.sign(values[0]) * fine, 3 * abs(fine - coarse)
    return np.nan, np.inf
