"""Roots of functions on the positive axis.

``refine_root`` is the package's one way to shrink a bracket round a root. It is the Illinois variant of false
position, with a bisection wherever three steps have not halved the bracket. It works on the bit patterns of
the floats, which are ordered like the floats themselves. So a bracket over many decades is first halved in
its exponent, and the result is exact even where the function jumps or is flat.

Three searches do not use it, since they know more than a bracket. ``rising_marginal`` has the derivative,
``cost_tables`` has a polynomial, and ``integer_minimisation`` tests many whole numbers in one call.

References
----------
M. Dowell and P. Jarratt, "A modified regula falsi method for computing the root of an equation", *BIT* 11
(1971), 168-174.
"""

import math
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import (
    EPSILON,
    Array,
    Function,
    Numbers,
    filled,
    flatten,
    for_each_parameter_set,
    take,
)
from symreliab.numeric.errors import ModelError

#: So many floats span a factor of four. Over more, their bit patterns are too far from linear for a secant.
WIDEST_SECANT = 2**53
#: No life is this long in any unit, so a function that is still below zero here never reaches it.
FAR_TIME = 1e30


def refine_root(
    function: Function,
    low: Array,
    high: Array,
    parameters: Sequence[Numbers],
    end_values: tuple[Array, Array] | None = None,
    tolerance: float = 0.0,
) -> Array:
    """The first float in (low, high] at which the function is at least zero, given that it is at ``high``.

    Parameters
    ----------
    function : callable
        Takes x and the parameters.
    low, high : array
        The ends of the brackets. They must not be negative.
    parameters : sequence
        Flattened, with an element for each bracket.
    end_values : pair of arrays, optional
        The function at both ends, if it is known.
    tolerance : float
        If it is positive, any root will do. The search then ends at an exact zero, or when the bracket's
        relative width is below the tolerance.
    """
    low, high = np.array([low, high], float).view(np.int64)
    at_low, at_high = end_values or np.full((2, low.size), np.nan)
    roots = high.copy()
    rows = np.arange(low.size)
    high_moved_last = np.zeros(low.size, bool)
    # The bracket's widths before the last three steps, oldest first.
    recent_widths = [np.full(low.size, np.iinfo(np.int64).max)] * 3
    final_width = max(int(tolerance / EPSILON), 1)
    while True:
        width = high - low
        going = width > final_width
        if not going.all():
            roots[rows] = high
            state = [rows, low, high, width, at_low, at_high, high_moved_last, *recent_widths]
            rows, low, high, width, at_low, at_high, high_moved_last, *recent_widths = take(state, going)
            parameters = take(parameters, going)
        if not rows.size:
            return roots.view(float)

        with np.errstate(all="ignore"):
            share = at_low / (at_low - at_high)
        by_secant = (share > 0) & (width < WIDEST_SECANT) & (width <= recent_widths[0] // 2)
        step = (width * np.where(by_secant, share, 0.5)).astype(np.int64)
        trial = low + np.minimum(np.maximum(step, 1), width - 1)
        value = filled(function(trial.view(float), *parameters), rows.shape)

        high_moves = value >= 0
        # The Illinois rule: when one end moves twice in a row, halve the value at the other.
        factor = np.where(by_secant & (high_moves == high_moved_last), 0.5, 1.0)
        at_low = np.where(high_moves, at_low * factor, value)
        at_high = np.where(high_moves, value, at_high * factor)
        low = np.where(high_moves, low, trial)
        high = np.where(high_moves, trial, high)
        if tolerance:
            low = np.where(value == 0, trial, low)
        high_moved_last = high_moves
        recent_widths = [*recent_widths[1:], width]


def first_crossing(function: Function, parameters: Sequence[Numbers]) -> Array:
    """The least x >= 0 at which a nondecreasing function is at least zero, or infinity if there is none.

    A formula may have no value far in its tail. Then the crossing is sought before that point, and is NaN
    if it is not there.
    """
    shape, parameters = flatten(*parameters)
    result = _search_crossing(function, parameters, math.prod(shape))
    missed = np.flatnonzero(np.isinf(result))
    if missed.size:
        is_lost = np.isnan(
            filled(function(np.full(missed.size, FAR_TIME), *take(parameters, missed)), missed.shape)
        )
        missed = missed[is_lost]
    if missed.size:

        def reached_if_lost(x: Array, *values: Numbers) -> Array:
            found = function(x, *values)
            return np.where(np.isnan(found), np.inf, found)

        parameters = take(parameters, missed)
        roots = _search_crossing(reached_if_lost, parameters, missed.size)
        result[missed] = np.where(np.isnan(function(roots, *parameters)), np.nan, roots)
    return result.reshape(shape)[()]


def _search_crossing(function: Function, parameters: Sequence[Numbers], size: int) -> Array:
    """Bracket each crossing, and refine it. NaN counts as below zero."""
    low, high = np.zeros(size), np.full(size, np.inf)
    probe = np.ones(size)
    active = np.arange(size)
    # Starting from one, the probe is squared until it passes the crossing.
    for exponent in (2, 4, 8, 16, 32, 64, 128, 256, 512, 1000, 1000):
        reached = filled(function(probe[active], *take(parameters, active)), active.shape) >= 0
        high[active[reached]] = probe[active[reached]]
        low[active[~reached]] = probe[active[~reached]]
        active = np.flatnonzero((low == 0) | np.isinf(high))
        if not active.size:
            break
        probe = np.where(low == 0, 2.0**-exponent, 2.0**exponent)
    result = np.where(low == 0, 0.0, high)
    bracketed = np.flatnonzero((low > 0) & np.isfinite(high))
    result[bracketed] = refine_root(function, low[bracketed], high[bracketed], take(parameters, bracketed))
    return result


def positive_points(function: Function, grid: Array) -> Array:
    """The points of a grid at which a function is positive, and those of its peaks that rise above zero.

    A peak can do so between two points. It is placed at the vertex of the parabola through three.
    """
    values = filled(function(grid), grid.shape)
    peak = 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] > values[2:]))
    before, top, after = values[peak - 1], values[peak], values[peak + 1]
    shift = (after - before) / (4 * top - 2 * (after + before))
    vertices = grid[peak] + (grid[peak + 1] - grid[peak]) * shift
    return np.concatenate([grid[values > 0], vertices[filled(function(vertices), vertices.shape) > 0]])


