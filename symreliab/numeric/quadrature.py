"""Adaptive quadrature of many integrals at once, at any scale.

Each range is cut at the integrand's kinks, and each piece is mapped so that both of its ends are
approached on a logarithmic scale. That makes the rule free of units, and turns an algebraic singularity
or a heavy tail into an exponential one, whose last part is added as a remainder.

A complex kink a + ib recurs with the period b.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from symreliab.numeric.arrays import (
    EPSILON,
    Array,
    Function,
    Numbers,
    equal_runs,
    filled,
    flatten,
    stack,
    take,
)
from symreliab.numeric.errors import warn_if_inaccurate
from symreliab.numeric.periodic import FEW_PERIODS, integrate_periods, recurring_cuts
from symreliab.numeric.remainders import geometric_remainder, slow_remainder

QUADRATURE_TOLERANCE = 1e-11
FINITE_EDGES = np.array([-110, -80, -58, -42, -30, -22, -16, -11, -7, -4, -2, 0, 2, 5, 10, 18, 30.0])
INFINITE_EDGES = np.concatenate([[-110, -85, -65, -50], np.arange(-40, 41, 4.0), [50, 65, 85, 110]])
VAST_CUTS = 10.0 ** np.arange(20, 300, 30)


@cache
def gauss_rule(order: int) -> tuple[Array, Array, Array]:
    """Nodes and weights on [0, 1], and the matrix that takes values there to Legendre coefficients."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    analysis = np.polynomial.legendre.legvander(nodes, order - 1) * weights[:, None]
    return (nodes + 1) / 2, weights / 2, analysis * (np.arange(order) + 0.5)


def mapped_integrand(
    integrand: Function, u: Array, start: Array, end: Array, parameters: Sequence[Numbers]
) -> Array:
    """The integrand times dx/du, on pieces that run from a finite start to any end."""
    growth, width = np.exp(u), end - start
    infinite = np.isinf(width)
    # Far from the origin, an infinite piece takes its unit from its start.
    unit = np.where(infinite, np.sign(width) * np.where(start == 0, 1, abs(start)), width)
    damping = np.where(infinite, 1.0, 1 / (1 + growth))
    offset = unit * (growth * damping)
    x = start + offset
    values = filled(integrand(x, *parameters), x.shape) * abs(offset * damping)
    # Points that round onto an end, and overflow times underflow far out in a tail, carry no mass.
    broken = ~np.isfinite(values)
    if broken.any():
        vanished = np.logical_or.accumulate(values == 0, axis=-1) | (abs(u) > 25) | broken.all(-1)[:, None]
        values = np.where(broken & (((vanished & infinite) & np.isnan(values)) | (x == start)), 0.0, values)
        values = np.where(np.isnan(values) & (abs(u) > 25), 0.0, values)
    return values


