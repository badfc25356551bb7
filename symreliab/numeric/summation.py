"""Finite and infinite sums and products, over arrays of limits and parameters.

An infinite sum adds its terms in blocks of doubling length until they vanish. If they fall too slowly for
that, the remainder is estimated after each block until two estimates agree. An alternating remainder comes
from Euler's transformation, which averages the partial sums repeatedly. Any other comes from Gregory's
formula, which is the integral of the term corrected by its forward differences.

References
----------
G. Dahlquist and A. Bjorck, *Numerical Methods in Scientific Computing*, volume 1, SIAM, 2008, chapter 3.
"""

import math
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import (
    EPSILON,
    Array,
    Function,
    Numbers,
    filled,
    flatten,
    piecewise,
    stack,
    take,
)
from symreliab.numeric.errors import ModelError, warn_if_inaccurate
from symreliab.numeric.quadrature import integrate

TERM_LIMIT = 10**8
#: So many terms, over all the sums together, are held at once.
TERM_BLOCK = 2**21
GREGORY_COEFFICIENTS = np.array([1 / 2, -1 / 12, 1 / 24, -19 / 720, 3 / 160, -863 / 60480])
#: The remainder of an infinite sum is first estimated after so many terms, and last after so many.
FIRST_REMAINDER = 1024
LAST_REMAINDER = 2**20
#: Two estimates of an infinite sum that differ by less than this share agree.
SUM_TOLERANCE = 1e-11
#: The terms have vanished when as many again would add less than this share.
VANISHED_TERMS = 1e-17


