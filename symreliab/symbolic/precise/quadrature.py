"""Tanh-sinh quadrature in mpmath, on panels that a float64 scan has fitted to the integrand.

The substitution x = tanh(pi/2 sinh t) clusters the nodes at both ends of a panel, so a singularity there does
no harm. Each level halves the step in t. A panel whose levels do not agree is cut in two.

References
----------
H. Takahasi and M. Mori, "Double exponential formulas for numerical integration", Publications of the Research
Institute for Mathematical Sciences 9 (1974), 721-741.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import lru_cache

import numpy as np

from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context

EVALUATION_LIMIT = 60_000
#: The evaluations that an integral and all those inside it may still make.
_REMAINING: ContextVar[list[int] | None] = ContextVar("remaining", default=None)


@lru_cache(maxsize=64)
def _level(level: int, precision: int) -> list[tuple[Number, Number]]:
    """Distances from the nearer end of [0, 1], and weights, for the nodes that are new at a level."""
    mp = context()
    nodes = []
    for n in range(0 if level == 0 else 1, 9 << level, 1 if level == 0 else 2):
        t = mp.ldexp(n, -level)
        distance = 1 / (1 + mp.exp(mp.pi * mp.sinh(t)))
        weight = mp.pi * mp.cosh(t) * distance * (1 - distance)
        nodes.append((distance._mpf_, (weight / 2 if n == 0 else weight)._mpf_))
    return nodes


def panel_samples(
    function: Callable, start: Number, end: Number, level: int, floor: Number
) -> list[tuple[Number, Number]]:
    """The points and weighted values that are new at a level, until near an end they are below ``floor``."""
    mp = context()
    samples = []
    for origin, direction in ((start, 1), (end, -1)):
        for distance, weight in _level(level, mp.prec):
            distance, weight = mp.make_mpf(distance), mp.make_mpf(weight)
            if mp.isinf(end):  # x = start / y, for y in (0, 1)
                y = distance if direction < 0 else 1 - distance
                point, weight = start / y, weight * abs(start) / y**2
            else:
                point, weight = (
                    mp.fadd(origin, direction * (end - start) * distance, prec=mp.prec * 4),
                    weight * abs(end - start),
                )
            if point == origin:
                break
            value = function(point) * weight
            if mp.isnan(value):
                break
            samples.append((point, value))
            if distance < 1e-8 and abs(value) < floor:
                break
    return samples


def landmarks(function: Callable, low: Number, high: Number) -> tuple[list[Number], Number]:
    """Points that split the integrand's mass into easy panels, and the rough size of that mass."""
    mp = context()
    with mp.workprec(60):
        span = float(min(high - low, 1e30))
        logs = np.log(span) - np.linspace(0.01, 140 if mp.isinf(high) else 60, 141)[::-1]
        for _ in range(3):
            sizes = [abs(function(low + mp.exp(u))) * mp.exp(u) for u in logs]
            sizes = [size if mp.isfinite(size) else mp.zero for size in sizes]
            top = max(sizes)
            if not top:
                return [], mp.zero
            weights = np.array([float(size / top) for size in sizes])
            step, (first, last) = logs[1] - logs[0], np.flatnonzero(weights > 1e-4)[[0, -1]]
            if last - first > 4:
                break
            logs = np.linspace(logs[first] - step, min(logs[last] + step, np.log(span) - 1e-6), 41)
        peak = int(weights.argmax())
        chosen = {first, (first + peak) // 2, peak, min(peak + 1, last), last}
        return [low + mp.exp(logs[n]) for n in chosen], top * step


def integrate_precisely(function: Callable, low: Number, high: Number, kinks: Sequence[Number]) -> Number:
    """The integral to the context's precision, less its guard bits."""
    remaining = _REMAINING.get() or [2 * EVALUATION_LIMIT]

    def counted(x: Number) -> Number:
        remaining[0] -= 1
        if remaining[0] < 0:
            raise PrecisionUnavailable
        return function(x)

    token = _REMAINING.set(remaining)
    try:
        return _by_panels(counted, low, high, kinks)
    finally:
        _REMAINING.reset(token)


def _by_panels(function: Callable, low: Number, high: Number, kinks: Sequence[Number]) -> Number:
    """The sum over panels between the kinks and the landmarks."""
    mp = context()
    if low >= high:
        return -_by_panels(function, high, low, kinks) if low > high else mp.zero
    if mp.isinf(low):
        mirrored = _by_panels(lambda x: function(-x), max(-high, mp.zero), mp.inf, [-x for x in kinks])
        return mirrored + _by_panels(function, min(high, mp.zero), high, kinks)
    points, size = landmarks(function, low, high)
    edges = sorted({low, high, *(x for x in (*points, *kinks) if low < x < high)})
    if mp.isinf(high) and edges[-2] <= 0:
        edges.insert(-1, mp.one)
    tolerance, total = mp.ldexp(size, 14 - mp.prec), mp.zero
    pending = list(zip(edges, edges[1:], strict=False))
    while pending:
        start, end = pending.pop()
        running, previous = mp.zero, mp.inf
        for level in range(4 + mp.prec.bit_length() // 2):
            samples = panel_samples(function, start, end, level, tolerance / 1e3)
            running += mp.fsum(value for _, value in samples)
            estimate = mp.ldexp(running, -level)
            if level >= 2 and abs(estimate - previous) <= max(
                tolerance, mp.ldexp(abs(estimate), 14 - mp.prec)
            ):
                total += estimate
                break
            previous = estimate
        else:
            middle = 4 * start if mp.isinf(end) else (start + end) / 2
            pending += [(start, middle), (middle, end)]
    return total