def integrate_pieces(
    integrand: Function,
    start: Array,
    end: Array,
    owner: Array,
    size: int,
    parameters: Sequence[Numbers],
    beside: Array,
) -> tuple[Array, float]:
    """The sum of the pieces that belong to each integral, and the worst relative error.

    ``beside`` is the size of what else belongs to each.
    """

    def sample(u: Array, piece: Array) -> Array:
        arguments = take(parameters, owner[piece, None])
        return mapped_integrand(integrand, u, start[piece, None], end[piece, None], arguments)

    def by_owner(values: Array, piece: Array) -> Array:
        real = np.bincount(owner[piece], values.real, size)
        return real + 1j * np.bincount(owner[piece], values.imag, size) if values.dtype.kind == "c" else real

    infinite = np.isinf(end)
    # Nearer to an end than this, rounding x spoils the distance from it.
    nearest = np.log(1e4 * EPSILON * abs(start) / np.where(infinite, abs(start), abs(end - start)))
    lowest = np.where(start == 0, -110, np.clip(nearest, -110, -12))
    highest = np.where(infinite, 110, np.clip(-np.log(1e4 * EPSILON * abs(end / (end - start))), 12, 30))
    panels = []
    for edges, kind in ((FINITE_EDGES, ~infinite), (INFINITE_EDGES, infinite)):
        piece = np.flatnonzero(kind)
        cuts = np.clip(edges, lowest[piece, None], highest[piece, None])
        panels.append((cuts[:, :-1].ravel(), np.diff(cuts).ravel(), np.repeat(piece, edges.size - 1)))
    left, width, piece = (np.concatenate(part) for part in zip(*panels, strict=True))
    left, width, piece = left[width > 0], width[width > 0], piece[width > 0]

    everything = np.arange(start.size)
    steps = np.arange(6)
    ends = np.hsplit(sample(np.hstack([lowest[:, None] + steps, highest[:, None] - steps]), everything), 2)

    # On a piece only a few floats long, the rounding of its limits is an error that no rule is to blame for.
    blur = 100 * EPSILON * abs(start / (end - start))
    nodes, weights, analysis = gauss_rule(24)
    total: Array = np.zeros(size)
    magnitude, error = beside.copy(), np.zeros(size)
    for depth in range(50):
        values = sample(left[:, None] + width[:, None] * nodes, piece)
        part, mass = values @ weights * width, abs(values) @ weights * width
        coefficients = abs(values @ analysis[:, [10, 11, 22, 23]])
        middle, last = coefficients[:, :2].sum(1), coefficients[:, 2:].sum(1)
        # The rule is exact to twice the degree, so fast decay of the coefficients carries on.
        doubt = width * last * np.clip(np.nan_to_num(100 * last / middle), 1e-3, 1)
        scale = (magnitude + by_owner(mass, piece))[owner[piece]]
        split = doubt > QUADRATURE_TOLERANCE * scale + mass * blur[piece]
        split &= scale > 1e-280  # below this an integrand's factors underflow, and no split mends that
        if depth == 49 or split.sum() > 4000 + 40 * start.size:
            split[:] = False
        done = ~split
        total = total + by_owner(part[done], piece[done])
        magnitude += by_owner(mass[done], piece[done])
        error += by_owner((doubt - mass * blur[piece])[done], piece[done])
        if not split.any():
            break
        left, width, piece = left[split], width[split] / 2, piece[split]
        left, width, piece = np.concatenate([left, left + width]), np.tile(width, 2), np.tile(piece, 2)
    for edge, place, is_open in zip(ends, (-110, 110), (start == 0, infinite), strict=True):
        (remainder, doubt), matters = geometric_remainder(edge), abs(edge[:, 0]) > 1e-18 * magnitude[owner]
        for slow in np.flatnonzero(is_open & matters & (doubt > QUADRATURE_TOLERANCE * magnitude[owner])):
            found = slow_remainder(lambda u, slow=slow: sample(u[None], np.array([slow]))[0], place)
            if found[1] < doubt[slow]:
                remainder[slow], doubt[slow] = found
        total = total + by_owner(np.where(matters, remainder, 0.0), everything)
        error += by_owner(np.where(matters, doubt, 0.0), everything)
    for empty in np.flatnonzero(infinite & (magnitude[owner] == 0))[:64]:  # NaN all along is not a tail
        x = start[empty] + (abs(start[empty]) or 1.0) * np.sign(end[empty]) * np.logspace(-40, 40, 41)
        if np.isnan(integrand(x, *take(parameters, owner[empty]))).all() and not start[empty]:
            total[owner[empty]] = np.nan
    usable = np.isfinite(total) & (magnitude > 1e-290)
    return total, float(np.max(error[usable] / magnitude[usable], initial=0.0))


