"""Replacement by a level of wear that is inspected at a fixed interval.

The search for the best level and interval is nested. For one interval, the cost rate is computed at many
levels at once, and the grid of levels is refined round the least. That gives a profile in the interval, which
is scanned on a logarithmic grid. Its lowest local minima are then refined by Brent's method.

A Wiener process can fall, so its cycle obeys two Fredholm equations, which Nystrom's method solves.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.polynomials import gauss_rule
from symreliab.numeric.search.optimum_cache import cached_optimum

#: The levels in one grid, and how many times it is laid for the scan, for refining, and for the result.
LEVEL_POINTS = 17
SCAN_GRIDS, REFINING_GRIDS, FINAL_GRIDS = 2, 3, 4
#: The ratio of neighbouring intervals in the scan lies between these. A narrow law of life needs the finer.
FINEST_RATIO, COARSEST_RATIO = 1.03, 1.3
#: The scan runs from this many median lives down to this share of one.
LONGEST_INTERVAL, SHORTEST_INTERVAL = 2.0, 1e-4
#: The local minima of the scan that are refined: so many at most, within this factor of the lowest.
REFINED_MINIMA, REFINED_FACTOR = 3, 1.1
#: The relative accuracy of the best interval. A cost rate is flat there, so its own digits allow no more.
INTERVAL_TOLERANCE = 2e-7
#: The Gauss rule for a Wiener process: its order, and its panels' width in standard deviations of one step.
WALK_ORDER, WALK_PANEL = 10, 2.0
#: A step is never longer than so many standard deviations, and the rule has at most so many nodes.
WALK_REACH, WALK_NODE_LIMIT = 8.5, 40_000


def best_level(rate: Callable[[Array], Array], top: float, grids: int) -> tuple[float, float]:
    """The level from 0 to ``top`` at which a rate is least, and that rate, from ever finer grids."""
    low, high = 0.0, top
    for _ in range(grids):
        levels = np.linspace(low, high, LEVEL_POINTS)
        rates = np.nan_to_num(filled(rate(levels), levels.shape), nan=np.inf, posinf=np.inf)
        best = int(rates.argmin())
        low, high = levels[max(best - 1, 0)], levels[min(best + 1, LEVEL_POINTS - 1)]
    if best in (0, LEVEL_POINTS - 1):
        return levels[best], rates[best]
    # The vertex of the parabola through the last three points.
    before, middle, after = rates[best - 1 : best + 2]
    bend = before + after - 2 * middle
    shift = (before - after) / (2 * bend) if 0 < bend < np.inf else 0.0
    return levels[best] + shift * (levels[1] - levels[0]), middle - bend * shift**2 / 2 if shift else middle


def scan_intervals(
    profile: Callable[[float], float], life: float, spread: float, costs: Sequence[float]
) -> list[tuple[float, float, float]]:
    """The local minima of a profile, each as its rate and the two intervals that bracket it."""
    inspection, planned, failure = costs
    intervals: list[float] = []
    rates: list[float] = []
    minima = []
    interval = LONGEST_INTERVAL * life
    while interval > SHORTEST_INTERVAL * life:
        intervals.append(interval)
        rates.append(profile(interval))
        if len(rates) > 2 and rates[-3] > rates[-2] <= rates[-1]:
            minima.append((rates[-2], intervals[-1], intervals[-3]))
        # Once a life holds many inspections, the profile is smooth. If it rises there, it goes on rising.
        is_smooth = interval < life * min(0.2, 2 * spread)
        is_rising = len(rates) > 3 and rates[-1] > rates[-2] > rates[-3] > rates[-4]
        is_dominated = inspection / interval > 3 * (inspection + max(planned, failure)) / life
        if is_dominated or (is_smooth and is_rising and (minima or inspection / interval > rates[-1] / 2)):
            return minima
        interval /= COARSEST_RATIO if is_smooth else min(max(1 + spread, FINEST_RATIO), COARSEST_RATIO)
    raise ModelError(
        f"the best interval is below {SHORTEST_INTERVAL:g} of a life, which is past the limit; with "
        "inspections so cheap, watch the level continuously"
    )


def search_plan(rate: Function, extent: Function, values: Sequence[Numbers]) -> tuple[float, float, float]:
    """The best level, the best interval and the cost rate there, for one set of parameters."""
    top, early, life, late, *costs = map(float, extent(*values))
    if not 0 < late < np.inf:
        raise ModelError("the wear may never reach failure_level, so a cycle may never end")
    if not costs[0] > 0:
        raise ModelError(
            "with inspection_cost zero no interval is best, since a shorter one is always better"
        )

    def at(interval: float, grids: int) -> tuple[float, float]:
        return best_level(lambda levels: rate(levels, interval, *values), top, grids)

    found = []
    with collect_errors():  # Only an error at the optimum deserves a warning.
        minima = sorted(
            scan_intervals(lambda x: at(x, SCAN_GRIDS)[1], life, (late - early) / (2 * life), costs)
        )
        for rough, low, high in minima[:REFINED_MINIMA]:
            if rough <= REFINED_FACTOR * minima[0][0]:
                best = scipy.optimize.minimize_scalar(
                    lambda share: at(share * life, REFINING_GRIDS)[1],
                    bounds=(low / life, high / life),
                    method="bounded",
                    options={"xatol": INTERVAL_TOLERANCE * low / life},
                )
                found.append((best.fun, best.x * life))
        if not found:
            raise ModelError(
                "the cost rate has no minimum: it falls all the way as the interval grows, since a failure "
                "costs the same however late it is found; at these costs, inspections do not pay for "
                "themselves"
            )
        interval = min(found)[1]
        level = at(interval, FINAL_GRIDS)[0]
    return level, interval, float(np.ravel(rate(np.array([level]), interval, *values))[0])


def best_level_and_interval(
    rate: Function, extent: Function, name: str, result: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """Result 0 is the best level, 1 the best interval, and -1 the cost rate there.

    ``extent`` gives the level of failure, three quantiles of the life, and the costs of an inspection, of a
    planned replacement and of a failure. ``name`` tells the problem from all others.
    """
    shape, values = flatten(*parameters)

    def search() -> Array:
        return np.array([search_plan(rate, extent, take(values, n)) for n in range(math.prod(shape))]).T

    return cached_optimum(name, int(result), values, search).reshape(shape)[()]


def step_fails(drift: float, gap: Numbers) -> Array:
    """The chance that Brownian motion with a drift reaches a level within one unit of time."""
    return scipy.special.ndtr(drift - gap) + np.exp(2 * drift * gap + scipy.special.log_ndtr(-drift - gap))


def rising_walk_cycle(drift: float, level: float, top: float) -> Array:
    """``walk_cycle`` for a drift so strong that no step falls. The walk's own normal laws then give it."""
    count = (level + WALK_REACH * math.sqrt(level / drift + 1)) // drift + 2
    if count > WALK_NODE_LIMIT:
        raise ModelError(f"a cycle has more than {WALK_NODE_LIMIT} inspections, which is the limit")
    steps = np.arange(1, count + 1)
    means, spreads = steps * drift, np.sqrt(steps)
    below = scipy.special.ndtr((level - means) / spreads)
    # The next step is sure to fail from above a short range of levels, and cannot fail from below it.
    low, high = np.minimum(top - drift + np.array([-WALK_REACH, WALK_REACH]), level)
    nodes, weights, _ = gauss_rule(8 * WALK_ORDER)
    points = low + (high - low) * nodes
    density = (np.exp(-(((points[:, None] - means) / spreads) ** 2) / 2) / spreads).sum(axis=1)
    in_range = (high - low) * weights @ (density * step_fails(drift, top - points)) / math.sqrt(2 * math.pi)
    sure = (below - scipy.special.ndtr((high - means) / spreads)).sum()
    return np.array([1 + below.sum(), step_fails(drift, top) + in_range + sure])


