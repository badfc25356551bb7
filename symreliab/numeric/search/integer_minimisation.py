"""The global minimum of a cost rate C(N) = K(N) / L(N) over N = 1, 2, ...

C(N + 1) is a weighted mean of C(N) and the marginal cost q(N) of one more period. So probing q far
ahead shows whether anything past the counts already tried can be better.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, parameter_sets, stack
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.extrapolation import sequence_limit
from symreliab.numeric.search.sharing import COST_TIE, shared_search

#: The best count, which may be infinite, and the rate there.
Verdict: TypeAlias = tuple[float, float]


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


class CountSearch:
    """The search for one set of parameters. It scans ever further, until one of its tests gives a verdict."""

    def __init__(
        self, cycle: Function, marginal: Function, extent: Sequence[float], only_limit: bool
    ) -> None:
        self.cycle, self.marginal, self.only_limit = cycle, marginal, only_limit
        self.last, self.effort, self.reach, self.dense, self.known = extent
        self.top, self.at, self.best = 16.0, np.inf, np.inf

    def rises(self, counts: Array, rate: Numbers) -> Array:
        """Whether one more period makes the rate no lower."""
        return self.marginal(counts) >= rate - COST_TIE / 10 * np.abs(rate)

    def rate_at(self, counts: Array) -> Array:
        """C."""
        return np.divide(*self.cycle(counts))

    def scan(self) -> bool:
        """Try more counts, as far as the cycle has values, and say whether it has enough of them."""
        self.top = min(4 * self.top if self.top < 1024 else 16 * self.top, self.last, self.effort)
        cost, length = self.cycle(counts := counts_up_to(self.top, self.dense))
        usable = np.logical_and.accumulate(~np.isnan(cost / length) & (length > 0))
        self.counts, self.cost, self.length = counts[usable], cost[usable], length[usable]
        self.rate = self.cost / self.length
        if usable.any() and not usable.all():
            self.top = self.effort = self.counts[-1]
        return bool(usable.all() or usable.sum() >= 64)

    def find_best(self) -> None:
        """The lowest of the local minima among the counts so far."""
        counts, rate, self.at, self.best = self.counts, self.rate, np.inf, np.inf
        self.rising = self.rises(counts, rate) | (counts == self.last)
        turning = np.flatnonzero(self.rising & ~np.append(False, self.rising[:-1]))
        for index in [] if self.only_limit else turning[rate[turning] <= rate.min() + 0.01 * abs(rate.min())]:
            before = counts[index - 1] if index else 0
            count = first_count(lambda n: self.rises(n, self.rate_at(n)), before, counts[index])
            value = rate[index] if count == counts[index] else self.rate_at(np.array([count]))[0]
            if value + COST_TIE * abs(value) < self.best:
                self.at, self.best = count, value

    def by_scan(self) -> Verdict | None:
        """The verdict if no count is left, or the rate falls to zero."""
        if self.top == self.last:
            return self.at, self.best
        vanishes = 0 <= self.rate[-1] < min(1e-15 * self.rate[0], self.best) and not self.rising[-1]
        return (np.inf, 0.0) if vanishes or self.known == 0 < self.best else None

    def by_probes(self) -> Verdict | None:
        """The verdict if the marginal cost ahead stays above the best rate, or above the known limit."""
        octaves = np.log2(max(min(self.reach, self.last) / self.top, 1))
        ahead = self.marginal(
            probes := np.unique(np.floor(self.top * 2 ** np.arange(0, octaves + 1e-9, 0.25)))
        )
        self.probes, self.ahead = probes[~np.isnan(ahead)], ahead[~np.isnan(ahead)]
        if not self.ahead.size:
            return None
        cheapest, lowest = self.ahead.min(), self.rate.min()
        if self.best <= np.fmin(min(cheapest, lowest), self.known) + COST_TIE * abs(self.best) < np.inf:
            return self.at, self.best
        return (np.inf, self.known) if self.known < lowest and self.known * (1 - 1e-6) <= cheapest else None

    def by_convergence(self) -> Verdict | None:
        """The verdict if the cycle no longer changes, because hardly any unit gets this far."""
        middle, limit = np.searchsorted(self.counts, self.top / 2), self.rate[-1]
        if not all(abs(row[-1] - row[middle]) <= 1e-15 * abs(row[-1]) for row in (self.cost, self.length)):
            return None
        if self.best < limit - COST_TIE * abs(limit):
            return self.at, self.best
        dearer, at = np.logical_and.accumulate(self.ahead[::-1] > limit * (1 + COST_TIE))[::-1], np.inf
        if dearer.any() and not self.only_limit:
            # The gain is too small for float64 to show, but the marginal cost still marks the place.
            low, high = self.probes[[max(dearer.argmax() - 1, 0), dearer.argmax()]]
            at = first_count(partial(self.rises, rate=limit), low - 1, high)
        return at, limit

    def extrapolated(self) -> tuple[float, float, bool]:
        """The rate at infinity, its error, and whether no later count can be below both it and the best."""
        doubled, ahead, latest = np.log2(self.counts) % 1 == 0, self.ahead, self.rate[-1]
        cost, length = self.cost[doubled], self.length[doubled]
        (whole, doubt), (total, cost_doubt) = sequence_limit(length), sequence_limit(cost)
        if whole < np.inf:
            return total / whole, doubt + cost_doubt, bool(np.all(ahead < total / whole) or total == np.inf)
        limit, doubt = sequence_limit(ahead[::4] if ahead.size > 16 else np.diff(cost) / np.diff(length))
        limit, doubt = (limit, doubt) if np.isnan(self.known) else (self.known, 0.0)
        stays = np.all(ahead >= min(limit, latest) * (1 - 1e-9)) and latest >= min(limit, self.best) * (
            1 - 1e-9
        )
        return limit, doubt, bool(stays)

    def by_extrapolation(self) -> Verdict | None:
        """The verdict when the scan can go no further."""
        if self.top < self.effort:
            return None
        limit, doubt, is_sure = self.extrapolated()
        if not (is_sure and min(self.best, limit) < np.inf or self.only_limit):
            raise ModelError(
                f"the search cannot decide: a count above {self.top:.0f}, the last that it tries, may be "
                "the best"
            )
        if self.best < limit:
            return self.at, self.best
        warn_if_inaccurate("the limit of the cost rate", doubt)
        return np.inf, limit

    def run(self) -> Verdict:
        """The best count and its rate or, if ``only_limit``, infinity and the rate there."""
        verdict = (np.inf, self.known) if self.only_limit and not np.isnan(self.known) else None
        while not verdict and self.scan():
            self.find_best()
            verdict = self.by_scan() or self.by_probes() or self.by_convergence() or self.by_extrapolation()
        return verdict or (np.nan, np.nan)


def best_count(
    cycle: Function, marginal: Function, extent: Function, only_limit: bool, values: Sequence[Numbers]
) -> Verdict:
    """The search's verdict for scalar parameters."""

    def quietly(function: Function, counts: Array) -> Array:
        with collect_errors():  # far from the optimum, a rough value does no harm
            return function(counts, *values)

    at, rate = CountSearch(
        lambda n: [filled(part, n.shape) for part in quietly(cycle, n)],
        lambda n: filled(quietly(marginal, n), n.shape),
        extent(*values),
        only_limit,
    ).run()
    if at < np.inf:
        cycle(np.array([at]), *values)  # again, now with its warnings
    return at, rate


def minimise_count(
    cycle: Function,
    marginal: Function,
    extent: Function,
    key: str,
    result: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """Result 0 is the best count, 1 the rate there, and 2 the rate at infinity.

    ``cycle(n)`` gives K and L. ``extent()`` gives the last count allowed, the last to try, the last at
    which to probe ``marginal(n)``, the count up to which none is skipped, and the rate at infinity or NaN.
    ``key`` names the problem.
    """
    shape, values = flatten(*parameters)

    def search() -> Array:
        results = np.empty((3, math.prod(shape)))
        for index, scalars in parameter_sets(values) if results.size else ():
            results[0, index], results[1:, index] = best_count(cycle, marginal, extent, result == 2, scalars)
        return results

    return shared_search(key, int(result), values, search).reshape(shape)[()]


def look_up(index: Numbers, entries: Sequence[Numbers]) -> Numbers:
    """The entry at a position counted from one; NaN outside the list."""
    table = stack([np.nan, *entries, np.nan])
    shape = np.broadcast_shapes(np.shape(index), table.shape[:-1])
    position = filled(np.clip(index, 0, len(entries) + 1), shape).astype(int)[..., None]
    return np.take_along_axis(filled(table, (*shape, table.shape[-1])), position, -1)[..., 0][()]
