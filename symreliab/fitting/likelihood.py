"""Maximum likelihood for censored, truncated and grouped life data."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from symreliab.fitting.ascent import Climb, Outcome, climb, highest, require_peak
from symreliab.fitting.family import Family, family_of
from symreliab.fitting.records import Records, refuse_rows
from symreliab.fitting.result import Fit, covariance_of
from symreliab.fitting.unknowns import as_family
from symreliab.lifetimes.base import Lifetime
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate

BLOCK_SIZE = 8192
#: How many failures rank the starting points, and how many the first climbs use.
RANKING_ROWS, CLIMBING_ROWS = 24, 10_000
START_COUNT = 8


def _blocks(*columns: Any) -> Iterator[list]:
    """Pieces that stay in the processor's cache."""
    for start in range(0, columns[0].size, BLOCK_SIZE):
        yield [None if part is None else part[start : start + BLOCK_SIZE] for part in columns]


def _total(part: Any, weights: Array | None, size: int) -> Any:
    """The weighted sum over rows of a term, which may be the same for all."""
    if np.shape(part)[-1:] != (size,):
        return (part[..., 0] if np.ndim(part) else part) * (size if weights is None else weights.sum())
    return part.sum(axis=-1) if weights is None else part @ weights


def _terms(family: Family, records: Records) -> Iterator[tuple]:
    yield from ((family.density, *block) for block in _blocks(*records.exact))
    yield from ((family.survival, *block) for block in _blocks(*records.survivals))


def log_likelihood(family: Family, records: Records, points: Array) -> Array:
    """The log-likelihood at each row of points; minus infinity where it has no finite value."""
    values = list(family.unknowns.values(points).T[:, :, None])
    total = np.zeros(len(points))
    try:
        for term, times, weights in _terms(family, records):
            total += _total(family.value(term, times, values), weights, times.size)
        for low, high, weights in _blocks(*records.intervals):
            total += family.log_interval(low, high, values) @ weights
    except ModelError:  # a kernel refuses one of the points
        if len(points) == 1:
            return np.full(1, -np.inf)
        return np.concatenate([log_likelihood(family, records, half) for half in np.array_split(points, 2)])
    return np.where(np.isfinite(total) & np.ravel(family.allows(values)), total, -np.inf)


def _objective(family: Family, records: Records, values: Array) -> tuple[float, Array, Array]:
    """The log-likelihood per failure, with its derivatives."""
    total = np.zeros(1 + family.size + family.pairs[0].size)
    if not family.allows(values):
        return family.unpacked(total - np.inf)
    try:
        for term, times, weights in _terms(family, records):
            total += [_total(part, weights, times.size) for part in family.jet(term, times, values)]
        for low, high, weights in _blocks(*records.intervals):
            total += family.log_interval_jet(low, high, values) @ weights
    except ModelError:  # a kernel refuses these values
        total -= np.inf
    return family.unpacked(total / records.failures)


def _climb(family: Family, records: Records, point: Array) -> Climb:
    unknowns = family.unknowns
    return climb(lambda trial: _objective(family, records, unknowns.values(trial)), point, unknowns.real)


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


def _search(family: Family, records: Records, points: Array) -> Climb:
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


def _at_edges(family: Family, records: Records, point: Array) -> tuple[Array, float] | None:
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
            height, gradient, hessian = _objective(family, records, values(trial))
            return height, gradient[free], hessian[np.ix_(free, free)]

        if free.all() or first == last:
            continue
        found = climb(objective, point[free], unknowns.real[free]) if free.any() else None
        best = values(found.point if found else point[free])
        height, gradient, _ = _objective(family, records, best)
        pressure = (gradient * walls)[~free]
        beyond = _objective(family, records, best * (1 + 1e-9 * walls))[0]
        if (
            (found is None or found.outcome is Outcome.PEAK)
            and np.isfinite(height)
            and not np.isfinite(beyond)
            and np.all((pressure > 0) & (pressure < 1e9))
        ):
            return best, height
    return None


def fit(
    law: type[Lifetime] | Lifetime,
    times: Any,
    *,
    observed: Any = None,
    entry: Any = None,
    since: Any = None,
    counts: Any = None,
    start: Mapping[Any, float] | None = None,
) -> Fit:
    r"""Estimate a law's parameters by maximum likelihood.

    .. math:: \ell = \sum_i n_i \left(\log L_i - \log \bar F(e_i)\right)

    :math:`L_i` is :math:`f(t_i)` for a failure at :math:`t_i`, :math:`\bar F(t_i)` for a unit that still
    works, and :math:`\bar F(a_i) - \bar F(t_i)` for a failure between :math:`a_i` and :math:`t_i`.

    Parameters
    ----------
    law : class or Lifetime
        A class such as ``Weibull``, or a law whose symbols are estimated while its numbers stay fixed.
    times : array_like
        The age :math:`t_i` at which each unit was found failed, or last seen.
    observed : array_like of bool, optional
        True or 1 for a failure, the default; False or 0 for a unit that still works (right censoring).
    entry : array_like, optional
        The age :math:`e_i` at which observation began (left truncation).
    since : array_like, optional
        The age :math:`a_i` at which a failed unit was last known to work: 0 for left censoring, and
        :math:`t_i`, the default, for an exact time.
    counts : array_like of int, optional
        The number :math:`n_i` of units that each row stands for.
    start : dict, optional
        Starting values for some or all parameters, by name.

    Raises
    ------
    ModelError
        For a bad row, for data without failures, and where the likelihood has no maximum.
    """
    family = family_of(as_family(law))
    records = Records.checked(times, observed, entry, since, counts)
    unknowns = family.unknowns
    result = partial(Fit, family.law, unknowns, records=records)
    with np.errstate(all="ignore"):
        with collect_errors():  # errors at the points along the way do not reach the result
            points = starting_points(family, records, start)
            found = _search(family, records, points)
            edge = _at_edges(family, records, points[0]) if family.edges else None
        if edge and (found.outcome is not Outcome.PEAK or edge[1] > found.value):
            return result(edge[0], None, edge[1] * records.failures)
        values = unknowns.values(require_peak(found, unknowns, "the likelihood has no maximum").point)
        if family.is_deferred:
            with collect_errors() as errors:
                log_likelihood(family, records, found.point[None])
            warn_if_inaccurate("the likelihood", max(errors, default=0.0))
    covariance = covariance_of(-found.hessian * records.failures, unknowns.slopes(values))
    return result(values, covariance, found.value * records.failures)
