"""The global minimum of a cost rate, by a scan that assumes nothing about its shape.

The notation is that of ``minimisation``. The scan is a branch-and-bound search. It starts from a logarithmic
grid. Between two samples, K cannot grow by less than the least marginal cost times the growth of L, which
gives a lower bound on the rate. An interval is split while that bound is below the best rate seen. Last, each
local minimum is refined, and compared with the kinks and with the limits at both ends.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, Numbers, filled, stack, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.optimum_cache import COST_TIE
from symreliab.numeric.search.roots import refine_root

COST_SCAN_POINTS = 61
#: An interval is split into this many parts. The rounds, and the samples for each asset, are limited.
SCAN_PARTS = 8
SCAN_ROUNDS = 20
SCAN_SAMPLE_LIMIT = 20_000
#: The relative width below which an interval is not split, and to which a root is refined.
NARROWEST_INTERVAL = 1e-13
#: A relative gain in the rate, or an excess over the cost, that is below this may be a kernel's noise.
SCAN_NOISE = 1e-9
#: A plain sample must beat a root by this share to win, since the root is the more accurate.
SAMPLE_HANDICAP = 1e-10


class CostCurves:
    """Samples of the cycles of ``size`` assets, sorted by asset and then by x.

    Attributes
    ----------
    x, cost, length, marginal, rate, excess : array
        The samples of x, K, L, q, C and g. The first four are the rows of ``table``.
    owner : array
        The asset of each sample.
    joined : array
        Whether each sample and the next belong to the same asset.
    """

    def __init__(self, cycle: Function, values: Sequence[Numbers], x: Array, owner: Array, size: int) -> None:
        self.cycle, self.values, self.size = cycle, values, size
        self.table, self.owner = np.empty((4, 0)), np.empty(0, int)
        self.add(x, owner)

    def sample(self, x: Array, owner: Array) -> Array:
        """Rows for x, K, L and q."""
        with collect_errors():  # Far from the optimum, a rough value does no harm.
            parts = self.cycle(x, *take(self.values, owner))[:3]
        return np.array([x, *(filled(part, x.shape) for part in parts)])

    def add(self, x: Array, owner: Array) -> None:
        """Take more samples."""
        table = np.hstack([self.table, self.sample(x, owner)])
        owner = np.concatenate([self.owner, owner])
        order = np.lexsort((table[0], owner))
        self.table, self.owner = table[:, order], owner[order]
        self.x, self.cost, self.length, self.marginal = self.table
        self.rate = np.where(self.length > 0, self.cost / self.length, np.inf)
        self.rate[np.isnan(self.rate)] = np.inf
        self.excess = np.where(self.rate < np.inf, self.marginal * self.length - self.cost, np.nan)
        self.joined = self.owner[1:] == self.owner[:-1]

    def least_rates(self) -> Array:
        """Each asset's least rate among its samples."""
        result = np.full(self.size, np.inf)
        np.minimum.at(result, self.owner, self.rate)
        return result

    def promising_intervals(self, limit: Array) -> Array:
        """The samples after which the rate might fall below both the best one seen and ``limit``."""
        gain = np.diff(self.length)
        width = self.x[1:] / self.x[:-1] - 1
        slopes = np.array([self.marginal[:-1], self.marginal[1:], np.diff(self.cost) / gain])
        lowest = np.fmin.reduce(slopes)
        spread = np.fmax.reduce(slopes) - lowest
        # Over a wide interval the three slopes can nearly agree by chance, so there any spread at all means
        # that the marginal cost may drop to zero.
        is_unknown = (width > 0.05) & (spread > 1e-6 * abs(lowest))
        margin = np.where(is_unknown, abs(lowest) + spread, 2 * spread)
        least_slope = np.where(lowest >= 0, np.maximum(lowest - margin, 0), lowest - margin)
        bound = (self.cost[:-1] + least_slope * gain) / self.length[1:]

        best = np.fmin(self.least_rates(), limit)[self.owner[1:]]
        may_be_better = bound < best - SCAN_NOISE * abs(best)
        can_be_split = (width > NARROWEST_INTERVAL) & (gain > NARROWEST_INTERVAL * self.length[1:])
        # A short, smooth interval round a root of g is left to ``roots``.
        has_root = (self.excess[:-1] < 0) & (self.excess[1:] > 0)
        is_bracket = has_root & (width < 0.01) & (spread < 0.5 * abs(lowest))
        return np.flatnonzero(self.joined & may_be_better & can_be_split & ~is_bracket)

    def refine(self, limit: Array) -> None:
        """Split intervals until none is promising."""
        shares = np.arange(1, SCAN_PARTS) / SCAN_PARTS
        for _ in range(SCAN_ROUNDS):
            split = self.promising_intervals(limit)
            if not split.size or self.x.size > SCAN_SAMPLE_LIMIT * self.size:
                return
            left, right = self.x[split, None], self.x[split + 1, None]
            self.add((left * (right / left) ** shares).ravel(), np.repeat(self.owner[split], shares.size))

    def roots(self, index: Array) -> tuple[Array, Array]:
        """Where g turns positive after each of the given samples, and the rate there."""
        at, rate = self.x[index + 1], self.rate[index + 1]

        def excess(x: Array, bracket: Array) -> Array:
            _, cost, length, marginal = self.sample(x, self.owner[index[bracket]])
            # Keeping the latest sample saves evaluating the cycle again at the root.
            at[bracket], rate[bracket] = x, cost / length
            found = marginal * length - cost
            return np.where(abs(found) > 4 * EPSILON * abs(cost), found, 0.0)

        end_values = self.excess[index], self.excess[index + 1]
        refine_root(excess, self.x[index], at.copy(), [np.arange(index.size)], end_values, NARROWEST_INTERVAL)
        return at, np.where(np.isnan(rate), np.inf, rate)

    def before_overflow(self, asset: int, last: float, fixed_cost: float) -> Array:
        """Seven closer samples, over the last sixteenfold rise of the cost that float64 can follow."""
        x = last * 2 ** (np.arange(-400, 129) / 32)
        table = self.sample(x, np.full(x.size, asset))
        added = np.nan_to_num(table[1] - fixed_cost, nan=0, posinf=0)
        start = int(np.argmax(added >= added.max() / 16))
        end = int(np.argmax(added >= 0.9 * added.max()))
        stride = max((end - start) // 7, 1)
        backwards = table[:, max(end - 1, 0) :: -stride]
        return backwards[:, 6::-1]

    def limit(self, asset: int) -> tuple[float, float]:
        """One asset's rate at infinity, extrapolated from its samples, and the relative error."""

        def is_usable(table: Array) -> Array:
            return np.isfinite(table[1:3]).all(axis=0) & (table[2] > 0)

        table = self.table[:, self.owner == asset]
        usable = is_usable(table)
        if usable.any() and not usable[-1]:
            table = self.before_overflow(asset, table[0, usable][-1], table[1, usable][0])
        _, cost, length, _ = table[:, is_usable(table)]
        limit, error = sequence_limit(cost / length)
        if sequence_limit(length)[0] < np.inf or limit == np.inf:
            return limit, error
        # For an unbounded length, the ratio of the increments has the same limit and reaches it sooner.
        return sequence_limit(np.diff(cost) / np.diff(length))


class CostScan(CostCurves):
    """The search from ``first`` to ``last``.

    ``high`` is the upper bound of x, which may be infinite. ``limit`` is the rate at infinity, or NaN where
    that must be extrapolated.
    """

    def __init__(
        self, cycle: Function, values: Sequence[Numbers], first: Array, last: Array, high: Array, limit: Array
    ) -> None:
        self.first, self.last, self.high = first, last, high
        grid = first[:, None] * (last / first)[:, None] ** np.linspace(0, 1, COST_SCAN_POINTS)
        grid[:, -1] = last
        owner = np.repeat(np.arange(first.size), COST_SCAN_POINTS)
        super().__init__(cycle, values, grid.ravel(), owner, first.size)
        self.limits = np.where(high < np.inf, np.inf, limit)
        #: The relative error of each asset's rate at the end of its range.
        self.end_errors = np.zeros(first.size)
        for asset in np.flatnonzero(np.isnan(self.limits)):
            self.limits[asset], self.end_errors[asset] = self.limit(int(asset))

    def add_kinks(self, kinks: Function) -> Array:
        """Sample at each kink and just before it, where an atom leaves the rate lower. Return the points."""
        cuts = stack(kinks(*self.values), (self.size,))
        owner, column = np.nonzero((cuts > self.first[:, None]) & (cuts < self.last[:, None]))
        points = np.outer([1, 1 - 2.0**-44], cuts[owner, column]).ravel()
        if points.size:
            self.add(points, np.tile(owner, 2))
        return points

    def turning_samples(self) -> Array:
        """The samples after which the rate turns upwards, at a level that may be the least."""
        turning = np.flatnonzero(self.joined & (self.excess[:-1] < 0) & (self.excess[1:] >= 0))
        best = self.least_rates()[self.owner[turning]]
        is_low = np.minimum(self.rate[turning], self.rate[turning + 1]) <= best + 0.5 * abs(best)
        # Far out, g is lost in the rounding of its terms, and changes sign at random.
        swing = self.excess[turning + 1] - self.excess[turning]
        is_noise = swing < SCAN_NOISE * abs(self.cost[turning]) * np.log(
            self.x[turning + 1] / self.x[turning]
        )
        return turning[is_low & ~is_noise]

    def only_rises_after(self, sample: int) -> bool:
        """Whether g is clearly positive at all of an asset's samples beyond the next one."""
        later = slice(sample + 2, np.searchsorted(self.owner, self.owner[sample], "right"))
        excess = self.excess[later] / abs(self.cost[later])
        excess = excess[np.isfinite(excess)]
        return bool(excess.size and np.all(excess > SCAN_NOISE))

    def best_finite(self, kinks: Function) -> tuple[Array, Array, Array]:
        """Each asset's best finite x and its rate, and whether the limit at infinity is better still."""
        kink_points = self.add_kinks(kinks)
        self.refine(self.limits)
        turning = self.turning_samples()
        root, root_rate = self.roots(turning)

        # The candidates are the roots and then all the samples. A tie goes to a root, then to a kink or a
        # bound, and then to the smaller x.
        x = np.concatenate([root, self.x])
        owner = np.concatenate([self.owner[turning], self.owner])
        rates = np.concatenate([root_rate, self.rate])
        is_bound = (self.x == self.first[self.owner]) | (self.x == self.high[self.owner])
        handicap = np.where(is_bound | np.isin(self.x, kink_points), COST_TIE / 10, SAMPLE_HANDICAP)
        score = rates + abs(rates) * np.concatenate([np.zeros(root.size), handicap])
        order = np.lexsort((x, score, owner))
        winner = order[np.searchsorted(owner[order], np.arange(self.size))]
        at, rate, limit = x[winner], rates[winner], self.limits
        beats_limit = score[winner] < limit - COST_TIE * abs(np.nan_to_num(limit, posinf=0))
        at_infinity = ~beats_limit & ~np.isnan(limit)

        # A minimum far in the tail ties with the limit in float64, but wins if the rate only rises after it.
        for candidate in np.flatnonzero(at_infinity[self.owner[turning]]):
            asset = owner[candidate]
            ties = root_rate[candidate] <= limit[asset] * (1 + SAMPLE_HANDICAP)
            if at_infinity[asset] and ties and self.only_rises_after(turning[candidate]):
                at_infinity[asset] = False
                at[asset], rate[asset] = root[candidate], root_rate[candidate]
        return at, rate, at_infinity

    def refuse_if_undecided(self, at: Array, at_infinity: Array) -> None:
        """Raise a ``ModelError`` if the samples cannot show where some asset's optimum lies."""
        informs = np.isfinite(self.rate) & ~np.isclose(self.rate, self.limits[self.owner], rtol=1e-6, atol=0)
        has_information = np.bincount(self.owner, informs) > 0
        has_failures = np.bincount(self.owner, np.isnan(self.cost + self.length)) > 0
        if (has_failures & ~has_information).any():
            raise ModelError("the search cannot decide: the cost rate has no value that float64 can reach")
        still_falls = ~at_infinity & (at == self.last) & np.isinf(self.high)
        if still_falls.any():
            end = self.last[still_falls][0]
            raise ModelError(
                f"the search cannot decide: the cost rate still falls at {end:.3g}, where it ends"
            )

    def optimum(self, kinks: Function, from_zero: Array) -> tuple[Array, Array]:
        """The best x and its rate. Where the range starts ``from_zero``, that end may be the best."""
        at, rate, at_infinity = self.best_finite(kinks)
        self.refuse_if_undecided(at, at_infinity)
        for asset in np.flatnonzero(~at_infinity & (at == self.first) & from_zero):
            towards_zero = at[asset] * 2.0 ** -np.arange(0, 280, 40)
            _, cost, length, _ = self.sample(towards_zero, np.full(towards_zero.size, asset))
            at[asset] = 0.0
            rate[asset], self.end_errors[asset] = sequence_limit(cost / length)
        self.warn_of_ends(at_infinity | (at == 0))
        inside = np.flatnonzero(~at_infinity & (at > 0))
        if inside.size:
            # The samples were taken with warnings held back. Those at the optimum must be given.
            self.cycle(at[inside], *take(self.values, inside))
        return np.where(at_infinity, np.inf, at), np.where(at_infinity, self.limits, rate)

    def warn_of_ends(self, assets: Array | slice) -> None:
        """Warn if the extrapolated rate of one of these assets is inaccurate."""
        warn_if_inaccurate("the cost rate at the end of its range", self.end_errors[assets].max(initial=0.0))
