"""The delta method: the standard error and the interval of any expression in the estimates.

The covariance is factored into independent moves, each of one standard deviation. An expression's standard
error is then the root of the sum of its squared derivatives along them. Its interval is symmetric on a scale
that respects its range: the logarithm for a positive quantity, and the log-odds for a probability.

References
----------
.. [1] W. Q. Meeker and L. A. Escobar, "Statistical Methods for Reliability Data", Wiley, 1998.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify, plain_values
from symreliab.fitting.likelihood.parameters import Unknowns
from symreliab.fitting.likelihood.search import Maximum
from symreliab.numeric.arrays import Array, Numbers
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.deferred import Deferred

#: How many directions stand for the surface of the confidence ellipsoid.
DIRECTION_COUNT = 64

#: The step of a finite difference, in standard deviations.
DIFFERENCE_STEP = 0.01
#: If differences with two steps disagree by more than this share, the expression is not smooth there.
ROUGHNESS = 0.05
#: How far each coordinate is moved to find an expression's range. Kernels are spared the farthest move.
PROBE_DISTANCES = (0.5, 2.0, 6.0, 40.0)
#: A probe that leaves a range by less than this share has done so by rounding.
ROUNDING = 1e-9


def principal_moves(best: Maximum) -> Array:
    """Independent changes of the coordinates, one to a row, each of one standard deviation."""
    if best.centred:
        return principal_moves(best.centred.best) @ best.centred.jacobian.T
    covariance = best.required_covariance()
    errors = np.sqrt(covariance.diagonal())
    varying = np.flatnonzero(errors)
    correlation = covariance[np.ix_(varying, varying)] / np.outer(errors[varying], errors[varying])
    variances, axes = np.linalg.eigh(correlation)
    moves = np.zeros((varying.size, errors.size))
    moves[:, varying] = (axes * np.sqrt(variances.clip(0))).T * errors[varying]
    return moves


class Curve:
    """An expression in the parameters, at each of some values of one more variable."""

    def __init__(
        self, expression: sp.Expr, variable: sp.Symbol, places: Array, unknowns: Unknowns, values: Array
    ) -> None:
        self.expression, self.variable, self.places = expression, variable, places
        self.unknowns, self.values, self.symbols = unknowns, values, [variable, *unknowns.symbols]
        self._evaluator = lambdify(self.symbols, expression)
        with np.errstate(divide="ignore"):
            self.point = unknowns.point(values)

    def _columns(self, points: Array) -> list[Array]:
        with np.errstate(all="ignore"):
            values = self.unknowns.values(points).clip(*self.unknowns.ends)
        return [self.places, *np.moveaxis(values[..., None], -2, 0)]

    def at(self, points: Array) -> Array:
        """The curve, along a last axis, for each point."""
        return self._evaluator(*self._columns(points))

    @cached_property
    def estimates(self) -> Array:
        """The curve at the estimates."""
        return self._evaluator(self.places, *self.values)

    def _by_differences(self, moves: Array) -> Array:
        """Five-point differences along the moves, with NaN where the expression jumps or bends sharply."""
        # A move is shortened if it changes a logarithm by more than one.
        longest = abs(moves[:, ~self.unknowns.real]).max(axis=1, initial=0)
        steps = DIFFERENCE_STEP / np.maximum(longest, 1)[:, None]
        values = self.at(self.point + np.multiply.outer([-2, -1, 1, 2], steps * moves))
        with np.errstate(invalid="ignore"):
            near, far = (values[2] - values[1]) / 2, (values[3] - values[0]) / 4
            smooth = abs(near - far).max(axis=0, initial=0) <= ROUGHNESS * abs(near).max(axis=0, initial=0)
            return np.where(smooth, (4 * near - far) / (3 * steps), np.nan)

    def changes(self, moves: Array) -> Array:
        """The derivative along each move: exact for a closed form, else by differences.

        A kernel's values are checked and fast, where its derivative by a shape may need Meijer functions.
        """
        if not self.expression.has(Deferred):
            with suppress(ModelError, NotImplementedError):
                slopes = [self.expression.diff(symbol) for symbol in self.unknowns.symbols]
                if not any(slope.has(sp.meijerg) for slope in slopes):
                    gradient = np.array(lambdify(self.symbols, slopes)(self.places, *self.values))
                    with np.errstate(all="ignore"):
                        return (moves * self.unknowns.slopes(self.values)) @ gradient
        return self._by_differences(moves)

    def errors(self, moves: Array) -> Array:
        """The standard errors; NaN where the expression is infinite or has no slope."""
        errors = np.hypot.reduce(self.changes(moves), axis=0, initial=0.0)
        return np.where(np.isfinite(self.estimates) & (errors > 0) & (errors < np.inf), errors, np.nan)

    def only(self, chosen: Array) -> "Curve":
        """The curve at some of its places."""
        return Curve(self.expression, self.variable, self.places[chosen], self.unknowns, self.values)

    def envelope(self, moves: Array) -> Array:
        """The least and the greatest values on the ellipsoid that has these moves as its half axes."""
        directions = np.random.default_rng(0).normal(size=(DIRECTION_COUNT // 2, len(moves)))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        found = np.vstack(
            [self.estimates, self.at(self.point + np.vstack([directions, -directions]) @ moves)]
        )
        return np.array([found.min(axis=0), found.max(axis=0)])

    def ranges(self) -> tuple[Array, Array]:
        """The ends of the expression's range at each place, each of which is 0, 1 or infinite.

        They are found by moving each parameter far from its estimate, to see whether the expression keeps
        its sign, and whether it stays below one.
        """
        estimates = least = greatest = self.estimates
        expensive = self.expression.has(Deferred)
        axes = np.diag(np.where(self.unknowns.real, np.maximum(abs(self.point), 1), 1))
        axes = axes[[self.expression.has(symbol) for symbol in self.unknowns.symbols]]
        distances = PROBE_DISTANCES[:-1] if expensive else PROBE_DISTANCES
        for distance in distances:
            # Kernels are slow far out, so only what may still be a probability is followed there.
            if expensive and distance == distances[-1] and np.all(np.maximum(-least, greatest) > 1):
                break
            with suppress(ModelError), collect_errors():
                probes = self._columns(self.point + distance * np.vstack([axes, -axes]))
                found = plain_values(self.symbols, self.expression, probes).real
                least, greatest = np.fmin.reduce([least, *found]), np.fmax.reduce([greatest, *found])
        rounding = ROUNDING * abs(estimates)
        positive = (estimates > 0) & (least >= -rounding)
        negative = (estimates < 0) & (greatest <= rounding)
        probability = positive & (greatest <= 1 + ROUNDING) & (estimates < 1)
        return np.where(positive, 0, -np.inf), np.select([probability, negative], [1, 0], np.inf)


def interval_within(estimate: Array, margin: Array, low: Numbers, high: Numbers) -> Array:
    """The estimate less and plus a margin, on the scale that sends finite bounds to infinity."""
    signs = np.array([[-1.0], [1.0]])
    with np.errstate(all="ignore"):
        below, above = estimate - low, high - estimate
        factors = np.exp(signs * (margin / below + margin / above))
        return np.select(
            [np.isinf(below) & np.isinf(above), np.isinf(above), np.isinf(below)],
            [estimate + signs * margin, low + below * factors, high - above / factors],
            low + (high - low) / (1 + above / below / factors),
        )
