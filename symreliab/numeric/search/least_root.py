"""The least root of any function, by a scan over all scales."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.roots import narrow

#: The share of a function's noise that rounding alone makes.
ROUNDING = 1e-4


class Scan(NamedTuple):
    """How many decades to cover on each side of one, and which share of the usual points to take."""

    decades: int
    stride: int


def _root_offsets(bounded: bool, scan: Scan) -> list[Array]:
    """Where to look, in rising blocks: as distances from the start, or as shares of a bounded range."""
    exponents = np.array([300, 200, 120, 80, 50, 35, 26, 21])
    tiny = 10.0 ** -exponents[exponents <= scan.decades]
    if bounded:
        edge, middle = (
            np.logspace(-16, -2.5, 28 // scan.stride),
            np.linspace(0.0041, 0.9963, 248 // scan.stride),
        )
        return [np.append(tiny, edge), *np.array_split(middle, 4), np.append(1 - edge[::-1], 1.0)]
    blocks = [np.logspace(start, start + 3, 48 // scan.stride + 1)[1:] for start in range(-3, 12, 3)]
    blocks = [
        np.append(tiny, np.logspace(-18, -3, 120 // scan.stride + 1)),
        *blocks,
        np.logspace(12.125, 18, 48 // scan.stride),
        1 / tiny[::-1],
    ]
    return [1.00731 * block for block in blocks]  # off the round numbers, where poles lie


def _first_bracket(probe: Function, grid: Array, values: Array, noise: Array, depth: int = 5) -> Array | None:
    """The first two points between which one function changes sign by more than its noise."""
    usable = np.flatnonzero(~np.isnan(values) & (values != 0))
    if not usable.size:
        return None
    grid, noise, height = grid[usable], noise[usable], values[usable] * np.sign(values[usable[0]])
    crossed = np.flatnonzero(height < -np.nan_to_num(noise, posinf=0))
    end = crossed[0] if crossed.size else grid.size
    # Two roots may lie between neighbours, where the function dips towards zero.
    before, middle, after = (height[:end][part] for part in (np.s_[:-2], np.s_[1:-1], np.s_[2:]))
    dips = (middle < before) & (middle < after) & (2 * middle < np.maximum(before, after))
    for dip in np.flatnonzero(dips & (middle > noise[:end][1:-1]))[: 8 * bool(depth)]:
        finer = np.linspace(grid[dip], grid[dip + 2], 17)
        closer, errors = probe(finer)
        if (found := _first_bracket(probe, finer, closer, errors, depth - 1)) is not None:
            return found
    return np.array([grid[np.flatnonzero(height[:end] > 0)[-1]], grid[end]]) if crossed.size else None


def _root_brackets(probe: Function, length: Array, scan: Scan) -> Array:
    """For each of several functions the first two points about a root, or NaN."""
    brackets = np.full((length.size, 2), np.nan)
    for bounded in (False, True):
        rows = np.flatnonzero(np.isfinite(length) == bounded)
        seen = np.empty((3, rows.size, 0))
        for offsets in _root_offsets(bounded, scan):
            if not rows.size:
                break
            grid = np.outer(length[rows] if bounded else np.ones(rows.size), offsets)
            found = probe(grid.ravel(), np.repeat(rows, offsets.size))
            seen = np.concatenate([seen, [grid, *(part.reshape(grid.shape) for part in found)]], axis=2)
            for row, (points, values, noise) in zip(rows.tolist(), seen.swapaxes(0, 1), strict=True):
                if (pair := _first_bracket(partial(probe, rows=row), points, values, noise)) is not None:
                    brackets[row] = pair
            missing = np.isnan(brackets[rows, 0])
            rows, seen = rows[missing], seen[:, missing]
    return brackets


def _is_resolved(function: Function, roots: Array, share: float, parameters: Sequence[Numbers]) -> Array:
    """Whether rounding leaves a function's sign alone at that share of each root's size from it.

    The size of its terms overstates the rounding of a stable form, which shows by being straight.
    """
    points = roots * (1 + share * np.array([[-1], [1], [-0.43], [0.43]]))
    rows = np.tile(np.arange(roots.size), 4)
    found = function(points.ravel(), *take(parameters, rows))
    values, noise = (filled(part, rows.shape).reshape(points.shape) for part in found)
    is_straight = (abs(values[2:] / values[:2] - 0.43) < 0.1).all(axis=0) & (values[0] / values[1] < 0)
    return is_straight | ~(abs(values[:2]) < ROUNDING * noise[:2]).any(axis=0)


def _warn_of_rounding(function: Function, roots: Array, parameters: Sequence[Numbers]) -> None:
    rows, error = np.flatnonzero(roots), 0.0
    for share in 10.0 ** np.arange(-9, 1):
        if not rows.size:
            break
        with collect_errors():
            rows = rows[~_is_resolved(function, roots[rows], share, take(parameters, rows))]
        error = 10 * share if rows.size else error
    warn_if_inaccurate("the root of an equation whose terms cancel", error)


def _nearest_roots(
    function: Function, scan: Scan, length: Array, parameters: Sequence[Numbers], poles: int = 20
) -> Array:
    """The least y up to a length at which the first of a function's two values changes sign, or NaN."""

    def probe(y: Array, rows: Array | int) -> list[Array]:
        return [filled(part, y.shape) for part in function(y, *take(parameters, rows))]

    with collect_errors():  # far from the root only the sign counts
        brackets = _root_brackets(probe, length, scan)
    rows, roots = np.flatnonzero(~np.isnan(brackets[:, 0])), np.full(length.size, np.nan)
    if rows.size:
        low, high = brackets[rows].T
        ends = np.array([probe(low, rows)[0], probe(high, rows)[0]])
        rising = [np.sign(ends[1]), *take(parameters, rows)]
        roots[rows] = narrow(lambda y, side, *rest: side * function(y, *rest)[0], low, high, rising)
        is_pole = abs(probe(roots[rows], rows)[0]) > 1e3 * abs(ends).max(axis=0)
        with collect_errors():
            is_false = is_pole | ~_is_resolved(function, roots[rows], 0.3, take(parameters, rows))
        rows, past = rows[is_false], np.where(is_pole, roots[rows] * (1 + 1e-9), high)[is_false]
    if rows.size:  # these are poles, or rounding noise, so go on from just past them
        roots[rows] = np.nan
        if poles:
            roots[rows] = past + _nearest_roots(
                lambda y, start, *rest: function(start + y, *rest),
                scan,
                length[rows] - past,
                [past, *take(parameters, rows)],
                poles - 1,
            )
    return roots


