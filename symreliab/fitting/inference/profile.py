"""Likelihood-ratio intervals: the values that the data do not reject.

The profile of a parameter is the greatest log-likelihood with that parameter held. Its interval ends where
the profile has fallen by half a quantile of the chi-squared law. For an expression in several parameters,
each end is the extreme of the expression under that constraint on the likelihood, which SLSQP finds.

References
----------
.. [1] W. Q. Meeker and L. A. Escobar, "Teaching about approximate confidence regions based on maximum
       likelihood estimation", The American Statistician 49, 1995.
"""

import numpy as np
import scipy

from symreliab.fitting.inference.delta import Curve, principal_moves
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.search import Maximum
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.newton import climb

#: The greatest logarithm, and the greatest log-odds, that float64 tells from the end of the range.
LOG_REACH, ODDS_REACH = 300.0, 34.0

#: After a fall of the log-likelihood by this much, the search is repeated from a solved point.
SUSPICIOUS_FALL = 10
#: A point that has fallen by more than this is too poor to start another search from.
USELESS_FALL = 1000
#: Falls are cut off here, since the solvers need finite values.
GREATEST_FALL = 1e4
#: The steps outwards grow by this factor. After so many of them the interval counts as open.
GROWTH, STEP_LIMIT = 1.5, 60
#: The tolerance of an end as a share of the step, which is near the noise of the profile itself.
END_TOLERANCE = 1e-11
#: The step of the central differences of an expression, in standard deviations.
DIFFERENCE_STEP = 1e-5
#: An extreme must meet its constraint to within this.
CONSTRAINT_TOLERANCE = 1e-6
#: SLSQP's codes for success, and for a line search that can make no more progress.
SLSQP_DONE = (0, 8)


class Profile:
    """The greatest log-likelihood with one coordinate held. Each search starts from solved neighbours."""

    def __init__(self, likelihood: Likelihood, best: Maximum, position: int) -> None:
        if best.centred and position not in best.centred.intercepts:
            likelihood, best = best.centred.likelihood, best.centred.best
        self.likelihood, self.top, self.position = likelihood, best.height, position
        self.unknowns = unknowns = likelihood.unknowns
        reach = LOG_REACH
        if unknowns.real[position]:
            reach = np.inf
        elif unknowns.fraction[position]:
            reach = ODDS_REACH
        self.ends = np.sort(unknowns.point(unknowns.ends)[:, position]).clip(-reach, reach)
        point = unknowns.point(best.values)
        self.origin = point[position] = point[position].clip(*self.ends)
        self.solved = [point]
        # The width is the length of a first step, and the heading says how the other coordinates follow it.
        covariances = best.required_covariance()[position]
        if covariances[position]:
            self.width = np.sqrt(covariances[position])
            self.heading = covariances / covariances[position]
        else:
            self.width = self._width_on_bound(point)
            self.heading = covariances

    def _width_on_bound(self, point: Array) -> float:
        """A step over which the log-likelihood falls by about one, for an estimate that has no variance."""
        if not self.unknowns.real[self.position]:
            return 1.0
        _, gradient, hessian = self.likelihood(point)
        failures = self.likelihood.records.failures
        slope = failures * abs(gradient[self.position])
        curvature = failures * abs(hessian[self.position, self.position])
        return 1 / (slope + np.sqrt(curvature))

    def _climb_from(self, start: Array, x: float) -> tuple[float, Array]:
        held = np.isinf(start)
        start[self.position], held[self.position] = x, True
        if self.unknowns.box is not None:
            start = start.clip(*self.unknowns.box)
        found = climb(self.likelihood, start, self.unknowns, held)
        return found.value * self.likelihood.records.failures, found.point

    def height(self, x: float) -> float:
        """The profile at a value of the coordinate."""
        near, *others = sorted(self.solved, key=lambda point: abs(point[self.position] - x))
        heading = self.heading
        if others and others[0][self.position] != near[self.position]:
            heading = np.nan_to_num(others[0] - near) / (others[0] - near)[self.position]
        height, point = self._climb_from(near + heading * (x - near[self.position]), x)
        if not height > self.top - SUSPICIOUS_FALL:  # the extrapolated start may have been a poor one
            second_height, second_point = self._climb_from(near.copy(), x)
            if second_height > height:
                height, point = second_height, second_point
        if height > self.top - USELESS_FALL:
            self.solved.append(point)
        return height

    def end(self, drop: float, side: int) -> float:
        """The coordinate, below (0) or above (1) the estimate, where the profile has fallen by ``drop``."""

        def excess(x: float) -> float:
            # The square root of the fall is nearly linear in x, which suits the root finder.
            return np.sqrt(np.clip(self.top - self.height(x), 0, GREATEST_FALL)) - np.sqrt(drop)

        direction = 2 * side - 1
        inner, step = self.origin, direction * self.width * np.sqrt(drop / 2)
        for _ in range(STEP_LIMIT):
            if inner == self.ends[side]:
                break
            outer = float(np.clip(inner + step, *self.ends))
            if excess(outer) > 0:
                return scipy.optimize.brentq(excess, inner, outer, xtol=END_TOLERANCE * abs(step))
            inner, step = outer, GROWTH * step
        return direction * np.inf

    def interval(self, drop: float) -> tuple[float, float]:
        """The parameter's values at both ends."""
        points = np.zeros((2, len(self.unknowns.names)))
        points[:, self.position] = self.end(drop, 0), self.end(drop, 1)
        low, high = np.sort(self.unknowns.values(points).clip(*self.unknowns.ends)[:, self.position]).tolist()
        return low, high


