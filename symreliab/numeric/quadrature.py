"""Adaptive quadrature of many integrals at once, at any scale.

Each range is cut at the integrand's kinks, and each piece is mapped so that both of its ends are
approached on a logarithmic scale. That makes the rule free of units, and turns an algebraic singularity
or a heavy tail into an exponential one, whose last part is added as a geometric remainder.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function, equal_runs, filled, flatten, stack, take
from symreliab.numeric.errors import warn_if_inaccurate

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
    integrand: Function, u: Array, start: Array, end: Array, parameters: Sequence[Any]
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


def geometric_remainder(values: Array) -> tuple[Array, Array]:
    """The integral beyond the first of some values that are one unit apart, and its error."""
    size = abs(values)
    rates = np.log(size[:, 1:] / size[:, :-1])
    falling = rates[:, 0] > 1e-9
    remainder = np.where(falling, values[:, 0] / rates[:, 0], 0.0)
    error = np.where(
        falling, abs(remainder) * np.minimum(1, abs(rates[:, 1] / rates[:, 0] - 1)), size.max(axis=1)
    )
    # Only steady growth shows that an integral diverges. An integrand that oscillates is merely unresolved.
    one_sign = np.all(np.sign(values.real) == np.sign(values[:, :1].real), axis=1)
    diverges = one_sign & ~np.any(rates > 1e-9, axis=1)
    remainder = np.where(diverges, np.sign(values[:, 0].real) * np.inf, remainder)
    vanished = (size[:, :3] == 0).any(axis=1)
    return np.where(vanished, 0.0, remainder), np.where(vanished | diverges, 0.0, error)


def integrate_pieces(
    integrand: Function, start: Array, end: Array, owner: Array, size: int, parameters: Sequence[Any]
) -> tuple[Array, float]:
    """The sum of the pieces that belong to each integral, and the worst relative error."""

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
    total: Any = np.zeros(size)
    magnitude, error = np.zeros(size), np.zeros(size)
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
    for edge in ends:
        (remainder, doubt), matters = geometric_remainder(edge), abs(edge[:, 0]) > 1e-18 * magnitude[owner]
        total = total + by_owner(np.where(matters, remainder, 0.0), everything)
        error += by_owner(np.where(matters, doubt, 0.0), everything)
    usable = np.isfinite(total) & (magnitude > 1e-290)
    return total, float(np.max(error[usable] / magnitude[usable], initial=0.0))


def integrate_separately(
    integrand: Function, kinks: Function, lower: Any, upper: Any, parameters: Sequence[Any], size: int
) -> Array:
    """Integrals with flattened limits and parameters."""
    results, worst = [np.empty(0)], 0.0
    for first in range(0, size, 256):
        count = min(256, size - first)
        a, b, *values = take([lower, upper, *parameters], slice(first, first + count))
        low, high = np.minimum(a, b), np.maximum(a, b)
        # One piece resolves 48 decades below its end, so a vast finite range is cut every 30.
        vast = [
            np.where(np.isfinite(high), cut, 0.0)
            for cut in VAST_CUTS
            if np.any(np.isfinite(high) & (high > cut))
        ]
        cuts = stack([low, 0.0, *kinks(*values), *vast, high], (count,)).real
        cuts = np.sort(np.clip(np.where(np.isnan(cuts), 0.0, cuts), cuts[:, :1], cuts[:, -1:]), axis=1)
        owner, column = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        start, end = cuts[owner, column], cuts[owner, column + 1]
        # The start of a piece is the end that is resolved best, so it is the one nearer to zero.
        start, end = np.where(end <= 0, end, start), np.where(end <= 0, start, end)
        total, error = integrate_pieces(integrand, start, end, owner, count, values)
        results.append(np.where(np.isnan(low), np.nan, np.where(b < a, -total, total)))
        worst = max(worst, error)
    warn_if_inaccurate("an integral", worst)
    return np.concatenate(results)


def distinct(values: Sequence[Any], size: int) -> tuple[Array, Array]:
    """The index of each different combination of flattened values, and the place of every element there."""
    vectors = [value for value in values if np.ndim(value)]
    if size < 64 or not vectors:
        return np.arange(size), np.arange(size)
    order, starts = equal_runs(vectors)
    return order[starts], (np.cumsum(starts) - 1)[np.argsort(order)]


def integrate_running(
    integrand: Function, kinks: Function, fixed: float, ends: Array, parameters: Sequence[Any]
) -> Array:
    """Integrals of one function from a fixed limit. Most go on from the nearest one by a single panel."""
    order = np.argsort(abs(ends - fixed) if np.isfinite(fixed) else -np.sign(fixed) * ends)
    x, corners = ends[order], np.sort(np.real([0.0, *kinks(*parameters)]))
    width, zone = np.diff(x), np.searchsorted(corners, x)
    short = np.flatnonzero((abs(width) < abs(x[1:]) / 4) & (zone[1:] == zone[:-1]))
    nodes, weights, analysis = gauss_rule(16)
    steps, linked = np.zeros(x.size), np.zeros(x.size, bool)
    for block in np.split(short, range(4096, short.size, 4096)) if short.size else ():
        points = x[block, None] + width[block, None] * nodes
        values = filled(integrand(points, *parameters), points.shape)
        smooth = abs(values @ analysis[:, -2:]).sum(1) <= QUADRATURE_TOLERANCE * (abs(values) @ weights)
        smooth &= np.isfinite(values).all(axis=1)
        steps = steps.astype(np.result_type(steps, values), copy=False)
        steps[block + 1], linked[block + 1] = np.where(smooth, values @ weights * width[block], 0), smooth
    first, running = np.flatnonzero(~linked), np.cumsum(steps)
    starts = integrate_separately(integrand, kinks, fixed, x[first], parameters, first.size)
    run = np.cumsum(~linked) - 1
    return (starts[run] + (running - running[first][run]))[np.argsort(order)]


def integrate(integrand: Function, kinks: Function, lower: Any, upper: Any, parameters: Sequence[Any]) -> Any:
    """The integral of ``integrand(x, *parameters)``, which is smooth except at ``kinks(*parameters)``."""
    shape, (lower, upper, *parameters) = flatten(lower, upper, *parameters)
    size = int(np.prod(shape))
    if size < 16 or any(map(np.ndim, parameters)) or np.ndim(lower) == np.ndim(upper):
        # Inside another integral, the same arguments come many times.
        chosen, places = distinct([lower, upper, *parameters], size)
        lower, upper, *parameters = take([lower, upper, *parameters], chosen)
        result = integrate_separately(integrand, kinks, lower, upper, parameters, chosen.size)[places]
    elif np.ndim(upper):
        result = integrate_running(integrand, kinks, lower, upper, parameters)
    else:
        result = -integrate_running(integrand, kinks, upper, lower, parameters)
    return result.reshape(shape)[()]


def laplace_integral(function: Function, kinks: Function, s: Any, parameters: Sequence[Any]) -> Any:
    """The Laplace transform of ``function(x, *parameters)`` at real or complex s."""

    def integrand(x: Array, s: Any, *values: Any) -> Array:
        value, damping = function(x, *values), np.exp(-s * x)
        return np.where((damping == 0) | (value == 0), 0.0, value * damping)

    return integrate(integrand, lambda s, *values: kinks(*values), 0.0, np.inf, (s, *parameters))
