"""Crossing points of functions on the positive axis."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, for_each_parameter_set, take
from symreliab.numeric.errors import ModelError


def narrow(function: Function, low: Array, high: Array, parameters: Sequence[Numbers]) -> Array:
    """The first float in (low, high] at which the function is at least zero, given that it is at high.

    It takes secant steps, with the Illinois rule, and bisects where those do not halve the bracket.
    """
    # Positive floats are ordered like their bit patterns, so bisection halves the exponent's range first.
    ends = np.array([low, high], float).view(np.int64)
    values, moved = np.full(ends.shape, np.nan), np.full(low.size, -1)
    widths = np.full((3, low.size), np.iinfo(np.int64).max)
    while (rows := np.flatnonzero(ends[1] - ends[0] > 1)).size:
        width = ends[1, rows] - ends[0, rows]
        with np.errstate(all="ignore"):
            share = values[0, rows] / (values[0, rows] - values[1, rows])
        by_secant = (share > 0) & (width < 2**53) & (width <= widths[0, rows] // 2)
        step = np.where(by_secant, width * np.where(by_secant, share, 0), width // 2).astype(np.int64)
        trial = ends[0, rows] + np.clip(step, 1, width - 1)
        value = filled(function(trial.view(float), *take(parameters, rows)), rows.shape)
        side = (value >= 0).astype(int)
        values[1 - side, rows] /= np.where(by_secant & (side == moved[rows]), 2, 1)
        ends[side, rows], values[side, rows], moved[rows] = trial, value, side
        widths[:, rows] = [*widths[1:, rows], width]
    return ends[1].view(float)


def first_crossing(function: Function, parameters: Sequence[Numbers]) -> Numbers:
    """The least x >= 0 at which a nondecreasing function is at least zero; infinity if there is none."""
    shape, parameters = flatten(*parameters)
    size = int(np.prod(shape))
    low, high, probe = np.zeros(size), np.full(size, np.inf), np.ones(size)
    active = np.arange(size)
    for exponent in (2, 4, 8, 16, 32, 64, 128, 256, 512, 1000, 1000):
        reached = filled(function(probe[active], *take(parameters, active)), active.shape) >= 0
        high[active[reached]], low[active[~reached]] = probe[active[reached]], probe[active[~reached]]
        active = np.flatnonzero((low == 0) | np.isinf(high))
        probe = np.where(low == 0, 2.0**-exponent, 2.0**exponent)
        if not active.size:
            break
    result = np.where(low == 0, 0.0, high)
    found = np.flatnonzero((low > 0) & np.isfinite(high))
    result[found] = narrow(function, low[found], high[found], take(parameters, found))
    return result.reshape(shape)[()]


def last_exceedance(function: Function, scale: float, parameters: Sequence[Numbers]) -> float:
    """The last x at which one function is positive, if it varies over lengths near ``scale``."""
    start, bracket = 0.0, None
    for end in scale * 4.0 ** np.arange(2, 40):
        grid = np.linspace(start, end, int(min(128 * end / scale, 2**19 if end < 2e4 * scale else 2**12)))
        if start == 0:
            grid = np.concatenate([grid[1] * np.logspace(-40, -0.1, 200), grid[1:]])
        values = filled(function(grid, *parameters), grid.shape)
        # A peak can poke above zero between the points, so look at each one's vertex too.
        peak = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:]))
        before, top, after = values[peak - 1], values[peak], values[peak + 1]
        vertex = grid[peak] + (grid[peak + 1] - grid[peak]) * (after - before) / (
            4 * top - 2 * (after + before)
        )
        exceeding = np.concatenate([grid[values > 0], vertex[function(vertex, *parameters) + 0 * vertex > 0]])
        if not exceeding.size:
            if bracket is None:
                return 0.0
            low, high = (np.array([edge]) for edge in bracket)
            return narrow(lambda x: -function(x, *parameters), low, high, ())[0]
        last = exceeding.max()
        bracket, start = (last, grid[min(np.searchsorted(grid, last, "right"), grid.size - 1)]), end
    raise ModelError(f"the quantity has not settled after {end:.3g} time units")


def last_crossing(function: Function, scale: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The last x at which ``function(x, *parameters)`` is positive, or zero if it never is."""

    def solve(points: Array, values: Sequence[Numbers]) -> float:
        return last_exceedance(function, values[0], values[1:])

    return for_each_parameter_set(solve, 0.0, (scale, *parameters))[()]


