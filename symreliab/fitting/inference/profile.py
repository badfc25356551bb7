"""Likelihood-ratio intervals: the values that the data do not reject."""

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


class Profile:
    """The greatest log-likelihood with one coordinate held. Each climb starts from its solved neighbours."""

    def __init__(self, likelihood: Likelihood, best: Maximum, covariance: Array, position: int) -> None:
        self.likelihood, self.top, self.position = likelihood, best.height, position
        self.unknowns = unknowns = likelihood.unknowns
        reach = (
            np.inf if unknowns.real[position] else ODDS_REACH if unknowns.fraction[position] else LOG_REACH
        )
        self.ends = np.sort(unknowns.point(unknowns.ends)[:, position]).clip(-reach, reach)
        self.solved = [point := unknowns.point(best.values)]
        self.origin = point[position] = point[position].clip(*self.ends)
        moves = principal_moves(covariance, unknowns.slopes(best.values))
        response = moves.T @ moves[:, position]
        if response[position]:
            self.width, self.heading = np.sqrt(response[position]), response / response[position]
        else:  # on a bound
            _, gradient, hessian = likelihood(point)
            steepness = likelihood.records.failures * abs(
                np.array([gradient, hessian.diagonal()])[:, position]
            )
            width = 1 / (steepness[0] + np.sqrt(steepness[1]))
            self.width, self.heading = width if unknowns.real[position] else 1.0, response

    def _climb_from(self, start: Array, x: float) -> tuple[float, Array]:
        held = np.isinf(start)
        start[self.position], held[self.position] = x, True
        start = start if self.unknowns.box is None else start.clip(*self.unknowns.box)
        found = climb(self.likelihood, start, self.unknowns, held)
        return found.value * self.likelihood.records.failures, found.point

    def height(self, x: float) -> float:
        """The profile at a value of the coordinate."""
        near, *others = sorted(self.solved, key=lambda point: abs(point[self.position] - x))
        heading = self.heading
        if others and others[0][self.position] != near[self.position]:
            heading = np.nan_to_num(others[0] - near) / (others[0] - near)[self.position]
        height, point = self._climb_from(near + heading * (x - near[self.position]), x)
        if not height > self.top - 10:  # the guess may have led astray
            height, point = max((height, point), self._climb_from(near.copy(), x), key=lambda pair: pair[0])
        if height > self.top - 1000:
            self.solved.append(point)
        return height

    def end(self, drop: float, side: int) -> float:
        """The coordinate, below (0) or above (1) the estimate, where the profile has fallen by ``drop``."""

        def excess(x: float) -> float:
            return np.sqrt(np.clip(self.top - self.height(x), 0, 1e4)) - np.sqrt(drop)

        inner, step = self.origin, (2 * side - 1) * self.width * np.sqrt(drop / 2)
        for _ in range(60):
            if inner == self.ends[side]:
                break
            outer = float(np.clip(inner + step, *self.ends))
            if excess(outer) > 0:
                return scipy.optimize.brentq(excess, inner, outer, xtol=1e-11 * abs(step), rtol=1e-14)
            inner, step = outer, 1.5 * step
        return (2 * side - 1) * np.inf

    def interval(self, drop: float) -> tuple[float, float]:
        """The parameter's values at both ends."""
        points = np.zeros((2, len(self.unknowns.names)))
        points[:, self.position] = self.end(drop, 0), self.end(drop, 1)
        low, high = np.sort(self.unknowns.values(points).clip(*self.unknowns.ends)[:, self.position]).tolist()
        return low, high


def extremes(likelihood: Likelihood, best: Maximum, moves: Array, curve: Curve, drop: float) -> list[float]:
    """An expression's least and greatest value where the log-likelihood is within ``drop`` of its top."""
    unknowns, failures = likelihood.unknowns, likelihood.records.failures
    (low,), (high,) = curve.ranges()
    nudges = 1e-5 * np.vstack([np.zeros(len(moves)), np.eye(len(moves)), -np.eye(len(moves))])

    def level(shift: Array) -> tuple[float, Array]:
        """The expression on the scale that makes its range endless, and the slope of that."""
        values = curve.at(curve.point + (shift + nudges) @ moves)[:, 0]
        if np.isfinite([low, high]).any():
            values = np.log(np.nan_to_num(values - low, posinf=1)) - np.log(
                np.nan_to_num(high - values, posinf=1)
            )
        ahead, behind = np.split(values[1:], 2)
        return values[0], (ahead - behind) / 2e-5

    def slack(shift: Array) -> float:
        return max(likelihood(curve.point + shift @ moves)[0] * failures - best.height + drop, -1e6)

    def slack_slope(shift: Array) -> Array:
        return moves @ np.nan_to_num(likelihood(curve.point + shift @ moves)[1], neginf=0) * failures

    def room(shift: Array) -> Array:
        box = np.array([[-np.inf], [np.inf]]) if unknowns.box is None else unknowns.box
        return np.nan_to_num((curve.point + shift @ moves - box) * [[1], [-1]], nan=1, posinf=1).ravel()

    slope, ends = level(nudges[0])[1], []
    for sign in np.array([-1, 1]) / np.linalg.norm(slope):
        found = scipy.optimize.minimize(
            lambda shift, sign=sign: tuple(-sign * part for part in level(shift)),
            sign * slope * np.sqrt(drop / 2),
            jac=True,
            method="SLSQP",
            constraints=[{"type": "ineq", "fun": slack, "jac": slack_slope}, {"type": "ineq", "fun": room}],
            options={"ftol": 1e-11, "maxiter": 100},
        )
        if not (
            found.status in (0, 8) and slack(found.x) > -1e-6 and min(slack(found.x), *room(found.x)) < 1e-6
        ):
            raise ModelError(
                f"the likelihood sets no {'upper' if sign > 0 else 'lower'} limit on expr that was found; "
                "the profile of each parameter shows which one the data leave free"
            )
        ends.append(float(curve.at(curve.point + found.x @ moves)[0]))
    return ends
