"""The global minimum of a function of several variables, some of which may be integers.

This is a multistart method. A scan over thirty decades gives a few starting points, from which ``landscape``
finds local minima. The best one is checked by scanning along each variable through it. Last, each variable is
pushed towards the open ends of its range, with the others kept at their best, to see whether the infimum lies
there. If it does, its value is extrapolated.
"""

import itertools
import logging
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, for_each_parameter_set, stack
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.landscape import Candidate, Landscape

#: What one value of the function costs: that of a formula, of sums and integrals, or of slower kernels.
FORMULA_EFFORT, INTEGRAL_EFFORT, KERNEL_EFFORT = range(3)
#: The points of the first scan, and how many of them start a local search.
SAMPLED_POINTS = 6000
SCAN_STARTS = 6
#: An integer that still gains at this size is taken to gain for ever. The second is for a function that is
#: not a formula, where the integer may count the terms of a sum.
FORMULA_INTEGER_REACH = 2.0**52
SUM_INTEGER_REACH = 2.0**22
#: So many points, each four times as far out as the last, show the trend towards an end.
TREND_POINTS = 14


def scan_axis(low: float, high: float, whole: bool, density: int) -> Array:
    """The values of one variable that a scan tries, with ``density`` of them to a decade."""
    origin = np.clip(0, low, high)
    is_bounded = high - low < (1e4 if whole else np.inf)
    if whole:
        sizes = np.rint([*range(24), *np.geomspace(24, 1024, 23)])
    elif is_bounded and density < 8:
        sizes = (high - low) * 0.1 ** np.arange(2, 12, 1.5)
    else:
        sizes = 10 ** np.arange(-15, 15.1, 1 / density)
    values = np.concatenate([origin + sizes, origin - sizes, np.array([origin])])
    if is_bounded:
        values = np.append(values, np.linspace(low, high, 8 * density + 1))
    if whole:
        values = np.rint(values)
    elif low == 0:  # A continuous variable's bound of zero is open.
        values = values[values > 0]
    return np.unique(values[(values >= low) & (values <= high)])


def trend_limit(series: Array) -> tuple[float, float]:
    """The limit of samples at geometric steps, which may have settled to a kernel's noise, and its error."""
    if np.isinf(series[-1]) or abs(series[-1] - series[-2]) <= 1e-11 * abs(series[-1]):
        return series[-1], 0.0
    return sequence_limit(series)


