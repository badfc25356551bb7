"""Inverse Laplace transforms in mpmath, by Euler's summation of the Bromwich series (Abate and Whitt).

The trapezoidal rule on a Bromwich line gives an alternating series, whose partial sums are averaged with
binomial weights. The transforms of laws that have no closed form are integrated at all points of the line
from one set of samples.

References
----------
J. Abate and W. Whitt, "Numerical inversion of Laplace transforms of probability distributions", ORSA Journal
on Computing 7 (1995), 36-43.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from math import comb

import numpy as np

from symreliab.symbolic.precise.evaluation import Number, PrecisionUnavailable, context
from symreliab.symbolic.precise.quadrature import EVALUATION_LIMIT, landmarks, panel_samples

Samples = list[tuple[Number, Number]]


@lru_cache(maxsize=16)
def _gauss_rule(order: int, bits: int) -> list[tuple[int, int]]:
    """Nodes and weights on [0, 1] as fixed-point integers, by Newton's method from those of float64."""
    one = 1 << bits
    x = np.array(
        [int(node * 2**53) << (bits - 53) for node in np.polynomial.legendre.leggauss(order)[0]], object
    )
    for _ in range(1 + (bits // 40).bit_length()):
        previous, value = 0 * x + one, x
        for n in range(1, order):
            previous, value = value, (((2 * n + 1) * x * value >> bits) - n * previous) // (n + 1)
        gap = one - (x * x >> bits)
        slope = order * (previous * one - x * value) // gap
        x = x - (value << bits) // slope
    return list(zip((x + one) // 2, one**4 // (gap * slope * slope), strict=True))


def _gauss_rules(function: Callable, start: Number, end: Number) -> Iterator[Samples]:
    mp, bits = context(), context().prec + 20
    for order in (24 + bits // 5, 32 + bits // 4):
        rule = _gauss_rule(order, bits)
        points = [start + (end - start) * mp.ldexp(node, -bits) for node, _ in rule]
        yield [
            (x, function(x) * (end - start) * mp.ldexp(weight, -bits))
            for x, (_, weight) in zip(points, rule, strict=True)
        ]


def _tanh_sinh_rules(function: Callable, start: Number, end: Number, floor: Number) -> Iterator[Samples]:
    mp, found = context(), []
    for level in range(4 + mp.prec.bit_length() // 2):
        found += panel_samples(function, start, end, level, floor)
        if level:
            yield [(x, mp.ldexp(value, -level)) for x, value in found]


def _rotations(samples: Samples, size: Number, t: Number, count: int) -> list[Number]:
    """The sum of value exp(-i pi k x / t), for each k below count."""
    # Python's integers, as fixed-point numbers, rotate far faster than mpmath's.
    mp = context()
    bits, turns = mp.prec, [mp.expjpi(-x / t) for x, _ in samples]
    cosine, sine, real = (
        np.array([int(mp.ldexp(x, bits)) for x in row], object)
        for row in ([z.real for z in turns], [z.imag for z in turns], [value / size for _, value in samples])
    )
    imaginary, sums = 0 * real, []
    for _ in range(count):
        sums.append(mp.mpc(mp.ldexp(real.sum(), -bits), mp.ldexp(imaginary.sum(), -bits)) * size)
        real, imaginary = (
            (real * cosine - imaginary * sine) >> bits,
            (real * sine + imaginary * cosine) >> bits,
        )
    return sums


def _spectrum(
    function: Callable, kinks: Sequence[Number], t: Number, damping: Number, count: int
) -> list[Number]:
    """The transform at damping + i pi k / t for k below count, of the function cut off at 2 t."""
    mp = context()

    def damped(x: Number) -> Number:
        return function(x) * mp.exp(-damping * x)

    points, size = landmarks(damped, mp.zero, 2 * t)
    if not size:
        return [mp.zero] * count
    cells = [2 * t * n / (count // 12) for n in range(count // 12 + 1)]
    edges = sorted({*cells, *(x for x in (*points, *kinks) if 0 < x < 2 * t)})
    pending, samples, spent = list(zip(edges, edges[1:], strict=False)), [], 0
    tolerance = mp.ldexp(size, 24 - mp.prec)
    while pending:
        start, end = pending.pop()
        singular = end > 4 * start or start in kinks or end in kinks
        rules = (
            _tanh_sinh_rules(damped, start, end, tolerance / 1e3)
            if singular
            else _gauss_rules(damped, start, end)
        )
        previous = mp.inf
        for found in rules:
            # The fastest wave is the hardest to integrate.
            estimate = mp.fsum(value * mp.cospi(count * x / t) for x, value in found)
            if abs(estimate - previous) <= tolerance:
                samples += found
                break
            previous = estimate
        else:
            pending += [(start, (start + end) / 2), ((start + end) / 2, end)]
        spent += len(found)
        if spent > EVALUATION_LIMIT:
            raise PrecisionUnavailable
    return _rotations(samples, size, t, count)


def invert_precisely(
    transform: Callable, functions: Sequence[Callable], kinks: Sequence[Number], t: Number, bits: int
) -> Iterator[tuple[Number, Number]]:
    """Ever longer sums for the inverse of ``transform(s, *spectra)``, each with its error.

    The spectra are the transforms of ``functions``. The context must carry half as many bits again.
    """
    mp = context()
    damping, averaged = (bits + 4) * mp.ln2 / (2 * t), 2 * bits // 3
    for count in (2 * averaged, 6 * averaged, *([] if functions else [30 * averaged])):
        spectra = [_spectrum(function, kinks, t, damping, count) for function in functions]
        sums, total = [], mp.zero
        for k in range(count):
            term = transform(mp.mpc(damping, mp.pi * k / t), *(row[k] for row in spectra)).real
            total += (-1) ** k * term if k else term / 2
            sums.append(total)
        shorter, longer = (
            mp.ldexp(mp.fsum(comb(averaged, j) * sums[last - j] for j in range(averaged + 1)), -averaged)
            * mp.exp(damping * t)
            / t
            for last in (count - 1 - count // 8, count - 1)
        )
        yield longer, abs(longer - shorter)
