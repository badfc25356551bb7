"""Crossing points of functions on the positive axis."""

from collections.abc import Sequence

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


def first_crossing(function: Function, parameters: Sequence[Numbers]) -> Array:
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
        return last_exceedance(function, float(values[0]), values[1:])

    return for_each_parameter_set(solve, 0.0, (scale, *parameters))[()]
