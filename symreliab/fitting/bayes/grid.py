"""Integrals over a posterior in up to three dimensions, by the trapezoidal rule.

The coordinates are first rotated and scaled so that the posterior has about a unit covariance. A sinh map
then makes the grid fine in the bulk and coarse in the tails. For a smooth density that vanishes at both ends,
the rule converges exponentially, so its difference from the rule on every second node is a safe error
estimate.

References
----------
.. [1] L. N. Trefethen and J. A. C. Weideman, "The exponentially convergent trapezoidal rule", SIAM Review 56,
       2014.
"""

from collections.abc import Callable

import numpy as np
import scipy

from symreliab.fitting.bayes.density import LogPosterior
from symreliab.numeric.arrays import Array

#: The grid reaches out until the density has fallen by this logarithm, which leaves room for heavy
#: integrands.
DEPTH = 70.0
#: The map is x = STRETCH sinh(v / STRETCH), which is nearly linear for this many standard deviations.
STRETCH = 2.0
#: The furthest v, which is x = 22,000.
FURTHEST = 20.0
#: For each dimension, the least and the greatest number of intervals on an axis.
INTERVALS = {1: (2048, 65536), 2: (192, 768), 3: (64, 128)}
#: The grid is refined while the error of the total mass is above this.
TOLERANCE = 1e-7
#: The intervals on an axis of the grid that finds the range and the shape.
COARSE_INTERVALS = 24


def _mapped(v: Array) -> Array:
    return STRETCH * np.sinh(v / STRETCH)


class Grid:
    """The nodes of one rule, with their shares of the posterior."""

    def __init__(
        self, density: LogPosterior, centre: Array, factor: Array, reach: Array, intervals: int
    ) -> None:
        self.centre, self.factor = centre, factor
        self.axes = [np.linspace(-below, above, intervals + 1) for below, above in reach]
        self.nodes = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)
        self.points = self.place(self.nodes.reshape(-1, centre.size))
        logs = density(self.points).reshape(self.nodes.shape[:-1]) + np.log(
            np.cosh(self.nodes / STRETCH)
        ).sum(-1)
        #: The logarithm of each node's weight, less that of the greatest.
        self.depths = logs - logs.max()
        self.weights = np.exp(self.depths) / np.exp(self.depths).sum()

    def place(self, nodes: Array) -> Array:
        """The coordinates of the posterior at some values of v."""
        return self.centre + _mapped(nodes) @ self.factor.T

    def coarse(self, array: Array) -> Array:
        """An array's entries at every second node."""
        return array[(slice(None, None, 2),) * array.ndim]

    def face_depths(self) -> Array:
        """The greatest depth on the lower and the upper face of each axis."""
        return np.array(
            [[self.depths.take(end, n).max() for end in (0, -1)] for n in range(self.depths.ndim)]
        )

    @property
    def error(self) -> float:
        """The estimated relative error of the total mass, and the mass that may lie beyond the grid."""
        coarse_total = self.coarse(self.weights).sum() * 2**self.weights.ndim
        return abs(coarse_total - 1) + float(np.exp(self.face_depths().max()))

    def mean(self, values: Array) -> tuple[float, float]:
        """The mean of values at the nodes, and its estimated error."""
        fine = float(np.sum(self.weights * values))
        weights = self.coarse(self.weights)
        return fine, abs(fine - float(np.sum(weights * self.coarse(values)) / weights.sum()))

    def quantiles(self, values: Array, shares: Array) -> tuple[Array, Array]:
        """Quantiles of values at the nodes, and their estimated errors."""
        fine = _quantiles(self.weights, values, shares)
        coarse = _quantiles(self.coarse(self.weights), self.coarse(values), shares)
        with np.errstate(invalid="ignore"):
            return fine, np.where(fine == coarse, 0.0, abs(fine - coarse))

    def sample(self, count: int, generator: np.random.Generator) -> Array:
        """Random points: a node by its weight, and then a place in the node's cell."""
        chosen = generator.choice(self.weights.size, count, p=self.weights.ravel())
        steps = np.array([axis[1] - axis[0] for axis in self.axes])
        offsets = steps * (generator.random((count, steps.size)) - 0.5)
        return self.place(self.nodes.reshape(-1, steps.size)[chosen] + offsets)


