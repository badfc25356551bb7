"""Where to start looking for the likelihood's maximum, and how to get there."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from symreliab.fitting.data.records import Rows, refuse_rows
from symreliab.fitting.likelihood.covariates import refuse_confounded
from symreliab.fitting.likelihood.function import Likelihood
from symreliab.fitting.likelihood.parameters import Name, Unknowns
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.search.newton import Climb, Outcome, climb, highest_climb

#: How many failures rank the starting points, and how many the first climbs use.
RANKING_ROWS, CLIMBING_ROWS = 24, 10_000
START_COUNT = 8
#: Thresholds are tried this many spreads of the data before the first failure.
THRESHOLD_GAPS = (0.05, 0.5, 2.0)


class Maximum(NamedTuple):
    """Estimates, their covariance if they have one, the log-likelihood, and which lie on their bounds."""

    values: Array
    covariance: Array | None
    height: float
    held: Array


def require_peak(found: Climb, unknowns: Unknowns, failure: str) -> Climb:
    """The climb, if it reached a peak. ``failure`` begins the message if it did not."""
    if found.outcome is Outcome.PEAK:
        return found
    where = unknowns.describe(found.point)
    if found.outcome is Outcome.LEVEL:
        raise ModelError(
            f"{failure}: it levels off near {where}, so a parameter runs to the end of its range or the "
            "data cannot tell the parameters apart; fix one as a number, or choose a simpler law"
        )
    raise ModelError(
        f"{failure} that could be found: it was still improving at {where}; "
        "the data may be too few for this law, or start may help"
    )


def covariance_of(information: Array, slopes: Array, held: Array | None = None) -> Array:
    """The parameters' covariance, from the information in coordinates and the parameters' slopes in them.

    A parameter that is held does not vary.
    """
    if held is not None and held.any():
        information = np.where(held | held[:, None], np.eye(held.size), information)
        slopes = np.where(held, 0, slopes)
    units = np.sqrt(information.diagonal())
    scales = slopes / units
    return np.linalg.inv(information / units / units[:, None]) * scales * scales[:, None]


def _is_flat(likelihood: Likelihood, points: Array) -> Array:
    """Whether survival hardly changes across the data. Such a law fits like a coin, and leads nowhere."""
    family, records = likelihood.family, likelihood.records
    if records.since is None:  # its density is tiny, so exact times rank it last anyway
        return np.zeros(len(points), bool)
    values, row = list(likelihood.unknowns.values(points).T), tuple(part[:1] for part in records.covariates)
    try:
        early, late = (
            family.value(family.survival, Rows(np.array([t]), None, row), values)
            for t in records.landmarks[::2]
        )
    except ModelError:  # a kernel refuses one of the points
        return np.zeros(len(points), bool)
    return np.broadcast_to(late >= 1.01 * early, len(points))


def _candidates(likelihood: Likelihood, given: dict[str, float]) -> Array:
    """Points on the scale of the data and, for a threshold, on the scale of what lies past it."""
    family, records, unknowns = likelihood.family, likelihood.records, likelihood.unknowns
    tamed = set().union(*(effect.covariates for effect in family.effects if effect))
    pairs = zip(family.covariates, records.covariates, strict=True)
    scales = [abs(values).mean() or 1.0 for symbol, values in pairs if symbol not in tamed]
    points = [unknowns.candidates(records.landmarks, given, scales)]
    first, typical, last = records.landmarks
    for position, gap in itertools.product(family.edges[:3], THRESHOLD_GAPS):
        name, (low, high) = unknowns.names[position], unknowns.ends[:, position]
        origin = given.get(name, first - gap * (typical - first or last - first))
        if low < origin < min(high, first):
            landmarks = [time - origin for time in records.landmarks]
            points.append(unknowns.candidates(landmarks, {**given, name: origin}, scales))
    return np.concatenate(points)


def starting_points(likelihood: Likelihood, start: Mapping[Name, float] | None) -> Array:
    """The likeliest of many points, judged by a few rows."""
    points, records = _candidates(likelihood, likelihood.unknowns.starts(start)), likelihood.records
    heights = likelihood.thinned(RANKING_ROWS).heights(points)
    order = np.argsort(-heights, kind="stable")[: np.isfinite(heights).sum()]
    if not order.size:
        if records.since is None:
            zero = records.observed & (records.times == 0)
            refuse_rows(zero, records.times, "this law has no finite density for a failure at time zero")
        raise ModelError(
            "the likelihood is zero at every starting point, so no maximum was found: check that the law can "
            f"produce these times{' with these covariates' * bool(records.covariates)}, or give another start"
        )
    # Points of one height are the same law with its parts in another order.
    distinct = order[np.append(True, np.diff(heights[order]) < -1e-9)]
    flat = _is_flat(likelihood, points[distinct[: 20 * START_COUNT]])
    return points[distinct[np.argsort(flat, kind="stable")[:START_COUNT]]]


def search(likelihood: Likelihood, points: Array) -> Climb:
    """The best of the climbs from some points."""
    rough, unknowns, climbs = likelihood.thinned(CLIMBING_ROWS), likelihood.unknowns, []
    for point in points:
        climbs.append(climb(rough, point, unknowns))
        if likelihood.family.has_one_peak and highest_climb(climbs).outcome is Outcome.PEAK:
            break
    best = highest_climb(climbs)
    if rough is not likelihood:
        best = climb(likelihood, best.point if best.outcome is Outcome.PEAK else points[0], unknowns)
    return _at_far_bounds(likelihood, best) if unknowns.closed.any() else best


def _at_far_bounds(likelihood: Likelihood, best: Climb) -> Climb:
    """The climb, or one as high on a bound whose coordinate is infinite, such as zero for a rate."""
    unknowns = likelihood.unknowns
    ends = unknowns.point(unknowns.ends)
    for side, position in np.argwhere(unknowns.closed & np.isinf(ends)):
        point = best.point.copy()
        point[position] = ends[side, position]
        found = climb(likelihood, point, unknowns, np.isinf(point))
        if found.outcome is not Outcome.RISING and found.value > best.value - 1e-10:
            best = found
    return best


def _at_walls(likelihood: Likelihood, point: Array, walls: Array) -> Maximum | None:
    """The maximum with some unknowns at the first failure (1) or the last time (-1), if they press there."""
    unknowns, held, (first, _, last) = likelihood.unknowns, walls != 0, likelihood.records.landmarks

    def values(trial: Array) -> Array:
        return np.where(held, np.where(walls > 0, first, last * (1 + 2**-52)), unknowns.values(trial))

    found = climb(lambda trial: likelihood.at_values(values(trial)), point, unknowns, held)
    best = values(found.point)
    height, gradient, _ = likelihood.at_values(best)
    pressure, beyond = (gradient * walls)[held], likelihood.at_values(best * (1 + 1e-9 * walls))[0]
    allowed = np.all((best >= unknowns.ends[0]) & (best <= unknowns.ends[1]))
    if found.outcome is not Outcome.PEAK or np.isfinite(beyond) or not allowed:
        return None
    pressed = np.all((pressure > 0) & (pressure * (last - first) < 1e9 * last))
    return Maximum(best, None, height * likelihood.records.failures, found.held & ~held) if pressed else None


def _at_edges(likelihood: Likelihood, point: Array) -> Maximum | None:
    """A maximum where the support ends at the first or the last observation."""
    edges, (first, _, last) = likelihood.family.edges[:3], likelihood.records.landmarks
    for sides in itertools.product((1, -1, 0), repeat=len(edges)):
        walls = np.zeros(point.size)
        walls[edges] = sides
        if any(sides) and first < last and (found := _at_walls(likelihood, point, walls)):
            return found
    return None


def _on_bounds(found: Climb, unknowns: Unknowns) -> Array:
    """The values, exactly on the bounds that hold them. A bound that the user did not set is an error."""
    values = unknowns.values(found.point)
    for position in found.held.nonzero()[0]:
        side = abs(unknowns.ends[:, position] - values[position]).argmin()
        values[position], name = unknowns.ends[side, position], unknowns.names[position]
        if not unknowns.closed[side, position]:
            raise ModelError(
                f"the likelihood has no maximum with a {'negative' if side else 'positive'} {name}: the data "
                f"ask for the other sign; declare {name} with real=True, or give bounds that end at zero"
            )
    return values


def maximise(likelihood: Likelihood, start: Mapping[Name, float] | None = None) -> Maximum:
    """The maximum of a likelihood, or an error that says why there is none."""
    family, records, unknowns = likelihood.family, likelihood.records, likelihood.unknowns
    with np.errstate(all="ignore"):
        with collect_errors():  # errors at the points along the way do not reach the result
            points = starting_points(likelihood, start)
            found = search(likelihood, points)
            edge = _at_edges(likelihood, points[0]) if family.edges else None
        if edge and (found.outcome is not Outcome.PEAK or edge.height > found.value * records.failures):
            return edge
        if found.outcome is not Outcome.PEAK or found.held.any():
            columns = dict(zip(family.covariates, records.covariates, strict=True))
            refuse_confounded(columns, family.effects, found.hessian, found.outcome is Outcome.PEAK)
        values = _on_bounds(require_peak(found, unknowns, "the likelihood has no maximum"), unknowns)
        if family.is_deferred:
            with collect_errors() as errors:
                likelihood.heights(found.point[None])
            warn_if_inaccurate("the likelihood", max(errors, default=0.0))
    covariance = covariance_of(-found.hessian * records.failures, unknowns.slopes(values), found.held)
    return Maximum(values, covariance, found.value * records.failures, found.held)
