"""The least root of a function about which nothing is known.

The function is scanned outwards from the start of its range, over all scales, until it changes sign by more
than its rounding noise. Where it dips towards zero between two samples, the scan looks closer, since two
roots may hide there. The first bracket is refined by ``refine_root``. If that finds a pole, or a change of
sign that rounding alone could make, the scan goes on from just past it.

Throughout, the function gives two results: its value, and a generous bound on the error of that value, which
is called its noise.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.roots import refine_root

#: The share of a function's noise that rounding alone makes.
ROUNDING_SHARE = 1e-4
#: How many dips are searched in one grid, and how often the search may look closer at one.
DIP_LIMIT = 8
DIP_DEPTH = 5
#: How many poles, or changes of sign by rounding, the search passes before it gives up.
FALSE_ROOT_LIMIT = 20
#: A change of sign is a pole if the function there is this many times larger than at the bracket's ends.
POLE_HEIGHT = 1e3


class RootScan(NamedTuple):
    """How many decades to cover on each side of one, and by what factor to thin out the usual points."""

    decades: int
    stride: int

    def extremes(self) -> Array:
        """A few points below 1e-20, in rising order."""
        exponents = np.array([300, 200, 120, 80, 50, 35, 26, 21])
        return 10.0 ** -exponents[exponents <= self.decades]

    def shares(self) -> list[Array]:
        """Where to look in a bounded range, as rising blocks of shares of it."""
        edge = np.logspace(-16, -2.5, 28 // self.stride)
        middle = np.linspace(0.0041, 0.9963, 248 // self.stride)
        return [np.append(self.extremes(), edge), *np.array_split(middle, 4), np.append(1 - edge[::-1], 1.0)]

    def distances(self) -> list[Array]:
        """Where to look in an unbounded range, as rising blocks of distances from its start."""
        count = 48 // self.stride
        blocks = [np.append(self.extremes(), np.logspace(-18, -3, 120 // self.stride + 1))]
        blocks += [np.logspace(start, start + 3, count + 1)[1:] for start in range(-3, 12, 3)]
        blocks += [np.logspace(12.125, 18, count), 1 / self.extremes()[::-1]]
        # The factor moves the points off the round numbers, where poles often lie.
        return [1.00731 * block for block in blocks]


def first_bracket(probe: Function, grid: Array, values: Array, noise: Array, depth: int) -> Array | None:
    """The first two points between which one function changes sign by more than its noise, or None."""
    usable = np.flatnonzero(~np.isnan(values) & (values != 0))
    if not usable.size:
        return None
    grid, noise = grid[usable], noise[usable]
    height = values[usable] * np.sign(values[usable[0]])
    crossed = np.flatnonzero(height < -np.nan_to_num(noise, posinf=0))
    end = crossed[0] if crossed.size else grid.size
    height, noise = height[:end], noise[:end]

    if depth:
        before, middle, after = height[:-2], height[1:-1], height[2:]
        is_dip = (middle < before) & (middle < after) & (2 * middle < np.maximum(before, after))
        for dip in np.flatnonzero(is_dip & (middle > noise[1:-1]))[:DIP_LIMIT]:
            finer = np.linspace(grid[dip], grid[dip + 2], 17)
            finer_values, finer_noise = probe(finer)
            bracket = first_bracket(probe, finer, finer_values, finer_noise, depth - 1)
            if bracket is not None:
                return bracket
    if not crossed.size:
        return None
    last_positive = np.flatnonzero(height > 0)[-1]
    return np.array([grid[last_positive], grid[end]])


def root_brackets(probe: Function, length: Array, scan: RootScan) -> Array:
    """For each of several functions, a row with the ends of its first bracket, or NaN if it has none."""
    brackets = np.full((length.size, 2), np.nan)
    bounded = np.isfinite(length)
    unit = np.where(bounded, length, 1.0)
    for chosen, blocks in ((~bounded, scan.distances), (bounded, scan.shares)):
        rows = np.flatnonzero(chosen)
        if not rows.size:
            continue
        # The points, the values and the noise of each row that has no bracket yet.
        seen = np.empty((3, rows.size, 0))
        for offsets in blocks():
            grid = np.outer(unit[rows], offsets)
            values, noise = probe(grid.ravel(), np.repeat(rows, offsets.size))
            seen = np.concatenate(
                [seen, [grid, values.reshape(grid.shape), noise.reshape(grid.shape)]], axis=2
            )
            for row, (points, values, noise) in zip(rows.tolist(), seen.swapaxes(0, 1), strict=True):
                bracket = first_bracket(partial(probe, rows=row), points, values, noise, DIP_DEPTH)
                if bracket is not None:
                    brackets[row] = bracket
            missing = np.isnan(brackets[rows, 0])
            rows, seen = rows[missing], seen[:, missing]
            if not rows.size:
                break
    return brackets


def is_resolved_root(function: Function, roots: Array, share: float, parameters: Sequence[Numbers]) -> Array:
    """Whether the function's sign is certain at a relative distance of ``share`` on both sides of each root.

    The noise overstates the rounding of a numerically stable formula. Such a formula shows itself by being a
    straight line through the root, which two more points at a part of the distance test.
    """
    part = 0.43
    points = roots * (1 + share * np.array([[-1], [1], [-part], [part]]))
    rows = np.tile(np.arange(roots.size), 4)
    found = function(points.ravel(), *take(parameters, rows))
    values, noise = (filled(result, rows.shape).reshape(points.shape) for result in found)
    is_straight = (abs(values[2:] / values[:2] - part) < 0.1).all(axis=0) & (values[0] / values[1] < 0)
    is_noise = (abs(values[:2]) < ROUNDING_SHARE * noise[:2]).any(axis=0)
    return is_straight | ~is_noise


def warn_of_rounded_roots(function: Function, roots: Array, parameters: Sequence[Numbers]) -> None:
    """Warn if rounding leaves the place of a root uncertain."""
    rows = np.flatnonzero(roots)
    error = 0.0
    for share in 10.0 ** np.arange(-9, 1):
        if not rows.size:
            break
        with collect_errors():
            rows = rows[~is_resolved_root(function, roots[rows], share, take(parameters, rows))]
        if rows.size:
            error = 10 * share
    warn_if_inaccurate("the root of an equation whose terms cancel", error)


def nearest_roots(
    function: Function, scan: RootScan, length: Array, parameters: Sequence[Numbers], retries: int
) -> Array:
    """The least y from zero to ``length`` at which the function changes sign, or NaN if there is none."""

    def probe(y: Array, rows: Array | int) -> list[Array]:
        return [filled(result, y.shape) for result in function(y, *take(parameters, rows))]

    def rising(y: Array, sign: Array, *values: Numbers) -> Array:
        return sign * function(y, *values)[0]

    def shifted(y: Array, start: Array, *values: Numbers) -> Sequence[Array]:
        return function(start + y, *values)

    with collect_errors():  # Far from the root, only the sign matters.
        brackets = root_brackets(probe, length, scan)
    roots = np.full(length.size, np.nan)
    rows = np.flatnonzero(~np.isnan(brackets[:, 0]))
    if not rows.size:
        return roots
    low, high = brackets[rows].T
    at_low, at_high = probe(low, rows)[0], probe(high, rows)[0]
    roots[rows] = refine_root(rising, low, high, [np.sign(at_high), *take(parameters, rows)])

    is_pole = abs(probe(roots[rows], rows)[0]) > POLE_HEIGHT * np.maximum(abs(at_low), abs(at_high))
    with collect_errors():
        is_false = is_pole | ~is_resolved_root(function, roots[rows], 0.3, take(parameters, rows))
    past = np.where(is_pole, roots[rows] * (1 + 1e-9), high)[is_false]
    rows = rows[is_false]
    roots[rows] = np.nan
    if rows.size and retries:
        values = [past, *take(parameters, rows)]
        roots[rows] = past + nearest_roots(shifted, scan, length[rows] - past, values, retries - 1)
    return roots


def least_root(
    function: Function, decades: int, stride: int, low: Numbers, high: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The least root between ``low`` and ``high``. ``decades`` and ``stride`` are those of ``RootScan``.

    If ``low`` is minus infinity, it is the least root from zero on, or else the greatest below zero.
    """

    def from_start(y: Array, start: Array, direction: int, *values: Numbers) -> Sequence[Array]:
        return function(start + direction * y, *values)

    shape, (low, high, *parameters) = flatten(low, high, *parameters)
    low, high = (filled(end, (math.prod(shape),)) for end in (low, high))
    start = np.where(np.isinf(low), np.minimum(high, 0), low)
    offsets = np.full(low.size, np.nan)
    if np.isinf(low).any():
        offsets[np.isinf(low) & (filled(function(start, *parameters)[0], low.shape) == 0)] = 0
    scan = RootScan(decades, stride)
    for direction, length in ((1, high - start), (-1, start - low)):
        rows = np.flatnonzero(np.isnan(offsets) & (length > 0))
        values: list[Numbers] = [start[rows], direction, *take(parameters, rows)]
        offsets[rows] = direction * nearest_roots(from_start, scan, length[rows], values, FALSE_ROOT_LIMIT)
    missing = np.flatnonzero(np.isnan(offsets))
    if missing.size:
        raise ModelError(
            "the equation has no root: it does not cross zero "
            f"between {low[missing[0]]:g} and {high[missing[0]]:g} by more than rounding"
        )
    warn_of_rounded_roots(function, start + offsets, parameters)
    return (start + offsets).reshape(shape)[()]
