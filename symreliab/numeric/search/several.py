"""The least value of a function of several variables, some of them integers.

A scan over thirty decades gives the starts. From each, Newton's method moves the continuous variables, and a
pattern search the integers. Last, each variable is pushed towards the open ends of its range, with the others
kept at their best, to see whether the minimum lies there.
"""

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set, stack
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.differences import derivatives_by_differences
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.newton import Outcome, climb

SAMPLED_POINTS, SCAN_STARTS = 6000, 6
#: An integer that gains past this size is taken to gain for ever; the second if it counts a sum's terms.
INTEGER_REACH = 2.0**52, 2.0**22
VALUE_TIE = 1e-13


class Place(NamedTuple):
    """A point and the function's value there."""

    value: float
    x: Array

    def beats(self, other: "Place") -> bool:
        """Whether this is lower by more than rounding."""
        return self.value < other.value - VALUE_TIE * abs(np.nan_to_num(other.value))


def scan_axis(low: float, high: float, whole: bool, density: int) -> Array:
    """The values of one variable that a scan tries, so many to a decade."""
    origin, bounded = np.clip(0, low, high), high - low < (1e4 if whole else np.inf)
    spread = np.linspace(low, high, 8 * density + 1 if bounded else 0)
    if whole:
        sizes = np.rint([*range(24), *np.geomspace(24, 1024, 23)])
    elif bounded and density < 8:
        sizes = (high - low) * 0.1 ** np.arange(2, 12, 1.5)
    else:
        sizes = 10 ** np.arange(-15, 15.1, 1 / density)
    values = np.concatenate([origin + sizes, origin - sizes, np.array([origin]), spread])
    values = np.unique(np.rint(values) if whole else values)
    return values[(values >= low) & (values <= high) & ((values > 0) | whole | (low != 0))]


