"""A function of several variables on a box, and its local minima. Some variables may be integers.

The continuous variables are moved by Newton's method, or by the simplex method of Nelder and Mead where the
minimum lies at a kink or a jump. The integers are moved by a pattern search, whose step doubles after a
success and halves after a failure. Each of its trials is minimised over the continuous variables.

References
----------
J. A. Nelder and R. Mead, "A simplex method for function minimization", *The Computer Journal* 7 (1965),
308-313.

R. Hooke and T. A. Jeeves, "'Direct search' solution of numerical and statistical problems", *Journal of the
ACM* 8 (1961), 212-229.
"""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, filled
from symreliab.numeric.errors import ModelError
from symreliab.numeric.search.differences import derivatives_by_differences
from symreliab.numeric.search.newton import Outcome, climb

#: Values that differ by less than this share are equal.
VALUE_TIE = 1e-13
#: No variable is taken beyond this size, and no positive one below its reciprocal.
LARGEST_VARIABLE = 1e40
PATTERN_STEP_LIMIT = 2000


class Candidate(NamedTuple):
    """The function's value at a point x."""

    value: float
    x: Array

    def beats(self, other: "Candidate") -> bool:
        """Whether this is lower than the other by more than rounding."""
        return self.value < other.value - VALUE_TIE * abs(np.nan_to_num(other.value))

    def is_clearly_above(self, other: "Candidate") -> bool:
        """Whether this is higher than the other by more than a kernel's noise."""
        return self.value > other.value + 1e3 * VALUE_TIE * abs(np.nan_to_num(other.value))