def least_root(
    function: Function, decades: int, stride: int, low: Numbers, high: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The least root above ``low``. From minus infinity, the least above zero, or else the greatest below.

    The function gives its value and the size of its errors. ``decades`` and ``stride`` make a ``Scan``.
    """
    shape, (low, high, *parameters) = flatten(low, high, *parameters)
    low, high = (filled(end, (int(np.prod(shape)),)) for end in (low, high))
    start, roots = np.where(np.isinf(low), np.minimum(high, 0), low), np.full(low.size, np.nan)
    if np.isinf(low).any():
        roots[np.isinf(low) & (filled(function(start, *parameters)[0], low.shape) == 0)] = 0
    for side, length in ((1, high - start), (-1, start - low)):
        rows = np.flatnonzero(np.isnan(roots) & (length > 0))
        roots[rows] = side * _nearest_roots(
            lambda y, origin, turn, *rest: function(origin + turn * y, *rest),
            Scan(decades, stride),
            length[rows],
            [start[rows], side, *take(parameters, rows)],
        )
    if (missing := np.flatnonzero(np.isnan(roots))).size:
        span = f"between {low[missing[0]]:g} and {high[missing[0]]:g}"
        raise ModelError(f"the equation has no root: it does not cross zero {span} by more than rounding")
    _warn_of_rounding(function, start + roots, parameters)
    return (start + roots).reshape(shape)[()]
