"""The global minimum of a cost rate C = K / L over a continuous variable, for many assets at once.

With the marginal cost q = K' / L', the function g = q L - K has the sign of C'. If q is known to be
monotone, Newton's method finds the only root of g. Otherwise a table of the cycle decides the plain
cases. For the rest, a logarithmic grid is refined wherever a bound on C leaves room for something
better, and every local minimum is compared with both ends.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, flatten, stack, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.cost_tables import table_optimum
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.sharing import shared_search

SEARCH_RANGE = 4.0**30  # on either side of the problem's own scale
COST_TIE = 1e-12
TABLE_BLOCK = 256  # assets, whose table then stays in the processor's cache


def newton_optimum(cycle: Function, start: Array, low: Array, high: Array, values: Sequence[Any]) -> Any:
    """The root of g and the rate there, NaN where none was found, and where the marginal cost never rises.

    The steps are taken on log(g + K(0)) against log x, which is nearly a straight line.
    """
    at, rate, x = np.full(start.size, np.nan), np.full(start.size, np.nan), start
    active, falling = np.arange(start.size), None
    for _ in range(60):
        cost, length, marginal, slope, fixed = cycle(x, *take(values, active))
        if falling is None:
            falling = filled((slope <= 0) & (fixed > 0), x.shape)
        excess = marginal * length - cost
        low, high = np.where(excess < 0, x, low), np.where(excess < 0, high, x)
        step = np.log1p(excess / fixed) * (excess + fixed) / (x * slope * length)
        following = x * np.exp(-step)
        done = (abs(step) < 1e-7) & (slope > 0)
        at[active[done]], rate[active[done]] = following[done], filled(cost / length, x.shape)[done]
        going = ~done & ~falling[active] & (high > low * (1 + 1e-9))
        x = np.where((following > low) & (following < high), following, np.sqrt(low * high))
        active, x, low, high = active[going], x[going], low[going], high[going]
        if not active.size:
            break
    return at, rate, falling


class CostCurves:
    """Samples of K, L and q for several assets, sorted by asset and then by x."""

    def __init__(self, cycle: Function, values: Sequence[Any], x: Array, owner: Array, size: int) -> None:
        self.cycle, self.values, self.size = cycle, values, size
        self.table, self.owner = np.empty((4, 0)), np.empty(0, int)
        self.add(x, owner)

    def sample(self, x: Array, owner: Array) -> Array:
        with collect_errors():  # far from the optimum, a rough value does no harm
            return np.array(
                [x, *(filled(part, x.shape) for part in self.cycle(x, *take(self.values, owner))[:3])]
            )

    def add(self, x: Array, owner: Array) -> None:
        table, owner = np.hstack([self.table, self.sample(x, owner)]), np.concatenate([self.owner, owner])
        order = np.lexsort((table[0], owner))
        self.table, self.owner = table[:, order], owner[order]
        self.x, self.cost, self.length, self.marginal = self.table
        self.rate = np.where(self.length > 0, self.cost / self.length, np.inf)
        self.rate[np.isnan(self.rate)] = np.inf
        self.excess = np.where(self.rate < np.inf, self.marginal * self.length - self.cost, np.nan)
        self.joined = self.owner[1:] == self.owner[:-1]

    def least(self, values: Array, owner: Array) -> Array:
        result = np.full(self.size, np.inf)
        np.minimum.at(result, owner, values)
        return result

    def refine(self, limit: Array) -> None:
        """Split every interval in which the rate might fall below the best one seen."""
        for _ in range(20):
            best = np.fmin(self.least(self.rate, self.owner), limit)[self.owner[1:]]
            gain, width = np.diff(self.length), self.x[1:] / self.x[:-1] - 1
            slopes = np.array([self.marginal[:-1], self.marginal[1:], np.diff(self.cost) / gain])
            lowest = np.fmin.reduce(slopes)
            spread = np.fmax.reduce(slopes) - lowest
            # Over a wide interval three slopes can agree by chance, so there any spread counts in full.
            doubt = np.where((width > 0.05) & (spread > 1e-6 * abs(lowest)), abs(lowest) + spread, 2 * spread)
            slope = np.where(lowest >= 0, np.maximum(lowest - doubt, 0), lowest - doubt)
            bound = (self.cost[:-1] + slope * gain) / self.length[1:]
            bracket = (
                (self.excess[:-1] < 0) & (self.excess[1:] > 0) & (width < 0.01) & (spread < 0.5 * abs(lowest))
            )
            room = (width > 1e-13) & (gain > 1e-13 * self.length[1:])
            split = np.flatnonzero(self.joined & (bound < best - 1e-9 * abs(best)) & room & ~bracket)
            if not split.size or self.x.size > 20000 * self.size:
                return
            inner = self.x[split, None] * (1 + width[split, None]) ** (np.arange(1, 8) / 8)
            self.add(inner.ravel(), np.repeat(self.owner[split], 7))

    def roots(self, index: Array) -> tuple[Array, Array]:
        """Where g turns positive after each given sample, and the rate there, by guarded false position."""
        owner, (low, high), (below, above) = (
            self.owner[index],
            *((row[index], row[index + 1]) for row in (self.x, self.excess)),
        )
        at, rate, active = np.empty(index.size), np.empty(index.size), np.arange(index.size)
        side = np.zeros(index.size)
        for turn in range(120):
            if not active.size:
                break
            x = low + (high - low) * below / (below - above)
            x = np.where((x >= low) & (x <= high) & (turn % 4 != 3), x, (low + high) / 2)
            _, cost, length, marginal = self.sample(x, owner[active])
            at[active], rate[active], excess = x, cost / length, marginal * length - cost
            left = excess < 0
            below = np.where(left, excess, below / np.where(side > 0, 2, 1))
            above = np.where(left, above / np.where(side < 0, 2, 1), excess)
            low, high, side = np.where(left, x, low), np.where(left, high, x), np.where(left, -1, 1)
            going = (high - low > 1e-13 * high) & (abs(excess) > 4 * EPSILON * abs(cost))
            active, low, high, below, above, side = (
                row[going] for row in (active, low, high, below, above, side)
            )
        return at, np.where(np.isnan(rate), np.inf, rate)

    def before_overflow(self, asset: int, last: float, fixed: float) -> Array:
        """Closer samples, over the last sixteenfold rise of the cost that float64 can follow."""
        table = self.sample(last * 2 ** (np.arange(-400, 129) / 32), np.full(529, asset))
        spent = np.nan_to_num(table[1] - fixed, nan=0, posinf=0)
        start, end = (int(np.argmax(spent >= share * spent.max())) for share in (1 / 16, 0.9))
        return table[:, max(end - 1, 0) :: -max((end - start) // 7, 1)][:, 6::-1]

    def limit(self, asset: int) -> tuple[float, float]:
        """The rate at infinity, from the samples: that of the later steps if the length is unbounded."""
        table = self.table[:, self.owner == asset]
        usable = np.isfinite(table[1:3]).all(axis=0) & (table[2] > 0)
        if usable.any() and not usable[-1]:
            table = self.before_overflow(asset, table[0, usable][-1], table[1, usable][0])
        _, cost, length, _ = table[:, np.isfinite(table[1:3]).all(axis=0) & (table[2] > 0)]
        if sequence_limit(length)[0] < np.inf or sequence_limit(cost / length)[0] == np.inf:
            return sequence_limit(cost / length)
        return sequence_limit(np.diff(cost) / np.diff(length))


def scan_optimum(
    cycle: Function, kinks: Function, ends: Array, limit: Array, values: Sequence[Numbers], only_limit: bool
) -> Any:
    """The best x, its rate, and the limit at infinity. ``ends`` has rows for the scale, reach and bounds."""
    (scale, reach, low, high), size = ends, limit.size
    first, last = (
        np.where(low > 0, low, np.minimum(scale, high) / SEARCH_RANGE),
        np.where(high < np.inf, high, np.maximum(scale, low) * reach),
    )
    assets = np.arange(size)
    grid = first[:, None] * (last / first)[:, None] ** np.linspace(0, 1, 61)
    grid[:, -1] = last
    curves = CostCurves(cycle, values, grid.ravel(), np.repeat(assets, 61), size)
    limit, doubt = limit.copy(), np.zeros(size)
    for asset in np.flatnonzero(np.isnan(limit) & np.isinf(high)):
        limit[asset], doubt[asset] = curves.limit(int(asset))
    if only_limit:
        warn_if_inaccurate("the cost rate at the end of its range", doubt.max())
    limit[high < np.inf] = np.inf
    if only_limit:
        return limit, limit, limit

    corners = stack(kinks(*values), (size,))
    owner, column = np.nonzero((corners > first[:, None]) & (corners < last[:, None]))
    # Just before an atom the rate is lower than at it.
    corner, corner_owner = np.outer([1, 1 - 2.0**-44], corners[owner, column]).ravel(), np.tile(owner, 2)
    if corner.size:
        curves.add(corner, corner_owner)
    curves.refine(limit)

    turning = np.flatnonzero(curves.joined & (curves.excess[:-1] < 0) & (curves.excess[1:] >= 0))
    best = curves.least(curves.rate, curves.owner)
    nearby = np.minimum(curves.rate[turning], curves.rate[turning + 1])
    turning = turning[nearby <= (best + 0.5 * abs(best))[curves.owner[turning]]]
    root, root_rate = curves.roots(turning)
    edge = (curves.x == first[curves.owner]) | (curves.x == high[curves.owner]) | np.isin(curves.x, corner)
    x, owner = np.concatenate([root, curves.x]), np.concatenate([curves.owner[turning], curves.owner])
    rates = np.concatenate([root_rate, curves.rate])
    # A plain sample must be clearly better than a root, a kink or a bound to win.
    score = rates + abs(rates) * np.concatenate([np.zeros(root.size), np.where(edge, COST_TIE / 10, 1e-10)])
    order = np.lexsort((x, score, owner))
    winner = order[np.searchsorted(owner[order], assets)]
    at, rate = x[winner], rates[winner]

    never = ~(score[winner] < limit - COST_TIE * abs(np.nan_to_num(limit, posinf=0))) & ~np.isnan(limit)
    # A minimum far in the tail ties with the limit in float64, but wins if the rate only rises after it.
    for candidate in np.flatnonzero(never[curves.owner[turning]]):
        asset, later = (
            owner[candidate],
            slice(turning[candidate] + 1, np.searchsorted(curves.owner, owner[candidate], "right")),
        )
        excess = (curves.excess / abs(curves.cost))[later]
        rising = np.all(excess[1:][np.isfinite(excess[1:])] > 1e-9) and np.isfinite(excess[1:]).any()
        if never[asset] and rising and root_rate[candidate] <= limit[asset] * (1 + 1e-10):
            never[asset], at[asset], rate[asset] = False, root[candidate], root_rate[candidate]
    if (beyond := ~never & (at == last) & np.isinf(high)).any():
        raise ModelError(
            f"the search cannot decide: the cost rate still falls at {last[beyond][0]:.3g}, where it ends"
        )
    for asset in np.flatnonzero(~never & (at == first) & (low == 0)):
        with collect_errors():
            _, cost, length, _ = curves.sample(
                first[asset] * 2.0 ** -np.arange(0, 280, 40), np.full(7, asset)
            )
        at[asset], (rate[asset], doubt[asset]) = 0.0, sequence_limit(cost / length)
    warn_if_inaccurate("the cost rate at the end of its range", doubt[never | (at == 0)].max(initial=0.0))
    if (inside := np.flatnonzero(~never & (at > 0))).size:
        cycle(at[inside], *take(values, inside))  # again, now with its warnings
    return np.where(never, np.inf, at), np.where(never, limit, rate), limit


def search_rates(
    cycle: Function,
    extent: Function,
    kinks: Function,
    limit: Function,
    monotone: bool,
    tabulated: tuple[Function, Function] | None,
    only_limit: bool,
    values: Sequence[Numbers],
    size: int,
) -> Array:
    """Rows for the best x, the rate there and, if ``only_limit``, the rate at infinity."""
    ends = stack(extent(*values), (size,)).T
    ends[0] = np.where((ends[0] > 0) & (ends[0] < np.inf), ends[0], 1.0)
    results, falling = np.full((3, size), np.nan), np.full(size, only_limit)
    if monotone and not only_limit:
        results[0], results[1], falling = newton_optimum(
            cycle, ends[0], ends[0] / SEARCH_RANGE, ends[0] * ends[1], values
        )
    for start in range(0, size, TABLE_BLOCK) if tabulated and not only_limit else ():
        block = slice(start, start + TABLE_BLOCK)
        with collect_errors() as errors:
            found = table_optimum(*tabulated, kinks, limit, ends[:, block], take(values, block))
        results[:2, block] = found
        if errors and (inside := start + np.flatnonzero(np.isfinite(found[0]))).size:
            cycle(results[0, inside], *take(values, inside))  # again, now with its warnings
    if (rest := np.flatnonzero(np.isnan(results[0]))).size:
        results[2, rest] = limit(*take(values, rest))
        known = rest[falling[rest] & ~np.isnan(results[2, rest])]
        results[0, known], results[1, known] = np.inf, results[2, known]
        rest = np.setdiff1d(rest, known)
    for start in range(0, rest.size, 256):
        part = rest[start : start + 256]
        results[:, part] = scan_optimum(
            cycle, kinks, ends[:, part], results[2, part], take(values, part), only_limit
        )
    return results


def minimise_rate(
    cycle: Function,
    extent: Function,
    kinks: Function,
    limit: Function,
    slopes: Function,
    totals: Function,
    method: str,
    key: str,
    result: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """Result 0 is the best x, 1 the rate there, and 2 the rate at infinity.

    ``cycle(x)`` gives K, L and q, and for the ``method`` "newton" also q' and K(0). The method "table" uses
    ``slopes`` and ``totals``, as ``CostTable`` takes them. ``extent()`` gives a typical x, how many times
    that to search, and the bounds. ``limit()`` may be NaN for unknown. ``key`` names the problem.
    """
    shape, values = flatten(*parameters)
    tabulated = (slopes, totals) if method == "table" else None

    def search() -> Array:
        size = math.prod(shape)
        return search_rates(
            cycle, extent, kinks, limit, method == "newton", tabulated, result == 2, values, size
        )

    return shared_search(key, int(result), values, search).reshape(shape)[()]
