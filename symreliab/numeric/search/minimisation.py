"""The global minimum of a cost rate over a continuous variable, for many assets at once.

The cost rate is C(x) = K(x) / L(x), with K the mean cost of a cycle and L its mean length. The *marginal
cost* is q = K' / L'. The *excess* g = q L - K has the sign of C', so a minimum lies where g turns positive.
An *asset* is one set of the parameters. These names hold in the three modules that do the search:

==========  ====================  ==========================================================
method      module                when it applies
==========  ====================  ==========================================================
"newton"    ``rising_marginal``   q is known to be monotone, so g has one root at most
"table"     ``cost_tables``       L' and q have formulas, and x is unbounded
"scan"      ``cost_scan``         always; it also takes the assets that the others leave open
==========  ====================  ==========================================================

References
----------
T. Aven and R. Dekker, "A useful framework for optimal replacement models", *Reliability Engineering and
System Safety* 58 (1997), 61-67.
"""

import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, flatten, take
from symreliab.numeric.errors import collect_errors
from symreliab.numeric.search.cost_scan import CostScan
from symreliab.numeric.search.cost_tables import table_optimum
from symreliab.numeric.search.optimum_cache import BEST_PLACE, BEST_RATE, LIMIT_RATE, cached_optimum
from symreliab.numeric.search.rising_marginal import newton_optimum

#: The search reaches this factor beyond the problem's own scale, on each side.
SEARCH_RANGE = 4.0**30
#: So many assets are searched at once. Their samples then stay in the processor's cache.
ASSET_BLOCK = 256


class RateProblem(NamedTuple):
    """The functions of a cost rate, each of which also takes the parameters.

    Attributes
    ----------
    cycle
        ``cycle(x)`` gives K, L and q.
    extent
        ``extent()`` gives a typical x, how many times that to search, and the lower and upper bounds of x.
    kinks
        ``kinks()`` gives the places at which the cycle is not smooth.
    limit
        ``limit()`` gives the cost rate at infinity, or NaN if that is not known.
    slopes, totals
        What the method needs besides. See ``newton_optimum`` and ``CostTable``. The scan needs neither.
    method
        One of "newton", "table" and "scan".
    """

    cycle: Function
    extent: Function
    kinks: Function
    limit: Function
    slopes: Function
    totals: Function
    method: str


def by_table(problem: RateProblem, extent: Array, values: Sequence[Numbers]) -> Array:
    """Rows for the best x and its rate, with NaN where the table cannot decide."""
    scale, reach = extent[:2]
    with collect_errors() as errors:
        found = table_optimum(
            problem.slopes, problem.totals, problem.kinks, problem.limit, scale, scale * reach, values
        )
    finite = np.flatnonzero(np.isfinite(found[BEST_PLACE]))
    if errors and finite.size:
        # Only an error at the optimum itself deserves a warning, so evaluate the cycle there once more.
        problem.cycle(found[BEST_PLACE, finite], *take(values, finite))
    return found


def by_scan(
    problem: RateProblem, extent: Array, limit: Array, values: Sequence[Numbers], only_limit: bool
) -> tuple[Array, Array, Array]:
    """The best x, its rate, and the rate at infinity."""
    scale, reach, low, high = extent
    first = np.where(low > 0, low, np.minimum(scale, high) / SEARCH_RANGE)
    last = np.where(high < np.inf, high, np.maximum(scale, low) * reach)
    scan = CostScan(problem.cycle, values, first, last, high, limit)
    if only_limit:
        scan.warn_of_ends(slice(None))
        return scan.limits, scan.limits, scan.limits
    at, rate = scan.optimum(problem.kinks, low == 0)
    return at, rate, scan.limits


def search_rates(problem: RateProblem, only_limit: bool, values: Sequence[Numbers], size: int) -> Array:
    """Rows for the best x, the rate there and, if ``only_limit``, the rate at infinity."""
    extent = np.empty((4, size))
    extent[0], extent[1], extent[2], extent[3] = problem.extent(*values)
    extent[0] = np.where((extent[0] > 0) & (extent[0] < np.inf), extent[0], 1.0)
    scale, reach = extent[:2]
    results = np.full((3, size), np.nan)

    # These assets are answered by the rate at infinity, if the problem knows that.
    at_infinity = np.full(size, only_limit)
    if problem.method == "newton" and not only_limit:
        results[BEST_PLACE], results[BEST_RATE], at_infinity = newton_optimum(
            problem.cycle, problem.slopes, scale, scale / SEARCH_RANGE, scale * reach, values
        )
    elif problem.method == "table" and not only_limit:
        for start in range(0, size, ASSET_BLOCK):
            block = slice(start, start + ASSET_BLOCK)
            results[:2, block] = by_table(problem, extent[:, block], take(values, block))

    rest = np.flatnonzero(np.isnan(results[BEST_PLACE]))
    if rest.size:
        results[LIMIT_RATE, rest] = problem.limit(*take(values, rest))
        known = rest[at_infinity[rest] & ~np.isnan(results[LIMIT_RATE, rest])]
        results[BEST_PLACE, known] = np.inf
        results[BEST_RATE, known] = results[LIMIT_RATE, known]
        rest = np.setdiff1d(rest, known)
    logging.getLogger(__name__).debug(
        "minimising %d cost rates by the method %r; %d need the scan", size, problem.method, rest.size
    )
    for start in range(0, rest.size, ASSET_BLOCK):
        part = rest[start : start + ASSET_BLOCK]
        limit = results[LIMIT_RATE, part]
        results[:, part] = by_scan(problem, extent[:, part], limit, take(values, part), only_limit)
    return results


def minimise_rate(
    cycle: Function,
    extent: Function,
    kinks: Function,
    limit: Function,
    slopes: Function,
    totals: Function,
    method: str,
    name: str,
    result: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """Solve a ``RateProblem``, whose fields are the first arguments.

    ``name`` tells the problem from all others. ``result`` is ``BEST_PLACE``, ``BEST_RATE`` or ``LIMIT_RATE``.
    """
    problem = RateProblem(cycle, extent, kinks, limit, slopes, totals, method)
    shape, values = flatten(*parameters)

    def search() -> Array:
        return search_rates(problem, result == LIMIT_RATE, values, math.prod(shape))

    return cached_optimum(name, int(result), values, search).reshape(shape)[()]
