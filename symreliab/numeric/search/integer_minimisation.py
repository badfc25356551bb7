"""The global minimum of a cost rate C(N) = K(N) / L(N) over N = 1, 2, ...

C(N + 1) is a weighted mean of C(N) and the marginal cost q(N) of one more period. So probing q far
ahead shows whether anything past the counts already tried can be better.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from symreliab.numeric.arrays import Array, Function, filled, for_each_parameter_set, stack
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.minimisation import COST_TIE


def counts_up_to(top: float, dense: float) -> Array:
    """Every count to ``dense``, a power of two, then geometric steps that include the powers of two."""
    later = np.floor(2 ** np.arange(np.log2(dense), np.log2(top), 16 / dense))
    return np.unique(np.concatenate([np.arange(1, min(top, dense) + 1), later, [top]]))


def first_count(holds: Function, low: float, high: float) -> float:
    """The first count in (low, high] for which a test holds, given that it does at high."""
    while high - low > 1:
        grid = np.unique(np.floor(np.linspace(low, high, 65)))
        position = 1 + np.append(holds(grid[1:-1]), True).argmax()
        low, high = grid[position - 1], grid[position]
    return high


def search_counts(cycle: Function, marginal: Function, extent: Sequence[float], limit_only: bool) -> Any:
    """The best count and its rate or, if ``limit_only``, infinity and the rate there."""

    def rises(counts: Array, rate: Array) -> Array:
        return marginal(counts) >= rate - COST_TIE / 10 * abs(rate)

    (last, effort, reach, dense, known), top = extent, 16.0
    if limit_only and not np.isnan(known):
        return np.inf, known
    while True:
        top = min(4 * top if top < 1024 else 16 * top, last, effort)
        counts = counts_up_to(top, dense)
        cost, length = cycle(counts)
        rate = cost / length
        if not (usable := np.logical_and.accumulate(~np.isnan(rate) & (length > 0))).all():
            if usable.sum() < 64:
                return np.nan, np.nan
            counts, cost, length, rate = (row[usable] for row in (counts, cost, length, rate))
            top = effort = counts[-1]
        rising = rises(counts, rate) | (counts == last)
        at, best = np.inf, np.inf
        turning = np.flatnonzero(rising & ~np.append(False, rising[:-1]))
        for index in [] if limit_only else turning[rate[turning] <= rate.min() + 0.01 * abs(rate.min())]:
            count = first_count(
                lambda n: rises(n, np.divide(*cycle(n))), counts[index - 1] if index else 0, counts[index]
            )
            value = rate[index] if count == counts[index] else np.divide(*cycle(np.array([count])))[0]
            if value + COST_TIE * abs(value) < best:
                at, best = count, value
        if top == last:
            return at, best
        if known == 0 < best or 0 <= rate[-1] < min(1e-15 * rate[0], best) and not rising[-1]:
            return np.inf, 0.0

        probes = np.unique(
            np.floor(top * 2 ** np.arange(0, np.log2(max(min(reach, last) / top, 1)) + 1e-9, 0.25))
        )
        ahead = marginal(probes)
        probes, ahead = probes[~np.isnan(ahead)], ahead[~np.isnan(ahead)]
        if (
            ahead.size
            and best <= np.fmin(min(ahead.min(), rate.min()), known) + COST_TIE * abs(best) < np.inf
        ):
            return at, best
        if ahead.size and known < rate.min() and known * (1 - 1e-6) <= ahead.min():
            return np.inf, known
        middle = np.searchsorted(counts, top / 2)
        if all(abs(row[-1] - row[middle]) <= 1e-15 * abs(row[-1]) for row in (cost, length)):
            limit = rate[-1]
            dearer = np.logical_and.accumulate(ahead[::-1] > limit * (1 + COST_TIE))[::-1]
            if best >= limit - COST_TIE * abs(limit) and dearer.any() and not limit_only:
                # The gain is too small for float64 to show, but the marginal cost still marks the place.
                index = dearer.argmax()
                return first_count(
                    partial(rises, rate=limit), probes[max(index - 1, 0)] - 1, probes[index]
                ), limit
            return (at, best) if best < limit - COST_TIE * abs(limit) else (np.inf, limit)
        if top == effort:
            break

    doubled = np.flatnonzero(np.log2(counts) % 1 == 0)
    (whole, doubt), (total, cost_doubt) = sequence_limit(length[doubled]), sequence_limit(cost[doubled])
    if whole < np.inf:
        limit, doubt = total / whole, doubt + cost_doubt
        falls = np.all(ahead < limit) or limit == np.inf
    else:
        limit, doubt = sequence_limit(
            ahead[::4] if ahead.size > 16 else (np.diff(cost[doubled]) / np.diff(length[doubled]))
        )
        limit, doubt = (limit, doubt) if np.isnan(known) else (known, 0.0)
        falls = np.all(ahead >= min(limit, rate[-1]) * (1 - 1e-9)) and rate[-1] >= min(limit, best) * (
            1 - 1e-9
        )
    if not (falls and min(best, limit) < np.inf or limit_only):
        raise ModelError(
            f"the search cannot decide: a count above {effort:.0f}, the last that it tries, may be the best"
        )
    if best < limit:
        return at, best
    warn_if_inaccurate("the limit of the cost rate", doubt)
    return np.inf, limit


def minimise_count(
    cycle: Function, marginal: Function, extent: Function, result: Any, parameters: Sequence[Any]
) -> Any:
    """Result 0 is the best count, 1 the rate there, and 2 the rate at infinity.

    ``cycle(n)`` gives K and L. ``extent()`` gives the last count allowed, the last to try, the last at
    which to probe ``marginal(n)``, the count up to which none is skipped, and the rate at infinity or NaN.
    """

    def solve(points: Array, values: Sequence[Any]) -> float:
        def quietly(function: Function, counts: Array) -> Any:
            with collect_errors():  # far from the optimum, a rough value does no harm
                return function(counts, *values)

        at, rate = search_counts(
            lambda n: [filled(part, n.shape) for part in quietly(cycle, n)],
            lambda n: filled(quietly(marginal, n), n.shape),
            extent(*values),
            result == 2,
        )
        if at < np.inf:
            cycle(np.array([at]), *values)  # again, now with its warnings
        return rate if result else at

    return for_each_parameter_set(solve, 0.0, parameters)[()]


def look_up(index: Any, entries: Sequence[Any]) -> Any:
    """The entry at a position counted from one; NaN outside the list."""
    table = stack([np.nan, *entries, np.nan])
    shape = np.broadcast_shapes(np.shape(index), table.shape[:-1])
    position = filled(np.clip(index, 0, len(entries) + 1), shape).astype(int)[..., None]
    return np.take_along_axis(filled(table, (*shape, table.shape[-1])), position, -1)[..., 0][()]