def accumulate(
    operation: np.ufunc, term: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Array:
    """Add or multiply the terms from ``lower`` to ``upper``.

    Results that differ only in their upper limit are read from one running total, which is called a row.
    """
    count = np.asarray(np.floor(upper - lower + 1))
    lower, *parameters = (np.asarray(value)[..., None] for value in (lower, *parameters))
    rows = np.broadcast_shapes(lower.shape, *(value.shape for value in parameters))[:-1]
    shape = np.broadcast_shapes(rows, count.shape)
    count = filled(count, shape)
    row = filled(np.arange(math.prod(rows)).reshape(rows), shape)
    longest = int(np.max(np.nan_to_num(count), initial=0))
    if longest > TERM_LIMIT:
        raise ModelError(f"a sum or product has {longest} terms; the limit is {TERM_LIMIT}")

    result = np.where(np.isnan(count), np.nan, float(operation.identity))
    running = np.full((*rows, 1), float(operation.identity))
    largest_term = np.zeros((*rows, 1))
    cancellation = 0.0
    block = max(16, TERM_BLOCK // max(running.size, 1))
    for first in range(0, longest, block):
        steps = np.arange(first, min(first + block, longest))
        terms = filled(term(lower + steps, *parameters), (*rows, steps.size))
        totals = operation(running, operation.accumulate(terms, axis=-1))
        running = totals[..., -1:]
        ends_here = (count > first) & (count <= first + steps.size)
        places = row[ends_here], count[ends_here].astype(int) - first - 1
        result = result.astype(totals.dtype, copy=False)
        result[ends_here] = totals.reshape(-1, steps.size)[places]
        if operation is np.add and (terms.real < 0).any():
            largest_term = np.maximum(largest_term[..., -1:], np.maximum.accumulate(abs(terms), axis=-1))
            ratios = largest_term.reshape(-1, steps.size)[places] / abs(result[ends_here])
            cancellation = max(cancellation, ratios[np.isfinite(ratios)].max(initial=0.0))
    warn_if_inaccurate("a sum whose terms cancel", min(cancellation * EPSILON, 1.0))
    return result


def next_terms(term: Function, start: Array, count: int, parameters: Sequence[Numbers]) -> Array:
    """A row of ``count`` terms from each start on."""
    terms = term(start[:, None] + np.arange(count), *take(parameters, np.s_[:, None]))
    return filled(terms, (start.size, count))


def series_remainder(term: Function, start: Array, parameters: Sequence[Numbers]) -> Array:
    """The sum of the terms from ``start`` on. It is NaN where they alternate without shrinking."""
    terms = next_terms(term, start, 16, parameters)
    averages = np.cumsum(terms, axis=1)
    while averages.shape[1] > 1:
        averages = (averages[:, 1:] + averages[:, :-1]) / 2
    result = np.where(abs(terms[:, -1]) < abs(terms[:, 0]), averages[:, 0], np.nan)

    alternates = np.all((terms[:, 1:] * terms[:, :-1]).real < 0, axis=1)
    smooth = np.flatnonzero(~alternates)
    if smooth.size:
        differences = [np.diff(terms[smooth], n)[:, 0] for n in range(GREGORY_COEFFICIENTS.size)]
        integral = integrate(term, lambda *_: [], start[smooth], np.inf, take(parameters, smooth))
        result[smooth] = integral + GREGORY_COEFFICIENTS @ differences
    return result


def infinite_sum(term: Function, kinks: Function, lower: Numbers, parameters: Sequence[Numbers]) -> Array:
    """The sum of the terms from ``lower`` on. No sum ends before the last kink of its term."""
    shape, (lower, *parameters) = flatten(lower, *parameters)
    size = math.prod(shape)
    lower = filled(lower, (size,))
    cuts = stack([0.0, *kinks(*parameters)], (size,))
    last_kink = np.max(np.where(np.isfinite(cuts), cuts, 0), axis=1)
    total, result, error = np.zeros(size), np.full(size, np.nan), np.zeros(size)
    active = np.arange(size)
    done = 0
    while active.size:
        values = take(parameters, active)
        start = lower[active] + done
        count = max(done, 64)
        total[active] += accumulate(np.add, term, start, start + (count - 1), values)
        done += count

        start = lower[active] + done
        following = abs(next_terms(term, start, 4, values)).max(axis=1)
        past_kinks = start > last_kink[active]
        has_vanished = past_kinks & (following * done < VANISHED_TERMS * abs(total[active]))
        finished = has_vanished | ~np.isfinite(total[active])
        result[active[finished]] = total[active[finished]]
        error[active[finished]] = 0.0

        is_slow = past_kinks & ~finished
        if done >= FIRST_REMAINDER and is_slow.any():
            slow = active[is_slow]
            estimate = total[slow] + series_remainder(term, lower[slow] + done, take(parameters, slow))
            error[slow] = np.where(estimate == result[slow], 0, abs(estimate / result[slow] - 1))
            result[slow] = estimate
            finished[is_slow] = (error[slow] < SUM_TOLERANCE) | (done >= LAST_REMAINDER)
        active = active[~finished]
    warn_if_inaccurate("an infinite sum", error.max(initial=0.0))
    return result.reshape(shape)


def summation(
    term: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The sum of ``term(n, *parameters)`` for n from ``lower`` to ``upper``, which may be infinite."""

    def finite(lower: Numbers, upper: Numbers, *values: Numbers) -> Array:
        return accumulate(np.add, term, lower, upper, values)

    def infinite(lower: Numbers, upper: Numbers, *values: Numbers) -> Array:
        return infinite_sum(term, kinks, lower, values)

    if np.any(np.isneginf(lower)):
        raise ModelError("a sum must have a finite lower limit")
    if not np.any(np.isposinf(upper)):
        return finite(lower, upper, *parameters)[()]
    return piecewise([np.isposinf(upper), True], [infinite, finite], (lower, upper, *parameters))


def product(
    term: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The product of ``term(n, *parameters)`` for n from ``lower`` to ``upper``, which may be infinite."""
    if not np.any(np.isinf(upper)):
        return accumulate(np.multiply, term, lower, upper, parameters)[()]
    return np.exp(summation(lambda *values: np.log(term(*values)), kinks, lower, upper, parameters))
