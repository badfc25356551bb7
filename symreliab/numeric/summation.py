"""Finite and infinite sums and products over arrays of limits and parameters."""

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
GREGORY = np.array([1 / 2, -1 / 12, 1 / 24, -19 / 720, 3 / 160, -863 / 60480])


def accumulate(
    operation: np.ufunc, term: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Array:
    """Fold the terms from lower to upper. Limits that share their parameters share one running total."""
    count = np.asarray(np.floor(upper - lower + 1))
    lower, *parameters = (np.asarray(value)[..., None] for value in (lower, *parameters))
    rows = np.broadcast_shapes(lower.shape, *(value.shape for value in parameters))[:-1]
    shape = np.broadcast_shapes(rows, count.shape)
    count, row = filled(count, shape), filled(np.arange(int(np.prod(rows))).reshape(rows), shape)
    longest = int(np.max(np.nan_to_num(count), initial=0))
    if longest > TERM_LIMIT:
        raise ModelError(f"a sum or product has {longest} terms; the limit is {TERM_LIMIT}")
    result = np.where(np.isnan(count), np.nan, float(operation.identity))
    running = np.full((*rows, 1), float(operation.identity))
    block = max(16, 2**21 // max(running.size, 1))
    sizes, loss = np.zeros((*rows, 1)), 0.0
    for first in range(0, longest, block):
        steps = np.arange(first, min(first + block, longest))
        terms = filled(term(lower + steps, *parameters), (*rows, steps.size))
        table = operation(running, operation.accumulate(terms, axis=-1))
        running = table[..., -1:]
        here = (count > first) & (count <= first + steps.size)
        result = result.astype(table.dtype, copy=False)
        places = row[here], count[here].astype(int) - first - 1
        result[here] = table.reshape(-1, steps.size)[places]
        if operation is np.add and (terms.real < 0).any():
            sizes = np.maximum(sizes[..., -1:], np.maximum.accumulate(abs(terms), axis=-1))
            ratios = sizes.reshape(-1, steps.size)[places] / abs(result[here])
            loss = max(loss, ratios[np.isfinite(ratios)].max(initial=0.0))
    warn_if_inaccurate("a sum whose terms cancel", min(loss * EPSILON, 1.0))
    return result


def series_remainder(term: Function, start: Array, parameters: Sequence[Numbers]) -> Array:
    """The sum from ``start`` on: Euler's transform if the terms alternate, else Gregory's formula."""
    terms = filled(term(start[:, None] + np.arange(16), *take(parameters, np.s_[:, None])), (start.size, 16))
    partial = np.cumsum(terms, axis=1)
    while partial.shape[1] > 1:
        partial = (partial[:, 1:] + partial[:, :-1]) / 2
    result = np.where(abs(terms[:, -1]) < abs(terms[:, 0]), partial[:, 0], np.nan)
    smooth = np.flatnonzero(~np.all((terms[:, 1:] * terms[:, :-1]).real < 0, axis=1))
    if smooth.size:
        correction = sum(weight * np.diff(terms[smooth], n)[:, 0] for n, weight in enumerate(GREGORY))
        integral = integrate(term, lambda *_: [], start[smooth], np.inf, take(parameters, smooth))
        result[smooth] = integral + correction
    return result


def infinite_sum(term: Function, kinks: Function, lower: Numbers, parameters: Sequence[Numbers]) -> Array:
    """Add terms until they vanish, or until two estimates of the remainder agree."""
    shape, (lower, *parameters) = flatten(lower, *parameters)
    size = int(np.prod(shape))
    lower = filled(lower, (size,))
    corners = stack([0.0, *kinks(*parameters)], (size,))
    last_kink = np.max(np.where(np.isfinite(corners), corners, 0), axis=1)
    total, result, error = np.zeros(size), np.full(size, np.nan), np.zeros(size)
    active, done, count = np.arange(size), 0, 64
    while active.size:
        values, start = take(parameters, active), lower[active] + done
        total[active] += accumulate(np.add, term, start, start + (count - 1), values)
        done, count = done + count, done + count
        start = lower[active] + done
        following = term(start[:, None] + np.arange(4), *take(values, np.s_[:, None]))
        following = abs(filled(following, (active.size, 4))).max(axis=1)
        smooth = start > last_kink[active]
        finished = (smooth & (following * done < 1e-17 * abs(total[active]))) | ~np.isfinite(total[active])
        result[active[finished]], error[active[finished]] = total[active[finished]], 0.0
        if done >= 1024 and (trial := active[smooth & ~finished]).size:
            estimate = total[trial] + series_remainder(term, lower[trial] + done, take(parameters, trial))
            error[trial] = np.where(estimate == result[trial], 0, abs(estimate / result[trial] - 1))
            result[trial] = estimate
            finished[smooth & ~finished] = (error[trial] < 1e-11) | (done >= 2**20)
        active = active[~finished]
    warn_if_inaccurate("an infinite sum", error.max(initial=0.0))
    return result.reshape(shape)


def summation(
    term: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The sum of ``term(n, *parameters)`` for n from lower to upper, which may be infinite."""
    if np.any(np.isneginf(lower)):
        raise ModelError("a sum must have a finite lower limit")
    if not np.any(np.isposinf(upper)):
        return accumulate(np.add, term, lower, upper, parameters)[()]
    return piecewise(
        [np.isposinf(upper), True],
        [
            lambda lower, upper, *values: infinite_sum(term, kinks, lower, values),
            lambda lower, upper, *values: accumulate(np.add, term, lower, upper, values),
        ],
        (lower, upper, *parameters),
    )


def product(
    term: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The product of ``term(n, *parameters)`` for n from lower to upper, which may be infinite."""
    if not np.any(np.isinf(upper)):
        return accumulate(np.multiply, term, lower, upper, parameters)[()]
    return np.exp(summation(lambda *values: np.log(term(*values)), kinks, lower, upper, parameters))
