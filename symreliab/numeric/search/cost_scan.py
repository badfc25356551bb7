"""The global minimum of a cost rate by a scan that assumes nothing of its shape.

A logarithmic grid is refined wherever a bound on the rate leaves room for something better, and every
local minimum is compared with the kinks and with both ends.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, stack, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.sharing import COST_TIE

SCAN_POINTS = 61


class CostCurves:
    """Samples of K, L and q for several assets, sorted by asset and then by x."""

    def __init__(self, cycle: Function, values: Sequence[Numbers], x: Array, owner: Array, size: int) -> None:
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


class CostScan(CostCurves):
    """The curves from ``first`` to ``last``, and their limits. ``high`` is the bound of x, if it has one."""

    def __init__(
        self, cycle: Function, values: Sequence[Numbers], first: Array, last: Array, high: Array, limit: Array
    ) -> None:
        self.first, self.last, self.high = first, last, high
        grid = first[:, None] * (last / first)[:, None] ** np.linspace(0, 1, SCAN_POINTS)
        grid[:, -1] = last
        super().__init__(
            cycle, values, grid.ravel(), np.repeat(np.arange(first.size), SCAN_POINTS), first.size
        )
        self.limits, self.doubt = np.where(high < np.inf, np.inf, limit), np.zeros(first.size)
        for asset in np.flatnonzero(np.isnan(self.limits)):
            self.limits[asset], self.doubt[asset] = self.limit(int(asset))

    def add_corners(self, kinks: Function) -> Array:
        """Sample at each kink and just before it, where an atom leaves the rate lower."""
        corners = stack(kinks(*self.values), (self.size,))
        owner, column = np.nonzero((corners > self.first[:, None]) & (corners < self.last[:, None]))
        if (points := np.outer([1, 1 - 2.0**-44], corners[owner, column]).ravel()).size:
            self.add(points, np.tile(owner, 2))
        return points

    def turnings(self) -> Array:
        """The samples after which the rate turns up, at a level that may be the least."""
        turning = np.flatnonzero(self.joined & (self.excess[:-1] < 0) & (self.excess[1:] >= 0))
        best = self.least(self.rate, self.owner)
        nearby = np.minimum(self.rate[turning], self.rate[turning + 1])
        # Far out, g is lost in the rounding of its terms, and turns at random.
        swing = self.excess[turning + 1] - self.excess[turning]
        flat = swing < 1e-9 * abs(self.cost[turning]) * np.log(self.x[turning + 1] / self.x[turning])
        return turning[(nearby <= (best + 0.5 * abs(best))[self.owner[turning]]) & ~flat]

    def only_rises_after(self, sample: int) -> bool:
        later = slice(sample + 2, np.searchsorted(self.owner, self.owner[sample], "right"))
        excess = self.excess[later] / abs(self.cost[later])
        return bool(np.isfinite(excess).any() and np.all(excess[np.isfinite(excess)] > 1e-9))

    def best(self, kinks: Function) -> tuple[Array, Array, Array]:
        """Each asset's best finite x and its rate, and whether the limit is better still."""
        corners = self.add_corners(kinks)
        self.refine(self.limits)
        root, root_rate = self.roots(turning := self.turnings())
        edge = (
            (self.x == self.first[self.owner]) | (self.x == self.high[self.owner]) | np.isin(self.x, corners)
        )
        x, owner = np.concatenate([root, self.x]), np.concatenate([self.owner[turning], self.owner])
        rates = np.concatenate([root_rate, self.rate])
        # A plain sample must be clearly better than a root, a kink or a bound to win.
        score = rates + abs(rates) * np.concatenate(
            [np.zeros(root.size), np.where(edge, COST_TIE / 10, 1e-10)]
        )
        order = np.lexsort((x, score, owner))
        winner = order[np.searchsorted(owner[order], np.arange(self.size))]
        at, rate, limit = x[winner], rates[winner], self.limits
        never = ~(score[winner] < limit - COST_TIE * abs(np.nan_to_num(limit, posinf=0))) & ~np.isnan(limit)
        # A minimum far in the tail ties with the limit in float64, but wins if the rate only rises after it.
        for candidate in np.flatnonzero(never[self.owner[turning]]):
            asset = owner[candidate]
            ties = root_rate[candidate] <= limit[asset] * (1 + 1e-10)
            if never[asset] and ties and self.only_rises_after(turning[candidate]):
                never[asset], at[asset], rate[asset] = False, root[candidate], root_rate[candidate]
        return at, rate, never

    def optimum(self, kinks: Function, from_zero: Array) -> tuple[Array, Array]:
        """The best x and its rate. Where the range runs ``from_zero``, that end may be the best."""
        at, rate, never = self.best(kinks)
        seen = np.isfinite(self.rate) & ~np.isclose(self.rate, self.limits[self.owner], rtol=1e-6, atol=0)
        lost = np.isnan(self.cost + self.length)
        if (np.bincount(self.owner, lost) > 0)[np.bincount(self.owner, seen) == 0].any():
            raise ModelError("the search cannot decide: the cost rate has no value that float64 can reach")
        if (beyond := ~never & (at == self.last) & np.isinf(self.high)).any():
            end = f"{self.last[beyond][0]:.3g}"
            raise ModelError(f"the search cannot decide: the cost rate still falls at {end}, where it ends")
        for asset in np.flatnonzero(~never & (at == self.first) & from_zero):
            _, cost, length, _ = self.sample(at[asset] * 2.0 ** -np.arange(0, 280, 40), np.full(7, asset))
            at[asset], (rate[asset], self.doubt[asset]) = 0.0, sequence_limit(cost / length)
        self.warn_of_ends(never | (at == 0))
        if (inside := np.flatnonzero(~never & (at > 0))).size:
            self.cycle(at[inside], *take(self.values, inside))  # again, now with its warnings
        return np.where(never, np.inf, at), np.where(never, self.limits, rate)

    def warn_of_ends(self, assets: Array | slice) -> None:
        warn_if_inaccurate("the cost rate at the end of its range", self.doubt[assets].max(initial=0.0))