class Landscape:
    """A function on a box, with ``jet`` for its gradient and Hessian if it has them.

    ``effort`` is 0 for a formula, 1 if it holds sums or integrals, and 2 if it holds dearer kernels.
    """

    def __init__(
        self, function: Function, jet: Function | None, ends: Array, whole: Array, effort: int
    ) -> None:
        self.function, self.jet, self.ends, self.whole = function, jet, ends, whole
        self.is_expensive, self.reach = effort == 2 and whole.size > 1, INTEGER_REACH[effort > 0]
        self.axes = [
            scan_axis(a, b, kind, 2 if self.is_expensive else 8)
            for a, b, kind in zip(*ends, whole, strict=True)
        ]
        self.real = (ends[0] < 0) | whole
        self.box: Array | None = self.coordinates(np.clip(ends, np.where(self.real, -1e40, 1e-40), 1e40))

    def coordinates(self, x: Array) -> Array:
        """The logarithms of the positive variables, and the others themselves."""
        return np.where(self.real, x, np.log(abs(x)))

    def variables(self, point: Array) -> Array:
        """The inverse of ``coordinates``, which lands exactly on a bound."""
        x = np.where(self.real, point, np.exp(np.where(self.real, 0, point)))
        return np.select(list(abs(x - self.ends) < 1e-14 * abs(x)), list(self.ends), x).clip(*self.ends)

    def values(self, points: Array) -> Array:
        """The function at each row; infinite where it has no value."""
        try:
            found = filled(self.function(*points.T), (len(points),))
        except ModelError:  # a kernel refuses one of the points
            halves = np.array_split(points, 2) if len(points) > 1 else []
            return np.concatenate([self.values(half) for half in halves] or [np.full(1, np.inf)])
        return np.where(np.isnan(found) | (np.imag(found) != 0), np.inf, np.real(found))

    def place(self, x: Array) -> Place:
        """The point with its value."""
        return Place(float(self.values(x[None])[0]), x)

    def _slopes(self, point: Array, scale: float) -> tuple[float, Array, Array]:
        """Minus the function over a scale, with its derivatives by the continuous coordinates."""
        x, free = self.variables(point), np.flatnonzero(~self.whole)

        def height(moved: Array) -> Array:
            full = point.copy()
            full[free] = moved
            return self.values(np.where(self.real, full, np.exp(full))[None])[0] / scale

        gradient, hessian, upper = np.zeros(x.size), np.zeros((x.size, x.size)), np.triu_indices(free.size)
        try:
            parts = (
                np.real(self.jet(*x)) / scale
                if self.jet
                else derivatives_by_differences(height, point[free], self.real[free])
            )
        except ModelError:
            return -np.inf, gradient, hessian
        gradient[free] = parts[1 : 1 + free.size]
        hessian[free[upper[0]], free[upper[1]]] = hessian[free[upper[1]], free[upper[0]]] = parts[
            1 + free.size :
        ]
        if self.jet:
            stretch = np.where(self.real, 1, x)
            gradient *= stretch
            hessian = hessian * stretch * stretch[:, None] + np.diag(gradient * ~self.real)
        return -float(parts[0]), -gradient, -hessian

    def polished(self, x: Array, held: Array) -> Place:
        """The local minimum over the continuous variables that are not held."""
        best, held = self.place(x), held | self.whole
        for _ in range(0 if held.all() or np.isinf(best.value) else 4):
            point, units = self.coordinates(best.x), np.where(self.real, abs(best.x), 1) * ~held
            _, gradient, hessian = self._slopes(point, size := abs(best.value) or 1.0)
            scale = size * np.nan_to_num(
                bool(best.value) + abs(gradient) @ units + abs(hessian.diagonal()) @ units**2, nan=1, posinf=1
            )
            found = climb(lambda trial, scale=scale or 1.0: self._slopes(trial, scale), point, self, held)  # type: ignore[misc]
            previous, end = best, self.place(np.where(held, x, self.variables(found.point)))
            best = best if best.beats(end) else end
            if found.outcome is Outcome.RISING:
                return self.without_slopes(best, held)
            if found.outcome is Outcome.PEAK or not best.beats(previous):
                break
        return best

    def without_slopes(self, best: Place, held: Array) -> Place:
        """The same by Nelder and Mead's method, for a minimum at a corner or a jump."""
        point, size = self.coordinates(best.x), np.where(self.real, abs(best.x) + (best.x == 0), 1)[~held]

        def place(shift: Array) -> Place:
            moved = point.copy()
            moved[~held] += shift * size
            return self.place(np.where(held, best.x, self.variables(moved.clip(-1e40, 1e40))))

        simplex = 0.05 * np.vstack([np.zeros(size.size), np.eye(size.size)])
        options = {"initial_simplex": simplex, "xatol": 1e-14, "fatol": np.inf, "maxfev": 400 * size.size}
        found = scipy.optimize.minimize(
            lambda shift: place(shift).value, simplex[0], method="Nelder-Mead", options=options
        )
        return min(best, place(found.x), key=lambda candidate: candidate.value)

    def local_minimum(self, x: Array, held: Array) -> Place:
        """The same over the integers too. A tie goes to the smaller."""
        best, free = self.polished(x, held), np.eye(x.size)[self.whole & ~held]
        pairs = [a + sign * b for a, b in itertools.combinations(free, 2) for sign in (1, -1)]
        moves, step = [sign * move for move in (*free, *pairs) for sign in (-1, 1)], 1.0
        for _ in range(2000 if moves else 0):
            for move in moves:
                trial = best.x + step * move
                if np.all(
                    (trial >= self.ends[0])
                    & (trial <= self.ends[1])
                    & ((abs(trial) <= self.reach / 64) | (move == 0) | (abs(trial) < abs(best.x)))
                ):
                    found = self.polished(trial, held)
                    smaller = step == 1 and abs(trial).sum() < abs(best.x).sum()
                    if found.beats(best) or (
                        smaller and not best.beats(found) and abs(trial[move != 0]).max() < 64
                    ):
                        best, step = found, 2 * step
                        break
            else:
                if (step := step / 2) < 1:
                    break
        return best

    def starts(self) -> list[Array]:
        """The lowest points of a scan that are not neighbours."""
        if self.is_expensive:
            return [self.swept().x]
        sizes = np.array([axis.size for axis in self.axes])
        if sizes.prod(dtype=float) <= SAMPLED_POINTS:
            index = np.indices(sizes.tolist()).reshape(sizes.size, -1).T
        else:
            index = np.random.default_rng(0).integers(sizes, size=(SAMPLED_POINTS, sizes.size))
        points = np.column_stack([axis[column] for axis, column in zip(self.axes, index.T, strict=True)])
        values = self.values(points)
        chosen: list[int] = []
        if sizes.size == 1:  # only the scan's own local minima
            padded = np.pad(values, 1, constant_values=np.inf)
            values[values > np.minimum(padded[:-2], padded[2:])] = np.inf
        while len(chosen) < SCAN_STARTS and values.min() < np.inf:
            chosen.append(best := int(values.argmin()))
            near = abs(index - index[best]).max(axis=1) <= 4 * (sizes.size - 1)
            values[near | (values == values[best])] = np.inf
        return list(points[chosen])

    def along(self, x: Array, position: int, tried: Array) -> Place:
        """The lowest point that differs from x in one variable. A dear function is left once it rises."""
        points = np.where(np.arange(x.size) == position, np.unique(tried)[:, None], x)
        middle, size = (
            np.searchsorted(points[:, position], x[position]),
            8 if self.is_expensive else len(points),
        )
        values, rows = np.full(len(points), np.inf), np.arange(len(points))
        for outwards in (rows[:middle][::-1], rows[middle:]):
            for start in range(0, outwards.size, size):
                least, chunk = values.min(), outwards[start : start + size]
                values[chunk] = self.values(points[chunk])
                if start and values[chunk].min() > least + 1e-6 * abs(least):
                    break
        return Place(values.min(), points[values.argmin()])

    def swept(self) -> Place:
        """The best of one variable after another, from the middle, where a whole scan is too dear."""
        bounded = np.isfinite(self.ends).all(axis=0) & ~self.whole
        best = Place(np.inf, np.where(bounded, self.ends.mean(axis=0), np.clip(1, *self.ends)))
        for position in np.argsort(bounded, kind="stable"):
            found = self.along(best.x, position, self.axes[position])
            best = found if found.value < best.value else best
        return best

    def lowest_in_sight(self, best: Place) -> Place:
        """The lowest point that a change of one variable reaches, far or near."""
        steps, found = np.linspace(-2, 2, 9 if self.is_expensive else 257), []
        for n, (axis, x) in enumerate(zip(self.axes, best.x, strict=True)):
            linear = x + (np.rint(16 * steps) if self.whole[n] else abs(x) * steps)
            near = linear if self.real[n] else x * np.exp(steps)
            found.append(self.along(best.x, n, np.append(axis, near.clip(*self.ends[:, n]))))
        return min(found, key=lambda place: place.value)

    def lowest(self) -> Place:
        """The best of the local minima, from which nothing lower is in sight."""
        best, nothing = Place(np.inf, self.ends[0]), np.zeros(self.whole.size, bool)
        for start in self.starts():
            best = found if (found := self.local_minimum(start, nothing)).beats(best) else best
        if best.value == np.inf:
            raise ModelError("the expression has no finite real value anywhere that the search tried")
        for _ in range(8):
            if not (seen := self.lowest_in_sight(best)).beats(best):
                break
            best = self.local_minimum(seen.x, nothing)
        return best

    def escape(self, best: Place, signs: Array) -> list[Place]:
        """Minima with some variables ever nearer to their lower (-1) or upper (1) ends, unless they rise."""
        path, held = [best], signs != 0
        while len(path) < 14:
            x = path[-1].x
            x = np.where(self.real, x + 3 * signs * (abs(x) + (x == 0)), x * 4.0**signs)
            if np.any(abs(x[self.whole & held]) > self.reach):
                break
            found = self.local_minimum(x, held)
            if found.value == np.inf and len(path) > 3:
                break
            if found.value > path[-1].value + 1e3 * VALUE_TIE * abs(np.nan_to_num(path[-1].value)):
                return []
            path.append(found)
        return path

    def is_drawn(self, best: Place, position: int, side: int) -> bool:
        """Whether the minima rise as a variable goes back from an end. Along a ridge they do not."""
        axis, found = self.axes[position][::-side], best
        behind, held = axis[(axis - best.x[position]) * side < 0], np.arange(best.x.size) == position
        for value in behind[:: 1 + behind.size // 24]:
            found = self.local_minimum(np.where(held, value, found.x), held)
            if found.value > best.value + 1e3 * VALUE_TIE * abs(np.nan_to_num(best.value)):
                return True
        return False

    def limit(self, best: Place) -> tuple[Place, float] | None:
        """The minimum and its relative error, if it lies at open ends of the ranges."""
        is_open = np.isinf(self.ends) | ((self.ends == 0) & ~self.whole & [[True], [False]])
        ways = []
        for (position, axis), side in itertools.product(enumerate(np.eye(best.x.size, dtype=int)), (1, -1)):
            path = self.escape(best, side * axis) if is_open[int(side > 0), position] else []
            if path and (path[-1].beats(best) or self.is_drawn(best, position, side)):
                ways.append((side * axis, path))
        if not ways:
            return None
        signs, path = ways[0]
        if ways[1:] and (joint := self.escape(best, together := np.sum([way[0] for way in ways], axis=0))):
            signs, path = together, joint
        (value, error), *limits = map(trend_limit, np.array([[step.value, *step.x] for step in path]).T)
        x = np.select([signs < 0, signs > 0], list(self.ends), np.array(limits)[:, 0].clip(*self.ends))
        return Place(value, np.where(self.whole, np.rint(x), x)), error

    def minimum(self) -> tuple[Place, float]:
        """The global minimum, and its relative error if it is a limit."""
        if found := self.limit(best := self.lowest()):
            return found
        if np.any(abs(best.x[self.whole]) >= self.reach / 64):
            raise ModelError(
                f"the search cannot decide: an integer above {self.reach / 64:.0f} may be the best"
            )
        return best, 0.0


def trend_limit(series: Array) -> tuple[float, float]:
    """The limit of samples at geometric steps, which may have settled to rounding noise, and its error."""
    if np.isinf(series[-1]) or abs(series[-1] - series[-2]) <= 1e-11 * abs(series[-1]):
        return series[-1], 0.0
    return sequence_limit(series)


@lru_cache(maxsize=64)
def least_of_several(
    functions: tuple[Function, Function | None, Function], whole: tuple[bool, ...], effort: int, values: tuple
) -> tuple[Array, float]:
    """The least value followed by its place, and an error. Each of them is asked for in turn."""
    function, jet, ends = functions
    box = stack(ends(*values)).reshape(2, -1)
    box = np.where(whole, [np.ceil(box[0]), np.floor(box[1])], box)
    if not np.all(box[0] <= box[1]):
        raise ModelError(f"the bounds leave no value to choose: from {box[0]} to {box[1]}")
    bound_jet = None if jet is None else lambda *x: jet(*x, *values)
    with collect_errors():  # far from the minimum, a rough value does no harm
        best, error = Landscape(
            lambda *x: function(*x, *values), bound_jet, box, np.array(whole), effort
        ).minimum()
    with collect_errors() as errors:
        if np.all(np.isfinite(best.x) & (best.x != 0)):
            function(*best.x, *values)
    return np.append(best.value, best.x), max([error, *errors])


def minimise_several(
    function: Function,
    jet: Function | None,
    ends: Function,
    whole: Sequence[bool],
    effort: int,
    result: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """Result 0 is the least value, and n the n-th variable there.

    ``jet`` gives the function, its gradient and its Hessian's upper triangle in the continuous variables.
    ``ends()`` gives the lower bounds, and then the upper ones.
    """

    def solve(results: Array, values: Sequence[float]) -> Array:
        found, error = least_of_several(
            (function, jet, ends), tuple(whole), effort, tuple(map(np.float64, values))
        )
        warn_if_inaccurate("the least value", error)
        return found[results.astype(int)]

    return for_each_parameter_set(solve, result, parameters)[()]