def last_exceedance(function: Function, scale: float) -> float:
    """The last x at which a function is positive, given that it varies over lengths near ``scale``.

    Ranges that grow fourfold are scanned in turn, until the function is nowhere positive in one of them.
    """
    if not 0 < scale < np.inf:
        raise ModelError(f"a settling time needs a positive, finite scale of time, got {scale}")
    start = 0.0
    bracket = None
    for end in scale * 4.0 ** np.arange(2, 40):
        # Far out, only slow decay is left, and a coarse grid follows that.
        most_points = 2**19 if end < 2e4 * scale else 2**12
        grid = np.linspace(start, end, int(min(128 * end / scale, most_points)))
        if start == 0:
            grid = np.concatenate([grid[1] * np.logspace(-40, -0.1, 200), grid[1:]])
        exceeding = positive_points(function, grid)
        if not exceeding.size:
            if bracket is None:
                return 0.0
            return refine_root(lambda x: -function(x), bracket[:1], bracket[1:], ())[0]
        last = exceeding.max()
        following = grid[min(np.searchsorted(grid, last, "right"), grid.size - 1)]
        bracket = np.array([last, following])
        start = end
    raise ModelError(f"the quantity has not settled after {end:.3g} time units")


def last_crossing(function: Function, scale: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """The last x at which ``function(x, *parameters)`` is positive, or zero if it never is."""

    def solve(_: Array, values: Sequence[Numbers]) -> float:
        return last_exceedance(lambda x: function(x, *values[1:]), float(values[0]))

    return for_each_parameter_set(solve, 0.0, (scale, *parameters))[()]
