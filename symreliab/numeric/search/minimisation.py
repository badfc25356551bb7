"""The global minimum of a cost rate C = K / L over a continuous variable, for many assets at once.

With the marginal cost q = K' / L', the function g = q L - K has the sign of C'. If q is known to be
monotone, Newton's method finds the only root of g. Otherwise a table of the cycle decides the plain
cases, and a scan the rest.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, flatten, take
from symreliab.numeric.errors import collect_errors
from symreliab.numeric.search.cost_scan import CostScan
from symreliab.numeric.search.cost_tables import table_optimum
from symreliab.numeric.search.rising_marginal import newton_optimum
from symreliab.numeric.search.sharing import shared_search

SEARCH_RANGE = 4.0**30  # on either side of the problem's own scale
ASSET_BLOCK = 256  # whose samples then stay in the processor's cache


class RateProblem(NamedTuple):
    """A cost rate's functions, each of which also takes the parameters.

    ``cycle(x)`` gives K, L and q. ``extent()`` gives a typical x, how many times that to search, and the
    bounds. ``limit()`` may be NaN for unknown. What ``slopes`` and ``totals`` give depends on the ``method``:
    see ``newton_optimum`` for "newton" and ``CostTable`` for "table". The method "scan" needs neither.
    """

    cycle: Function
    extent: Function
    kinks: Function
    limit: Function
    slopes: Function
    totals: Function
    method: str


def by_table(problem: RateProblem, ends: Array, values: Sequence[Numbers]) -> Array:
    """Rows for the best x and its rate, NaN where the table cannot decide."""
    with collect_errors() as errors:
        found = table_optimum(problem.slopes, problem.totals, problem.kinks, problem.limit, ends, values)
    if errors and (inside := np.flatnonzero(np.isfinite(found[0]))).size:
        problem.cycle(found[0, inside], *take(values, inside))  # again, now with its warnings
    return found


def by_scan(
    problem: RateProblem, ends: Array, limit: Array, values: Sequence[Numbers], only_limit: bool
) -> tuple[Array, Array, Array]:
    """The best x, its rate, and the rate at infinity."""
    scale, reach, low, high = ends
    first = np.where(low > 0, low, np.minimum(scale, high) / SEARCH_RANGE)
    last = np.where(high < np.inf, high, np.maximum(scale, low) * reach)
    scan = CostScan(problem.cycle, values, first, last, high, limit)
    if only_limit:
        scan.warn_of_ends(slice(None))
        return scan.limits, scan.limits, scan.limits
    return *scan.optimum(problem.kinks, low == 0), scan.limits


def search_rates(problem: RateProblem, only_limit: bool, values: Sequence[Numbers], size: int) -> Array:
    """Rows for the best x, the rate there and, if ``only_limit``, the rate at infinity."""
    ends, results = np.empty((4, size)), np.full((3, size), np.nan)
    ends[0], ends[1], ends[2], ends[3] = problem.extent(*values)
    ends[0] = np.where((ends[0] > 0) & (ends[0] < np.inf), ends[0], 1.0)
    falling = np.full(size, only_limit)
    if problem.method == "newton" and not only_limit:
        results[0], results[1], falling = newton_optimum(
            problem.cycle, problem.slopes, ends[0], ends[0] / SEARCH_RANGE, ends[0] * ends[1], values
        )
    for start in range(0, size, ASSET_BLOCK) if problem.method == "table" and not only_limit else ():
        block = slice(start, start + ASSET_BLOCK)
        results[:2, block] = by_table(problem, ends[:, block], take(values, block))
    if (rest := np.isnan(results[0]).nonzero()[0]).size:
        results[2, rest] = problem.limit(*take(values, rest))
        known = rest[falling[rest] & ~np.isnan(results[2, rest])]
        results[0, known], results[1, known] = np.inf, results[2, known]
        rest = np.setdiff1d(rest, known)
    for start in range(0, rest.size, ASSET_BLOCK):
        part = rest[start : start + ASSET_BLOCK]
        results[:, part] = by_scan(problem, ends[:, part], results[2, part], take(values, part), only_limit)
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
    """For the ``RateProblem`` named ``key``: as result 0 the best x, 1 its rate, 2 the rate at infinity."""
    problem = RateProblem(cycle, extent, kinks, limit, slopes, totals, method)
    shape, values = flatten(*parameters)

    def search() -> Array:
        return search_rates(problem, result == 2, values, math.prod(shape))

    return shared_search(key, int(result), values, search).reshape(shape)[()]
