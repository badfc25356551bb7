"""Where to start looking for the likelihood's maximum, and how to get there."""

import itertools
from typing import Any

import numpy as np

from symreliab.fitting.ascent import Climb, Outcome, climb, highest
from symreliab.fitting.family import Family
from symreliab.fitting.likelihood import log_likelihood, mean_log_likelihood
from symreliab.fitting.records import Records, refuse_rows
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError

#: How many failures rank the starting points, and how many the first climbs use.
RANKING_ROWS, CLIMBING_ROWS = 24, 10_000
START_COUNT = 8


def _climb(family: Family, records: Records, point: Array) -> Climb:
    unknowns = family.unknowns
    return climb(
        lambda trial: mean_log_likelihood(family, records, unknowns.values(trial)), point, unknowns.real
    )


def _is_flat(family: Family, records: Records, points: Array) -> Array:
    """Whether survival hardly changes across the data. Such a law fits like a coin, and leads nowhere."""
    if records.since is None:  # its density is tiny, so exact times rank it last anyway
        return np.zeros(len(points), bool)
    values = list(family.unknowns.values(points).T)
    try:
        early, late = (family.value(family.survival, np.float64(t), values) for t in records.landmarks[::2])
    except ModelError:  # a kernel refuses one of the points
        return np.zeros(len(points), bool)
    return np.broadcast_to(late >= 1.01 * early, len(points))


def starting_points(family: Family, records: Records, start: Any) -> Array:
    """The likeliest of many points, judged by a few rows."""
    points = family.unknowns.candidates(records.landmarks, start)
    heights = log_likelihood(family, records.thinned(RANKING_ROWS), points)
    order = np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]
    if not order.size:
        if records.since is None:
            zero = records.observed & (records.times == 0)
            refuse_rows(zero, records.times, "this law has no finite density for a failure at time zero")
        raise ModelError(
            "the likelihood is zero at every starting point, so no maximum was found: "
            "check that the law can produce these times, or give another start"
        )
    # Points of one height are the same law with its parts in another order.
    distinct = order[np.append(True, np.diff(heights[order]) < -1e-9)]
    flat = _is_flat(family, records, points[distinct[: 20 * START_COUNT]])
    return points[distinct[np.argsort(flat, kind="stable")[:START_COUNT]]]


def search(family: Family, records: Records, points: Array) -> Climb:
    """The best of the climbs. A named law has one peak, so there the first is enough."""
    rough, climbs = records.thinned(CLIMBING_ROWS), []
    simple = family.size <= 2 and not family.law._nested or family.is_deferred
    for point in points:
        climbs.append(_climb(family, rough, point))
        if simple and highest(climbs).outcome is Outcome.PEAK:
            break
    best = highest(climbs)
    if rough is records:
        return best
    return _climb(family, records, best.point if best.outcome is Outcome.PEAK else points[0])


def maximum_at_edges(family: Family, records: Records, point: Array) -> tuple[Array, float] | None:
    """The values and height of a maximum where the support ends at the first or the last observation."""
    first, _, last = records.landmarks
    unknowns = family.unknowns
    for sides in itertools.product((1, -1, 0), repeat=len(family.edges[:3])):
        walls = np.zeros(family.size)
        walls[family.edges[:3]] = sides
        free = walls == 0

        def values(trial: Array, walls: Array = walls, free: Array = free) -> Array:
            whole = point.copy()
            whole[free] = trial
            return np.where(free, unknowns.values(whole), np.where(walls > 0, first, last * (1 + 2**-52)))

        def objective(trial: Array, values: Any = values, free: Array = free) -> tuple[float, Array, Array]:
            height, gradient, hessian = mean_log_likelihood(family, records, values(trial))
            return height, gradient[free], hessian[np.ix_(free, free)]

        if free.all() or first == last:
            continue
        found = climb(objective, point[free], unknowns.real[free]) if free.any() else None
        best = values(found.point if found else point[free])
        height, gradient, _ = mean_log_likelihood(family, records, best)
        pressure = (gradient * walls)[~free]
        beyond = mean_log_likelihood(family, records, best * (1 + 1e-9 * walls))[0]
        if (
            (found is None or found.outcome is Outcome.PEAK)
            and np.isfinite(height)
            and not np.isfinite(beyond)
            and np.all((pressure > 0) & (pressure < 1e9))
        ):
            return best, height
    return None