def integrate_panels(
    integrand: Function, start: Array, end: Array, parameters: Sequence[Numbers], order: int
) -> tuple[Array, Array, Array]:
    """Integrals by one Gauss panel each in log |x|, those of the absolute value, and their errors."""
    nodes, weights, analysis = gauss_rule(order)
    width = np.log1p((end - start) / start)
    points = start[:, None] * np.exp(width[:, None] * nodes)
    values = filled(integrand(points, *take(parameters, np.s_[:, None])), points.shape) * points
    terms = abs(values @ analysis[:, [order // 2 - 2, order // 2 - 1, -2, -1]])
    last = terms[:, 2] + terms[:, 3]
    # The rule is exact to twice the degree, so fast decay of the coefficients carries on.
    doubt = last * np.clip(30 * np.fmin(last / (terms[:, 0] + terms[:, 1]), 1), 1e-4, 1)
    return values @ weights * width, abs(values) @ weights * abs(width), doubt * abs(width)


def integrate_between(
    integrand: Function, corners: Array, low: Array, high: Array, parameters: Sequence[Numbers]
) -> tuple[Array, float]:
    """Integrals over rising ranges of a few periods at most, given a row of kinks for each; and the error."""
    periodic = np.iscomplexobj(corners) and corners.imag.any()
    corners = recurring_cuts(corners, low, high) if periodic else corners.real
    # One piece resolves 48 decades below its end, so a vast finite range is cut every 30.
    finite = np.isfinite(high)
    vast = [
        np.where(finite, cut, 0.0)
        for cut in VAST_CUTS[: np.searchsorted(VAST_CUTS, high[finite].max(initial=0))]
    ]
    cuts = np.column_stack([low, np.zeros(low.size), corners, *vast, high])
    cuts = np.sort(np.clip(np.where(np.isnan(cuts), 0.0, cuts), cuts[:, :1], cuts[:, -1:]), axis=1)
    owner, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    start, end = cuts[owner, column], cuts[owner, column + 1]
    easy = np.zeros(low.size)
    if periodic:  # most of these many pieces are short and plain
        parts, mass, doubt = integrate_panels(integrand, start, end, take(parameters, owner), 24)
        blur = 100 * EPSILON * abs(start / (end - start))
        smooth = (doubt < (QUADRATURE_TOLERANCE + blur) * mass) & (end - start < abs(start) / 4)
        np.add.at(easy := easy.astype(parts.dtype), owner[smooth], parts[smooth])
        start, end, owner = start[~smooth], end[~smooth], owner[~smooth]
    # The start of a piece is the end that is resolved best, so it is the one nearer to zero.
    start, end = np.where(end <= 0, end, start), np.where(end <= 0, start, end)
    total, error = (
        integrate_pieces(integrand, start, end, owner, low.size, parameters, abs(easy))
        if start.size
        else (0, 0)
    )
    return total + easy, error


def integrate_long(
    integrand: Function, corners: Array, low: float, high: float, parameters: Sequence[Numbers]
) -> tuple[complex, float]:
    """One integral over many periods, and its error."""
    errors = []

    def between(starts: Array, ends: Array) -> tuple[Array, Array]:
        values, error = integrate_between(
            integrand, np.tile(corners, (starts.size, 1)), starts, ends, parameters
        )
        samples = starts[:, None] + (ends - starts)[:, None] * gauss_rule(16)[0]
        sizes = np.nan_to_num(abs(filled(integrand(samples, *parameters), samples.shape))).mean(axis=1)
        errors.append(error * abs(values).max())
        return values, np.maximum(sizes * (ends - starts), abs(values))

    total, error = integrate_periods(between, low, high, abs(corners.imag).max())
    return total, max(error, max(errors) / (abs(total) or 1))


def integrate_separately(
    integrand: Function,
    kinks: Function,
    lower: Numbers,
    upper: Numbers,
    parameters: Sequence[Numbers],
    size: int,
) -> Array:
    """Integrals with flattened limits and parameters."""
    results, worst = [np.empty(0)], 0.0
    for first in range(0, size, 256):
        count = min(256, size - first)
        a, b, *values = take([lower, upper, *parameters], slice(first, first + count))
        low, high = filled(np.minimum(a, b), (count,)), filled(np.maximum(a, b), (count,))
        corners = stack(kinks(*values), (count,))
        period = abs(corners.imag).max(axis=1, initial=0)
        long = (period > 0) & (high - low > FEW_PERIODS * period) & np.isfinite(low)
        total, error = integrate_between(integrand, corners, low, np.where(long, low, high), values)
        for row in np.flatnonzero(long):
            value, doubt = integrate_long(integrand, corners[row], low[row], high[row], take(values, row))
            total, error = np.where(np.arange(count) == row, value, total), max(error, doubt)
        results.append(np.where(np.isnan(low), np.nan, np.where(b < a, -total, total)))
        worst = max(worst, error)
    warn_if_inaccurate("an integral", worst)
    return np.concatenate(results)


def running_totals(steps: Array, starts: Array) -> Array:
    """The cumulative sums within runs, each of which begins where ``starts`` is true."""
    if not starts[1:].any():
        return np.cumsum(steps)
    place = np.arange(steps.size)
    place, totals, reach = place - np.maximum.accumulate(np.where(starts, place, 0)), steps.copy(), 1
    # By doubling, since one sum over all runs would round the small values of the later ones away.
    while reach <= place.max():
        totals[reach:] += np.where(place[reach:] >= reach, totals[:-reach], 0)
        reach *= 2
    return totals


def integrate_running(
    integrand: Function, kinks: Function, fixed: float, ends: Array, parameters: Sequence[Numbers]
) -> Array:
    """Integrals from a fixed limit. Among equal parameters, each goes on from the nearest one before it."""
    distance = abs(ends - fixed) if np.isfinite(fixed) else -np.sign(fixed) * ends
    order = np.lexsort([distance, *(np.asarray(value) for value in parameters if np.ndim(value))])
    x, parameters = ends[order], take(parameters, order)
    starts = np.append(True, (np.sign(x - fixed)[1:] != np.sign(x - fixed)[:-1]) | np.isinf(x[:-1]))
    for value in filter(np.ndim, parameters):
        starts[1:] |= value[1:] != value[:-1]
    before = np.where(starts, fixed, np.append(fixed, x[:-1]))
    span = np.where(starts, np.inf, abs(np.log(x / before)))
    for corner in kinks(*parameters):
        period = abs(np.imag(corner))
        sides = [
            np.floor(offset / period) if np.any(period) else offset > 0
            for offset in (x - np.real(corner), before - np.real(corner))
        ]
        span[sides[0] != sides[1]] = np.inf
    steps, masses, left = np.zeros(x.size), np.zeros(x.size), x != before
    for points, widest in ((8, 0.5), (24, 4.0)):
        chosen, doubts = np.flatnonzero(left & (span < widest)), np.full(x.size, np.inf)
        for block in np.split(chosen, range(4096, chosen.size, 4096)) if chosen.size else ():
            parts, masses[block], doubts[block] = integrate_panels(
                integrand, before[block], x[block], take(parameters, block), points
            )
            steps = steps.astype(np.result_type(steps, parts), copy=False)
            steps[block] = parts
        # An error counts against the total so far, shared among the steps that add to it.
        allowed = masses + running_totals(np.where(doubts < 1e-3 * masses, masses, 0), starts) / 1000
        left &= ~(doubts <= QUADRATURE_TOLERANCE * allowed) | ~np.isfinite(steps)
    rest = np.flatnonzero(left)
    parts = integrate_separately(integrand, kinks, before[rest], x[rest], take(parameters, rest), rest.size)
    steps = steps.astype(np.result_type(steps, parts), copy=False)
    steps[rest] = parts
    return running_totals(steps, starts)[np.argsort(order)]


def distinct(values: Sequence[Numbers], size: int) -> tuple[Array, Array]:
    """The index of each different combination of flattened values, and the place of every element there."""
    vectors = [np.asarray(value) for value in values if np.ndim(value)]
    if size < 64 or not vectors:
        return np.arange(size), np.arange(size)
    order, starts = equal_runs(vectors)
    return order[starts], (np.cumsum(starts) - 1)[np.argsort(order)]


def integrate(
    integrand: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The integral of ``integrand(x, *parameters)``, which is smooth except at ``kinks(*parameters)``."""
    shape, (lower, upper, *parameters) = flatten(lower, upper, *parameters)
    size = math.prod(shape)
    if (
        size < 16
        or np.ndim(lower) == np.ndim(upper)
        or any(map(np.iscomplexobj, filter(np.ndim, parameters)))
    ):
        # Inside another integral, the same arguments come many times.
        chosen, places = distinct([lower, upper, *parameters], size)
        lower, upper, *parameters = take([lower, upper, *parameters], chosen)
        result = integrate_separately(integrand, kinks, lower, upper, parameters, chosen.size)[places]
    elif np.ndim(upper):
        result = integrate_running(integrand, kinks, lower.item(), upper, parameters)
    else:
        result = -integrate_running(integrand, kinks, upper.item(), lower, parameters)
    return result.reshape(shape)[()]


def laplace_integral(
    function: Function, kinks: Function, s: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The Laplace transform of ``function(x, *parameters)`` at real or complex s."""

    def integrand(x: Array, s: Numbers, *values: Numbers) -> Array:
        value, damping = function(x, *values), np.exp(-s * x)
        return np.where((damping == 0) | (value == 0), 0.0, value * damping)

    return integrate(integrand, lambda s, *values: kinks(*values), 0.0, np.inf, (s, *parameters))