class _LikelihoodRegion:
    """The points at which the log-likelihood is within ``drop`` of its top, with an expression on them.

    A point is given as its shift from the estimates, in units of the independent ``moves``. In these units
    the region is nearly a ball.
    """

    def __init__(self, likelihood: Likelihood, best: Maximum, curve: Curve, drop: float) -> None:
        self.likelihood, self.curve, self.floor = likelihood, curve, best.height - drop
        self.moves = principal_moves(best)
        (self.low,), (self.high,) = curve.ranges()
        axes = np.eye(len(self.moves))
        self._stencil = DIFFERENCE_STEP * np.vstack([np.zeros(len(axes)), axes, -axes])

    def point(self, shift: Array) -> Array:
        return self.curve.point + shift @ self.moves

    def objective(self, shift: Array, sign: float) -> tuple[float, Array]:
        """``sign`` times the expression, on a scale that makes its range endless, and the gradient."""
        values = self.curve.at(self.point(shift + self._stencil))[:, 0]
        if np.isfinite([self.low, self.high]).any():
            above_low = np.nan_to_num(values - self.low, posinf=1)
            below_high = np.nan_to_num(self.high - values, posinf=1)
            values = np.log(above_low) - np.log(below_high)
        ahead, behind = np.split(values[1:], 2)
        return sign * values[0], sign * (ahead - behind) / (2 * DIFFERENCE_STEP)

    def slack(self, shift: Array) -> float:
        """How far the log-likelihood is above the least that the region allows."""
        height = self.likelihood(self.point(shift))[0] * self.likelihood.records.failures
        return max(height - self.floor, -GREATEST_FALL)

    def slack_gradient(self, shift: Array) -> Array:
        gradient = np.nan_to_num(self.likelihood(self.point(shift))[1], neginf=0)
        return self.moves @ gradient * self.likelihood.records.failures

    def distances_to_bounds(self, shift: Array) -> Array:
        """How far each coordinate is inside each of its bounds, with 1 for a bound that it lacks."""
        box = self.likelihood.unknowns.box
        if box is None:
            return np.ones(1)
        distances = (self.point(shift) - box) * [[1], [-1]]
        return np.nan_to_num(distances, nan=1, posinf=1).ravel()

    def is_on_border(self, shift: Array) -> bool:
        slack = self.slack(shift)
        nearest = min(slack, *self.distances_to_bounds(shift))
        return slack > -CONSTRAINT_TOLERANCE and nearest < CONSTRAINT_TOLERANCE


def extremes(likelihood: Likelihood, best: Maximum, curve: Curve, drop: float) -> list[float]:
    """An expression's least and greatest value where the log-likelihood is within ``drop`` of its top."""
    region = _LikelihoodRegion(likelihood, best, curve, drop)
    constraints = [
        {"type": "ineq", "fun": region.slack, "jac": region.slack_gradient},
        {"type": "ineq", "fun": region.distances_to_bounds},
    ]
    _, gradient = region.objective(np.zeros(len(region.moves)), 1)
    ends = []
    for side, direction in (("lower", -1), ("upper", 1)):
        sign = direction / np.linalg.norm(gradient)
        found = scipy.optimize.minimize(
            region.objective,
            sign * gradient * np.sqrt(drop / 2),
            args=(-sign,),
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": END_TOLERANCE, "maxiter": 100},
        )
        if found.status not in SLSQP_DONE or not region.is_on_border(found.x):
            raise ModelError(
                f"no {side} limit of expr was found, so the likelihood may set none; "
                "the profile of each parameter shows which one the data leave free"
            )
        ends.append(float(curve.at(region.point(found.x))[0]))
    return ends