class GlobalSearch(Landscape):
    """The search over a whole box. ``effort`` says what one value of the function costs."""

    def __init__(
        self, function: Function, derivatives: Function | None, ends: Array, whole: Array, effort: int
    ) -> None:
        self.reach = FORMULA_INTEGER_REACH if effort == FORMULA_EFFORT else SUM_INTEGER_REACH
        # The local search stops short of the reach, which leaves room to follow a trend beyond it.
        super().__init__(function, derivatives, ends, whole, self.reach / 64)
        self.is_expensive = effort == KERNEL_EFFORT and whole.size > 1
        density = 2 if self.is_expensive else 8
        self.axes = [
            scan_axis(low, high, kind, density) for low, high, kind in zip(*ends, whole, strict=True)
        ]

    def starts(self) -> list[Array]:
        """The lowest points of a scan that are not neighbours of each other."""
        if self.is_expensive:
            return [self.coordinate_sweep().x]
        sizes = np.array([axis.size for axis in self.axes])
        if sizes.prod(dtype=float) <= SAMPLED_POINTS:
            index = np.indices(sizes.tolist()).reshape(sizes.size, -1).T
        else:
            index = np.random.default_rng(0).integers(sizes, size=(SAMPLED_POINTS, sizes.size))
        points = np.column_stack([axis[column] for axis, column in zip(self.axes, index.T, strict=True)])
        values = self.values(points)
        if sizes.size == 1:  # In one variable, only the scan's own local minima are worth a start.
            padded = np.pad(values, 1, constant_values=np.inf)
            values[values > np.minimum(padded[:-2], padded[2:])] = np.inf
        chosen: list[int] = []
        while len(chosen) < SCAN_STARTS and values.min() < np.inf:
            best = int(values.argmin())
            chosen.append(best)
            is_near = abs(index - index[best]).max(axis=1) <= 4 * (sizes.size - 1)
            values[is_near | (values == values[best])] = np.inf
        return list(points[chosen])

    def line_minimum(self, x: Array, position: int, tried: Array) -> Candidate:
        """The lowest of the points that differ from x by having one of the ``tried`` values in one variable.

        An expensive function is followed outwards from x in small blocks, and only until it rises.
        """
        points = np.where(np.arange(x.size) == position, np.unique(tried)[:, None], x)
        middle = np.searchsorted(points[:, position], x[position])
        block_size = 8 if self.is_expensive else len(points)
        values = np.full(len(points), np.inf)
        rows = np.arange(len(points))
        for outwards in (rows[:middle][::-1], rows[middle:]):
            for start in range(0, outwards.size, block_size):
                least = values.min()
                block = outwards[start : start + block_size]
                values[block] = self.values(points[block])
                if start and values[block].min() > least + 1e-6 * abs(least):
                    break
        return Candidate(values.min(), points[values.argmin()])

    def coordinate_sweep(self) -> Candidate:
        """The best of one variable after another, from the middle of the box. It replaces a whole scan."""
        bounded = np.isfinite(self.ends).all(axis=0) & ~self.whole
        best = Candidate(np.inf, np.where(bounded, self.ends.mean(axis=0), np.clip(1, *self.ends)))
        for position in np.argsort(bounded, kind="stable"):
            found = self.line_minimum(best.x, position, self.axes[position])
            if found.value < best.value:
                best = found
        return best

    def lowest_along_axes(self, best: Candidate) -> Candidate:
        """The lowest point that a change of one variable reaches, far or near."""
        steps = np.linspace(-2, 2, 9 if self.is_expensive else 257)
        found = []
        for position, (axis, x) in enumerate(zip(self.axes, best.x, strict=True)):
            if self.whole[position]:
                near = x + np.rint(16 * steps)
            elif self.real[position]:
                near = x + abs(x) * steps
            else:
                near = x * np.exp(steps)
            tried = np.append(axis, near.clip(*self.ends[:, position]))
            found.append(self.line_minimum(best.x, position, tried))
        return min(found, key=lambda candidate: candidate.value)

    def best_local_minimum(self) -> Candidate:
        """The best of the local minima, once no scan along an axis through it finds anything lower."""
        none_held = np.zeros(self.whole.size, bool)
        best = Candidate(np.inf, self.ends[0])
        for start in self.starts():
            found = self.local_minimum(start, none_held)
            if found.beats(best):
                best = found
        if best.value == np.inf:
            raise ModelError("the expression has no finite real value anywhere that the search tried")
        for _ in range(8):
            found = self.lowest_along_axes(best)
            if not found.beats(best):
                break
            best = self.local_minimum(found.x, none_held)
        return best

    def path_to_ends(self, best: Candidate, signs: Array) -> list[Candidate]:
        """The minima with some variables held ever nearer to their lower (-1) or upper (1) ends.

        The list is empty if the minima rise on the way.
        """
        path = [best]
        held = signs != 0
        while len(path) < TREND_POINTS:
            x = path[-1].x
            x = np.where(self.real, x + 3 * signs * np.where(x == 0, 1, abs(x)), x * 4.0**signs)
            if np.any(abs(x[self.whole & held]) > self.reach):
                break
            found = self.local_minimum(x, held)
            if found.value == np.inf and len(path) > 3:  # The function overflows, but the trend is known.
                break
            if found.is_clearly_above(path[-1]):
                return []
            path.append(found)
        return path

    def rises_away_from_end(self, best: Candidate, position: int, side: int) -> bool:
        """Whether the minima rise as a variable moves back from one end. Along a level valley they do not."""
        axis = self.axes[position][::-side]
        behind = axis[(axis - best.x[position]) * side < 0]
        held = np.arange(best.x.size) == position
        found = best
        for value in behind[:: 1 + behind.size // 24]:
            found = self.local_minimum(np.where(held, value, found.x), held)
            if found.is_clearly_above(best):
                return True
        return False

    def limit_at_ends(self, best: Candidate) -> tuple[Candidate, float] | None:
        """The infimum and its relative error, if it lies at open ends of the ranges."""
        is_open = np.isinf(self.ends)
        is_open[0] |= (self.ends[0] == 0) & ~self.whole
        directions, paths = [], []
        for position, side in itertools.product(range(best.x.size), (1, -1)):
            if not is_open[int(side > 0), position]:
                continue
            signs = side * np.eye(best.x.size, dtype=int)[position]
            path = self.path_to_ends(best, signs)
            if path and (path[-1].beats(best) or self.rises_away_from_end(best, position, side)):
                directions.append(signs)
                paths.append(path)
        if not paths:
            return None

        signs, path = directions[0], paths[0]
        if len(paths) > 1:
            together = np.sum(directions, axis=0)
            joint_path = self.path_to_ends(best, together)
            if joint_path:
                signs, path = together, joint_path
        value, error = trend_limit(np.array([step.value for step in path]))
        limits = np.array([trend_limit(series)[0] for series in np.array([step.x for step in path]).T])
        x = np.select([signs < 0, signs > 0], list(self.ends), limits.clip(*self.ends))
        return Candidate(value, np.where(self.whole, np.rint(x), x)), error

    def minimum(self) -> tuple[Candidate, float]:
        """The global minimum, and its relative error if it is a limit."""
        best = self.best_local_minimum()
        limit = self.limit_at_ends(best)
        if limit is not None:
            logging.getLogger(__name__).debug("the least value is a limit, at %s", limit[0].x)
            return limit
        if np.any(abs(best.x[self.whole]) >= self.largest_integer):
            raise ModelError(
                f"the search cannot decide: an integer above {self.largest_integer:.0f} may be the best"
            )
        return best, 0.0


@lru_cache(maxsize=64)
def least_of_several(
    function: Function,
    derivatives: Function | None,
    ends: Function,
    whole: tuple[bool, ...],
    effort: int,
    values: tuple[float, ...],
) -> tuple[Array, float]:
    """The least value followed by its place, and the error. It is cached, since each is asked for in turn."""

    def with_values(part: Function) -> Function:
        return lambda *x: part(*x, *values)

    box = stack(ends(*values)).reshape(2, -1)
    box = np.where(whole, [np.ceil(box[0]), np.floor(box[1])], box)
    if not np.all(box[0] <= box[1]):
        raise ModelError(f"the bounds leave no value to choose: from {box[0]} to {box[1]}")
    if derivatives is not None:
        derivatives = with_values(derivatives)
    with collect_errors():  # Far from the minimum, a rough value does no harm.
        best, error = GlobalSearch(with_values(function), derivatives, box, np.array(whole), effort).minimum()
    with collect_errors() as errors:
        if np.all(np.isfinite(best.x) & (best.x != 0)):
            function(*best.x, *values)
    return np.append(best.value, best.x), max([error, *errors])


def minimise_several(
    function: Function,
    derivatives: Function | None,
    ends: Function,
    whole: Sequence[bool],
    effort: int,
    result: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """For ``result`` 0 the least value of the function, and for n > 0 the n-th variable there.

    ``ends()`` gives the lower bounds and then the upper ones. The other arguments are those of
    ``GlobalSearch``.
    """

    def solve(results: Array, values: Sequence[float]) -> Array:
        scalars = tuple(map(np.float64, values))
        found, error = least_of_several(function, derivatives, ends, tuple(whole), effort, scalars)
        warn_if_inaccurate("the least value", error)
        return found[results.astype(int)]

    return for_each_parameter_set(solve, result, parameters)[()]