def _root_offsets(bounded: bool) -> list[Array]:
    """Where to look, in rising blocks: as distances from the start, or as shares of a bounded range."""
    tiny = 10.0 ** np.array([-300, -200, -120, -80, -50, -35, -26, -21])
    if bounded:
        edge = np.logspace(-16, -2.5, 55)
        return [np.concatenate([tiny, edge, np.linspace(0.004, 0.996, 249), 1 - edge[::-1], [1.0]])]
    blocks = [np.logspace(start, start + 3, 49)[1:] for start in range(-3, 12, 3)]
    return [np.append(tiny, np.logspace(-18, -3, 121)), *blocks, np.logspace(12.125, 18, 48), 1 / tiny[::-1]]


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
        if (found := _first_bracket(probe, finer, *probe(finer), depth - 1)) is not None:
            return found
    return np.array([grid[np.flatnonzero(height[:end] > 0)[-1]], grid[end]]) if crossed.size else None


def _nearest_roots(
    function: Function, length: Array, parameters: Sequence[Numbers], poles: int = 20
) -> Array:
    """The least y up to a length at which the first of a function's two values changes sign, or NaN."""

    def probe(y: Array, rows: Array | int) -> list[Array]:
        return [filled(part, y.shape) for part in function(y, *take(parameters, rows))]

    brackets = np.full((length.size, 2), np.nan)
    for bounded in (False, True):
        rows = np.flatnonzero(np.isfinite(length) == bounded)
        seen = np.empty((3, rows.size, 0))
        for offsets in _root_offsets(bounded):
            if not rows.size:
                break
            grid = np.outer(length[rows] if bounded else np.ones(rows.size), offsets)
            found = probe(grid.ravel(), np.repeat(rows, offsets.size))
            seen = np.concatenate([seen, [grid, *(part.reshape(grid.shape) for part in found)]], axis=2)
            for n, row in enumerate(rows):
                if (pair := _first_bracket(partial(probe, rows=row), *seen[:, n])) is not None:
                    brackets[row] = pair
            missing = np.isnan(brackets[rows, 0])
            rows, seen = rows[missing], seen[:, missing]
    rows, roots = np.flatnonzero(~np.isnan(brackets[:, 0])), np.full(length.size, np.nan)
    if rows.size:
        ends = np.array([probe(end, rows)[0] for end in brackets[rows].T])
        rising = [np.sign(ends[1]), *take(parameters, rows)]
        roots[rows] = narrow(lambda y, side, *rest: side * function(y, *rest)[0], *brackets[rows].T, rising)
        rows = rows[abs(probe(roots[rows], rows)[0]) > 1e3 * abs(ends).max(axis=0)]
    if rows.size:  # these are poles, so go on from just past them
        past = roots[rows] * (1 + 1e-9)
        moved = [past, *take(parameters, rows)]
        later = poles and _nearest_roots(
            lambda y, start, *rest: function(start + y, *rest), length[rows] - past, moved, poles - 1
        )
        roots[rows] = past + later if poles else np.nan
    return roots


def least_root(function: Function, low: Numbers, high: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The least root above ``low``. From minus infinity, the least above zero, or else the greatest below.

    The function gives its value and the size of its rounding errors.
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
            length[rows],
            [start[rows], side, *take(parameters, rows)],
        )
    if (missing := np.flatnonzero(np.isnan(roots))).size:
        span = f"between {low[missing[0]]:g} and {high[missing[0]]:g}"
        raise ModelError(f"the equation has no root: it does not cross zero {span}")
    return (start + roots).reshape(shape)[()]