def _covering_grid(density: LogPosterior, centre: Array, factor: Array) -> tuple[Grid, Array]:
    """A coarse grid that reaches into the tails on every side, and its reach."""
    reach = np.full((centre.size, 2), 4.5)
    while True:
        grid = Grid(density, centre, factor, reach, COARSE_INTERVALS * (4 - centre.size))
        is_short = (grid.face_depths() > -DEPTH) & (reach < FURTHEST)
        if not is_short.any():
            return grid, reach
        reach = reach + 1.5 * is_short


def posterior_grid(density: LogPosterior) -> Grid:
    """A grid on which the posterior's mass has converged, or else the finest one that is allowed."""
    centre, covariance = density.normal_approximation()
    grid, reach = _covering_grid(density, centre, np.linalg.cholesky(covariance))
    # The moments describe a skewed or a flat-topped posterior better than the curvature at its peak.
    weights = grid.weights.ravel()
    centre = (centre + weights @ grid.points) / 2
    spread = np.atleast_2d(np.cov(grid.points.T, aweights=weights, ddof=0))
    factor = np.linalg.cholesky((covariance + spread) / 2)
    _, reach = _covering_grid(density, centre, factor)
    intervals, most = INTERVALS[centre.size]
    while True:
        grid = Grid(density, centre, factor, reach, intervals)
        if grid.error <= TOLERANCE or intervals >= most:
            return grid
        intervals *= 2


def _lines(weights: Array, values: Array) -> tuple[Array, Array]:
    """The weights and the values as columns, along the axis in which the values' ranks change most."""
    ranks = scipy.stats.rankdata(values).reshape(values.shape)
    changes = [np.sum(weights * abs(np.gradient(ranks, axis=n))) for n in range(values.ndim)]
    axis = int(np.argmax(changes))
    weights, values = (
        np.moveaxis(array, axis, 0).reshape(array.shape[axis], -1) for array in (weights, values)
    )
    has_mass = weights.sum(axis=0) > 1e-14
    return weights[:, has_mass], values[:, has_mass]


def _crossings(values: Array, cells: Array, lines: Array, level: float) -> Array:
    """Where in their cells the values pass a level, from the cubic through four nodes."""
    rows = (cells + np.arange(-1, 3)[:, None]).clip(0, len(values) - 1)
    before, start, end, after = values[rows, lines] - level
    with np.errstate(all="ignore"):
        linear = x = np.nan_to_num(start / (start - end), nan=0.5)
        square, cube = (before + end) / 2 - start, (after - before) / 6 + (start - end) / 2
        slope = end - start - square - cube
        for _ in range(4):
            x = x - (start + x * (slope + x * (square + x * cube))) / (
                slope + x * (2 * square + 3 * x * cube)
            )
    # Next to a jump or an infinite value the cubic is of no use.
    return np.where(abs(x - linear) < 0.25, x, linear).clip(0, 1)


def _distribution_function(weights: Array, values: Array) -> Callable[[float], float]:
    """The posterior probability that the values are at most a level.

    Along each line of the grid the density is integrated as a cubic spline, up to the places where the values
    pass the level. Adding the weights of the nodes below it instead would converge only slowly.
    """
    weights, values = _lines(weights, values)
    running = scipy.interpolate.CubicSpline(np.arange(len(weights)), weights).antiderivative()
    totals = running(len(weights) - 1)

    def probability(level: float) -> float:
        below = values <= level
        cells, lines = np.nonzero(below[:-1] != below[1:])
        up_to = np.polyval(running.c[:, cells, lines], _crossings(values, cells, lines, level))
        return float((np.where(below[cells, lines], up_to, -up_to).sum() + totals @ below[-1]) / totals.sum())

    return probability


def _quantiles(weights: Array, values: Array, shares: Array) -> Array:
    probability = _distribution_function(weights, values)
    levels = np.unique(values)
    found = []
    for share in shares:
        # Bisect among the values at the nodes first, since they may span many decades.
        low, high = 0, levels.size - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if probability(levels[middle]) < share else (low, middle)
        if probability(levels[low]) >= share:
            found.append(levels[low])
        elif np.isfinite(levels[[low, high]]).all():
            found.append(
                scipy.optimize.brentq(
                    lambda x, share=share: probability(x) - share, levels[low], levels[high], xtol=1e-300
                )
            )
        else:
            found.append(levels[high])
    return np.array(found)
