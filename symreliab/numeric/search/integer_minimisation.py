"""The global minimum of a cost rate C(N) = K(N) / L(N) over N = 1, 2, ...

The marginal cost q(N) is the cost of one more period over its length. C(N + 1) is a weighted mean of C(N)
and q(N). So the rate falls just while q is below it, and no later count can beat the best one if q stays
above the best rate from there on. The search scans ever more counts and probes q far ahead, until that
argument or one about the limit of the rate settles the matter.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, parameter_sets, stack
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.optimum_cache import BEST_PLACE, BEST_RATE, COST_TIE, LIMIT_RATE, cached_optimum

#: The best count, which may be infinite, and the rate there.
CountOptimum: TypeAlias = tuple[float, float]
#: A relative change of the cycle below this is rounding.
COUNT_ROUNDING = 1e-15
#: By this share a value may fall short of an extrapolated limit, and still count as above it.
COUNT_LIMIT_SLACK = 1e-9


class CountExtent(NamedTuple):
    """How far the search over counts goes, and what is known of its end."""

    last_allowed: float
    last_tried: float
    #: The last count at which the marginal cost is probed.
    last_probed: float
    #: Up to this power of two, no count is skipped.
    dense: float
    #: The rate at infinity, or NaN if it is not known.
    limit: float


def counts_up_to(top: float, dense: float) -> Array:
    """Every count up to ``dense``, and then geometric steps to ``top`` that include the powers of two."""
    later = np.floor(2 ** np.arange(np.log2(dense), np.log2(top), 16 / dense))
    return np.unique(np.concatenate([np.arange(1, min(top, dense) + 1), later, [top]]))


def first_count(holds: Function, low: float, high: float) -> float:
    """The first count in (low, high] for which a test holds, given that it does at ``high``.

    A call of the test costs about the same for many counts as for one, so the range is cut into 64 parts.
    """
    while high - low > 1:
        grid = np.unique(np.floor(np.linspace(low, high, 65)))
        position = 1 + np.append(holds(grid[1:-1]), True).argmax()
        low, high = grid[position - 1], grid[position]
    return high


class CountSearch:
    """The search for one set of parameters.

    Each method whose name starts with ``by_`` is one argument that may settle the search. It returns the
    optimum if it does, and None if it does not.

    Attributes
    ----------
    top : float
        The last count scanned.
    counts, cost, length, rate, rising : array
        The counts scanned, with K, L, C, and whether one more period makes the rate no lower.
    at, best : float
        The best local minimum so far, and its rate.
    probes, ahead : array
        Counts beyond ``top``, and the marginal cost there.
    """

    def __init__(self, cycle: Function, marginal: Function, extent: CountExtent, only_limit: bool) -> None:
        self.cycle, self.marginal, self.only_limit = cycle, marginal, only_limit
        self.extent = extent
        self.top = 16.0
        self.at = self.best = np.inf

    def rises(self, counts: Array, rate: Numbers) -> Array:
        """Whether one more period makes the rate no lower."""
        return self.marginal(counts) >= rate - COST_TIE / 10 * np.abs(rate)

    def rate_at(self, counts: Array) -> Array:
        """The cost rate C at some counts."""
        cost, length = self.cycle(counts)
        return cost / length

    def scan_further(self) -> bool:
        """Scan more counts, as far as the cycle has values. Say whether it has enough of them."""
        growth = 4 if self.top < 1024 else 16
        self.top = min(growth * self.top, self.extent.last_allowed, self.extent.last_tried)
        counts = counts_up_to(self.top, self.extent.dense)
        cost, length = self.cycle(counts)
        usable = np.logical_and.accumulate(~np.isnan(cost / length) & (length > 0))
        self.counts, self.cost, self.length = counts[usable], cost[usable], length[usable]
        self.rate = self.cost / self.length
        if usable.any() and not usable.all():
            self.top = self.counts[-1]
            self.extent = self.extent._replace(last_tried=self.top)
        return bool(usable.all() or usable.sum() >= 64)

    def find_best(self) -> None:
        """Find the lowest local minimum among the counts scanned. A tie goes to the smaller count."""
        counts, rate = self.counts, self.rate
        self.at = self.best = np.inf
        self.rising = self.rises(counts, rate) | (counts == self.extent.last_allowed)
        if self.only_limit:
            return
        turning = np.flatnonzero(self.rising & ~np.append(False, self.rising[:-1]))
        for index in turning[rate[turning] <= rate.min() + 0.01 * abs(rate.min())]:
            # The minimum may be one of the counts that the scan skipped before this one.
            before = counts[index - 1] if index else 0
            count = first_count(lambda n: self.rises(n, self.rate_at(n)), before, counts[index])
            value = rate[index]
            if count != counts[index]:
                value = self.rate_at(np.array([count]))[0]
            if value + COST_TIE * abs(value) < self.best:
                self.at, self.best = count, value

    def by_scan(self) -> CountOptimum | None:
        """No count is left, or the rate falls to zero."""
        if self.top == self.extent.last_allowed:
            return self.at, self.best
        has_vanished = 0 <= self.rate[-1] < min(COUNT_ROUNDING * self.rate[0], self.best)
        if (has_vanished and not self.rising[-1]) or (self.extent.limit == 0 and self.best > 0):
            return np.inf, 0.0
        return None

    def by_probes(self) -> CountOptimum | None:
        """The marginal cost ahead stays above the best rate, or above the known limit."""
        limit = self.extent.limit
        octaves = np.log2(max(min(self.extent.last_probed, self.extent.last_allowed) / self.top, 1))
        probes = np.unique(np.floor(self.top * 2 ** np.arange(0, octaves + 1e-9, 0.25)))
        ahead = self.marginal(probes)
        self.probes, self.ahead = probes[~np.isnan(ahead)], ahead[~np.isnan(ahead)]
        if not self.ahead.size:
            return None
        least_ahead, least_rate = self.ahead.min(), self.rate.min()
        least_rival = np.fmin(min(least_ahead, least_rate), limit)
        if self.best <= least_rival + COST_TIE * abs(self.best) < np.inf:
            return self.at, self.best
        if limit < least_rate and limit * (1 - 1e-6) <= least_ahead:
            return np.inf, limit
        return None

    def by_convergence(self) -> CountOptimum | None:
        """The cycle no longer changes, because hardly any unit gets this far."""
        halfway = np.searchsorted(self.counts, self.top / 2)
        for row in (self.cost, self.length):
            if not abs(row[-1] - row[halfway]) <= COUNT_ROUNDING * abs(row[-1]):
                return None
        limit = self.rate[-1]
        if self.best < limit - COST_TIE * abs(limit):
            return self.at, self.best
        stays_above = np.logical_and.accumulate(self.ahead[::-1] > limit * (1 + COST_TIE))[::-1]
        if self.only_limit or not stays_above.any():
            return np.inf, limit
        # The gain is too small for float64 to show, but the marginal cost still marks the place.
        first = stays_above.argmax()
        low, high = self.probes[max(first - 1, 0)], self.probes[first]
        return first_count(partial(self.rises, rate=limit), low - 1, high), limit

    def extrapolated_limit(self) -> tuple[float, float, bool]:
        """The rate at infinity, its error, and whether no later count can be below both it and the best."""
        is_power_of_two = np.log2(self.counts) % 1 == 0
        cost, length = self.cost[is_power_of_two], self.length[is_power_of_two]
        total_length, length_error = sequence_limit(length)
        if total_length < np.inf:
            total_cost, cost_error = sequence_limit(cost)
            limit, error = total_cost / total_length, length_error + cost_error
            if not np.isnan(self.extent.limit):
                limit, error = self.extent.limit, 0.0
            return limit, error, bool(np.all(self.ahead < limit) or total_cost == np.inf)

        # For an unbounded length, the rate has the limit of the marginal cost.
        if not np.isnan(self.extent.limit):
            limit, error = self.extent.limit, 0.0
        elif self.ahead.size > 16:
            limit, error = sequence_limit(self.ahead[::4])
        else:
            limit, error = sequence_limit(np.diff(cost) / np.diff(length))
        latest = self.rate[-1]
        cannot_dip = np.all(self.ahead >= min(limit, latest) * (1 - COUNT_LIMIT_SLACK))
        has_not_dipped = latest >= min(limit, self.best) * (1 - COUNT_LIMIT_SLACK)
        return limit, error, bool(cannot_dip and has_not_dipped)

    def by_extrapolation(self) -> CountOptimum | None:
        """The scan can go no further, so the best count is compared with the extrapolated limit."""
        if self.top < self.extent.last_tried:
            return None
        limit, error, is_certain = self.extrapolated_limit()
        is_decided = is_certain and min(self.best, limit) < np.inf
        if not (is_decided or self.only_limit):
            raise ModelError(
                f"the search cannot decide: a count above {self.top:.0f}, the last that it tries, may be "
                "the best"
            )
        if self.best < limit:
            return self.at, self.best
        warn_if_inaccurate("the limit of the cost rate", error)
        return np.inf, limit

    def run(self) -> CountOptimum:
        """The best count and its rate or, if ``only_limit``, infinity and the rate there."""
        if self.only_limit and not np.isnan(self.extent.limit):
            return np.inf, self.extent.limit
        while self.scan_further():
            self.find_best()
            optimum = self.by_scan() or self.by_probes() or self.by_convergence() or self.by_extrapolation()
            if optimum:
                return optimum
        return np.nan, np.nan


def best_count(
    cycle: Function, marginal: Function, extent: Function, only_limit: bool, values: Sequence[Numbers]
) -> CountOptimum:
    """The optimum for scalar parameters. Only the errors at the optimum itself give warnings."""

    def quiet_cycle(counts: Array) -> list[Array]:
        with collect_errors():
            return [filled(part, counts.shape) for part in cycle(counts, *values)]

    def quiet_marginal(counts: Array) -> Array:
        with collect_errors():
            return filled(marginal(counts, *values), counts.shape)

    at, rate = CountSearch(quiet_cycle, quiet_marginal, CountExtent(*extent(*values)), only_limit).run()
    if at < np.inf:
        cycle(np.array([at]), *values)
    return at, rate


def minimise_count(
    cycle: Function,
    marginal: Function,
    extent: Function,
    name: str,
    result: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """Minimise a cost rate over a count.

    ``cycle(n)`` gives K and L, ``marginal(n)`` gives q, and ``extent()`` the fields of a ``CountExtent``.
    ``name`` tells the problem from all others. ``result`` is ``BEST_PLACE``, ``BEST_RATE`` or ``LIMIT_RATE``.
    """
    shape, values = flatten(*parameters)

    def search() -> Array:
        results = np.empty((3, math.prod(shape)))
        if not results.size:
            return results
        for index, scalars in parameter_sets(values):
            at, rate = best_count(cycle, marginal, extent, result == LIMIT_RATE, scalars)
            results[BEST_PLACE, index] = at
            results[BEST_RATE, index] = results[LIMIT_RATE, index] = rate
        return results

    return cached_optimum(name, int(result), values, search).reshape(shape)[()]


def look_up(index: Numbers, entries: Sequence[Numbers]) -> Numbers:
    """The entry at a position that is counted from one, or NaN outside the list."""
    table = stack([np.nan, *entries, np.nan])
    shape = np.broadcast_shapes(np.shape(index), table.shape[:-1])
    position = filled(np.clip(index, 0, len(entries) + 1), shape).astype(int)
    table = filled(table, (*shape, table.shape[-1]))
    return np.take_along_axis(table, position[..., None], axis=-1)[..., 0][()]