def walk_cycle(drift: float, level: float, top: float) -> Array:
    """The mean number of steps of a cycle, and its chance of failure, for normal steps of variance one.

    The cycle ends when the walk is seen above ``level``, or when its path has reached ``top`` on the way.
    """
    if drift > WALK_REACH:
        return rising_walk_cycle(drift, level, top)
    # The walk falls to this depth with a chance of exp(-32).
    low = -16 / drift - 1
    panels = math.ceil((level - low) / WALK_PANEL)
    if panels * WALK_ORDER > WALK_NODE_LIMIT:
        raise ModelError(
            "the noise of one interval is too small beside the level, or beside the drift, to resolve"
        )
    nodes, weights, _ = gauss_rule(WALK_ORDER)
    width = (level - low) / panels
    points = (low + width * (np.arange(panels)[:, None] + nodes)).ravel()
    weights = np.tile(width * weights, panels)

    # The last row is for the start, at zero. Each row has a band of the columns that one step can reach.
    starts = np.append(points, 0.0)
    band = min(WALK_ORDER * (math.ceil(2 * WALK_REACH / width) + 1), points.size)
    first = np.minimum(np.searchsorted(points, starts + drift - WALK_REACH), points.size - band)
    columns = first[:, None] + np.arange(band)
    ends, gaps = points[columns], top - starts
    density = np.exp(-((ends - starts[:, None] - drift) ** 2) / 2) / math.sqrt(2 * math.pi)
    spared = -np.expm1(-2 * gaps[:, None] * (top - ends))
    moves = scipy.sparse.csr_array(
        ((density * spared * weights[columns]).ravel(), columns.ravel(), band * np.arange(starts.size + 1))
    )
    forcing = np.column_stack([np.ones(starts.size), step_fails(drift, gaps)])
    system = scipy.sparse.eye_array(points.size, format="csr") - moves[:-1]
    totals = scipy.sparse.linalg.spsolve(system, forcing[:-1], permc_spec="NATURAL")
    return forcing[-1] + (moves[-1:] @ totals)[0]


def walk_cost_rate(
    drift: Numbers,
    level: Numbers,
    top: Numbers,
    per_cycle: Numbers,
    per_failure: Numbers,
    _: Sequence[Numbers],
) -> Numbers:
    """The cost per step of a cycle that costs ``per_cycle``, and ``per_failure`` more if it fails."""
    arguments = np.broadcast_arrays(drift, level, top, per_cycle, per_failure)
    result = np.empty(arguments[0].shape)
    for index in np.ndindex(result.shape):
        *walk, fixed, extra = (float(argument[index]) for argument in arguments)
        steps, failure = walk_cycle(*walk)
        result[index] = (fixed + extra * failure) / steps
    return result[()]