class Landscape:
    """A function on a box. It also serves as the ``Coordinates`` of a climb.

    Parameters
    ----------
    function : callable
        Takes one argument for each variable.
    derivatives : callable or None
        Gives the function, its gradient and its Hessian's upper triangle, in the continuous variables.
    ends : array
        A row of lower bounds and a row of upper bounds.
    whole : array
        Which variables are integers.
    largest_integer : float
        The pattern search takes no integer beyond this size.
    """

    def __init__(
        self,
        function: Function,
        derivatives: Function | None,
        ends: Array,
        whole: Array,
        largest_integer: float,
    ) -> None:
        self.function, self.derivatives = function, derivatives
        self.ends, self.whole, self.largest_integer = ends, whole, largest_integer
        self.real = (ends[0] < 0) | whole
        least = np.where(self.real, -LARGEST_VARIABLE, 1 / LARGEST_VARIABLE)
        self.box: Array | None = self.coordinates(np.clip(ends, least, LARGEST_VARIABLE))

    def coordinates(self, x: Array) -> Array:
        """The logarithms of the positive variables, and the others themselves."""
        return np.where(self.real, x, np.log(abs(x)))

    def variables(self, point: Array) -> Array:
        """The inverse of ``coordinates``. A variable within rounding of a bound is put exactly on it."""
        x = np.where(self.real, point, np.exp(np.where(self.real, 0, point)))
        on_bound = abs(x - self.ends) < 1e-14 * abs(x)
        return np.select(list(on_bound), list(self.ends), x).clip(*self.ends)

    def values(self, points: Array) -> Array:
        """The function at each row, or infinity where it has no real value."""
        try:
            found = filled(self.function(*points.T), (len(points),))
        except ModelError:
            # A kernel refuses one of the points. Halving finds out which.
            if len(points) <= 1:
                return np.full(1, np.inf)
            return np.concatenate([self.values(half) for half in np.array_split(points, 2)])
        return np.where(np.isnan(found) | (np.imag(found) != 0), np.inf, np.real(found))

    def candidate(self, x: Array) -> Candidate:
        """The point with its value."""
        return Candidate(float(self.values(x[None])[0]), x)

    def objective(self, point: Array, scale: float) -> tuple[float, Array, Array]:
        """Minus the function over a scale, with its derivatives by the coordinates, for ``climb``."""
        x = self.variables(point)
        free = np.flatnonzero(~self.whole)

        def scaled_value(moved: Array) -> Array:
            full = point.copy()
            full[free] = moved
            return self.values(np.where(self.real, full, np.exp(full))[None])[0] / scale

        gradient, hessian = np.zeros(x.size), np.zeros((x.size, x.size))
        try:
            if self.derivatives:
                parts = np.real(self.derivatives(*x)) / scale
            else:
                parts = np.array(derivatives_by_differences(scaled_value, point[free], self.real[free]))
        except ModelError:
            return -np.inf, gradient, hessian
        rows, columns = (free[index] for index in np.triu_indices(free.size))
        gradient[free] = parts[1 : 1 + free.size]
        hessian[rows, columns] = hessian[columns, rows] = parts[1 + free.size :]
        if self.derivatives:
            # These are by the variables, so the chain rule takes them to the logarithms.
            x_slope = np.where(self.real, 1, x)
            gradient *= x_slope
            hessian = hessian * x_slope * x_slope[:, None] + np.diag(gradient * ~self.real)
        return -float(parts[0]), -gradient, -hessian

    def local_scale(self, candidate: Candidate, held: Array) -> float:
        """The size of the function near a point, by which it is divided to be of order one."""
        size = abs(candidate.value) or 1.0
        _, gradient, hessian = self.objective(self.coordinates(candidate.x), size)
        units = np.where(self.real, abs(candidate.x), 1) * ~held
        variation = bool(candidate.value) + abs(gradient) @ units + abs(hessian.diagonal()) @ units**2
        return size * np.nan_to_num(variation, nan=1, posinf=1) or 1.0

    def continuous_minimum(self, x: Array, held: Array) -> Candidate:
        """The local minimum over the continuous variables that are not held."""
        best = self.candidate(x)
        held = held | self.whole
        if held.all() or np.isinf(best.value):
            return best
        # A climb that levels off may only have lost its scale, so it is restarted while that gains.
        for _ in range(4):
            objective = partial(self.objective, scale=self.local_scale(best, held))
            found = climb(objective, self.coordinates(best.x), self, held)
            previous = best
            end = self.candidate(np.where(held, x, self.variables(found.point)))
            if not best.beats(end):
                best = end
            if found.outcome is Outcome.RISING:
                return self.simplex_minimum(best, held)
            if found.outcome is Outcome.PEAK or not best.beats(previous):
                break
        return best

    def simplex_minimum(self, best: Candidate, held: Array) -> Candidate:
        """The same without derivatives, for a minimum at a kink or a jump."""
        point = self.coordinates(best.x)
        units = np.where(self.real & (best.x != 0), abs(best.x), 1)[~held]

        def shifted(shift: Array) -> Candidate:
            moved = point.copy()
            moved[~held] += shift * units
            x = self.variables(moved.clip(-LARGEST_VARIABLE, LARGEST_VARIABLE))
            return self.candidate(np.where(held, best.x, x))

        simplex = 0.05 * np.vstack([np.zeros(units.size), np.eye(units.size)])
        options = {"initial_simplex": simplex, "xatol": 1e-14, "fatol": np.inf, "maxfev": 400 * units.size}
        result = scipy.optimize.minimize(
            lambda shift: shifted(shift).value, simplex[0], method="Nelder-Mead", options=options
        )
        found = shifted(result.x)
        return found if found.value < best.value else best

    def better_neighbour(
        self, best: Candidate, moves: list[Array], step: float, held: Array
    ) -> Candidate | None:
        """The first of the integer moves, each times ``step``, that leads to a better minimum."""
        for move in moves:
            trial = best.x + step * move
            in_bounds = (trial >= self.ends[0]) & (trial <= self.ends[1])
            in_reach = (abs(trial) <= self.largest_integer) | (move == 0) | (abs(trial) < abs(best.x))
            if not np.all(in_bounds & in_reach):
                continue
            found = self.continuous_minimum(trial, held)
            # A tie goes to the smaller integers. Among large ones it is only rounding, and is ignored.
            is_smaller = step == 1 and abs(trial).sum() < abs(best.x).sum()
            wins_tie = is_smaller and not best.beats(found) and abs(trial[move != 0]).max() < 64
            if found.beats(best) or wins_tie:
                return found
        return None

    def local_minimum(self, x: Array, held: Array) -> Candidate:
        """The local minimum over all the variables that are not held."""
        best = self.continuous_minimum(x, held)
        axes = np.eye(x.size)[self.whole & ~held]
        diagonals = [a + sign * b for a, b in itertools.combinations(axes, 2) for sign in (1, -1)]
        moves = [sign * move for move in (*axes, *diagonals) for sign in (-1, 1)]
        step = 1.0
        for _ in range(PATTERN_STEP_LIMIT):
            found = self.better_neighbour(best, moves, step, held)
            if found is not None:
                best = found
                step *= 2
            elif step > 1:
                step /= 2
            else:
                break
        return best
