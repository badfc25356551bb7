"""Sums over the whole numbers that a count can take, of terms that hold its probabilities as a factor.

Such terms may underflow for a long way before their peak, as those of a Poisson law with a large mean do, so
a sum that stops when its terms vanish would stop too soon. Here the terms are first probed on a grid, which
shows the window of indices that matter. A short window is added term by term. A long one belongs to a slowly
falling tail, and is left to ``summation.infinite_sum``.
"""

import math
from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import (
    Array,
    Function,
    Numbers,
    filled,
    flatten,
    for_each_parameter_set,
    parameter_sets,
    stack,
    take,
)
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.numeric.grouping import distinct_combinations
from symreliab.numeric.summation import TERM_BLOCK, TERM_LIMIT, VANISHED_TERMS, accumulate, infinite_sum

#: The probes, as distances from the lower limit. Up to 1e7 they are 30 standard deviations of a Poisson law
#: apart, and its probabilities underflow only 38 of them from the mean. Farther out they find wide peaks
#: only.
MASS_PROBES = np.unique([*range(4), *np.rint(2 ** np.arange(2, 54, 0.5)), *(15.0 * np.arange(1, 212)) ** 2])
#: A window is made narrower once, with this many evenly spaced probes.
WINDOW_PROBES = 33
#: Terms that together could add less than this share of the largest term are left out.
NEGLIGIBLE_TERMS = 1e-19
#: A window up to this length is added term by term.
LONGEST_WINDOW = 2**14
#: A finite sum up to this length needs no probes.
SHORT_SUM = 64
#: So many sums are probed at once. It bounds the memory.
PROBED_SUMS = 2048
#: Tails of one sum share a table if it has at most this many terms for each of them.
TERMS_FOR_EACH_TAIL = 256


def term_sizes(term: Function, probes: Array, parameters: Sequence[Numbers]) -> Array:
    """The size of the terms at a row of probes for each sum."""
    with collect_errors():  # The probes only guide the sum.
        sizes = abs(filled(term(probes, *take(parameters, np.s_[:, None])), probes.shape))
    # Far out, a formula may be an overflow times an underflow. Near the start that must show in the sum.
    is_lost = np.isnan(sizes) & (probes > probes[:, :1] + 2)
    return np.nan_to_num(np.where(is_lost, 0.0, sizes), nan=1e280, posinf=1e280)


def significant_terms(sizes: Array, probes: Array) -> Array:
    """Which probes stand for terms that matter. Each may stand for as many terms as come before it."""
    return sizes * (probes - probes[:, :1] + 1) > NEGLIGIBLE_TERMS * sizes.max(axis=1, keepdims=True)


def window_of(significant: Array, probes: Array) -> tuple[Array, Array]:
    """For each row, the probes on either side of the significant ones.

    A row with none has an empty window.
    """
    rows, last_column = np.arange(len(probes)), probes.shape[1] - 1
    first = np.maximum(significant.argmax(axis=1) - 1, 0)
    last = np.minimum(last_column - significant[:, ::-1].argmax(axis=1) + 1, last_column)
    start = probes[rows, first]
    return start, np.where(significant.any(axis=1), probes[rows, last], start - 1)


def last_sharp_peak(sizes: Array, significant: Array, probes: Array) -> Array:
    """The probe after the last peak that is too narrow for the integral of a remainder to find."""
    top = sizes[:, 1:-2]
    is_sharp = significant[:, 1:-2] & (top > 1e3 * sizes[:, :-3]) & (top > 1e3 * sizes[:, 3:])
    return np.max(np.where(is_sharp & (probes[:, 2:-1] < probes[:, :1] + 2e7), probes[:, 2:-1], 0), axis=1)


def add_windows(term: Function, start: Array, end: Array, parameters: Sequence[Numbers]) -> Array:
    """Add the terms of each window. As for an integral, the error is a share of the sum of their sizes."""
    totals, lengths = np.zeros(start.size), end - start + 1
    if lengths.max(initial=0) > TERM_LIMIT:
        raise ModelError(f"a sum has {lengths.max():.3g} terms; the limit is {TERM_LIMIT}")
    active, done = np.flatnonzero(lengths > 0), 0
    while active.size:
        # A block is as long as half of the windows that are left, within the bound on memory.
        count = int(np.clip(np.median(lengths[active]) - done, 16, max(TERM_BLOCK // active.size, 16)))
        indices, last = start[active, None] + (done + np.arange(count)), end[active, None]
        # Past a window's end, the term's formula may not hold.
        terms = term(np.minimum(indices, last), *take(parameters, active[:, None]))
        sums = np.where(indices <= last, terms, 0).sum(axis=1)
        totals = totals.astype(np.result_type(totals, sums), copy=False)
        totals[active] += sums
        done += count
        active = active[lengths[active] > done]
    return totals


def long_sums(term: Function, start: Array, last_cut: Array, parameters: Sequence[Numbers]) -> Array:
    """Infinite sums with slow tails, none of which may end before its ``last_cut``."""

    def part(take_part: Function) -> Array:
        return infinite_sum(
            lambda n, _, *values: take_part(term(n, *values)),
            lambda cut, *_: [cut],
            start,
            [last_cut, *parameters],
        )

    if any(np.asarray(value).imag.any() for value in parameters):
        return part(np.real) + 1j * part(np.imag)
    return part(np.real)


def probed_sums(
    term: Function, kinks: Function, lower: Array, upper: Array, parameters: Sequence[Numbers]
) -> Array:
    """One sum for each pair of limits, over the window that the probes show."""
    cuts = stack([0.0, *kinks(*parameters)], lower.shape)
    cuts = np.floor(np.where(np.isfinite(cuts) & (cuts.imag == 0), cuts.real, 0))
    offsets = MASS_PROBES[: 1 + np.searchsorted(MASS_PROBES, max(np.max(upper - lower), 4))]
    probes = np.sort(np.hstack([lower[:, None] + offsets, cuts - 1, cuts, cuts + 1]), axis=1)
    probes = np.clip(probes, lower[:, None], upper[:, None])
    sizes = term_sizes(term, probes, parameters)
    significant = significant_terms(sizes, probes)
    start, end = window_of(significant, probes)

    # A tail that has not vanished by the last probe is long, however near to the start that probe seems.
    is_long = np.isinf(upper) & ((end - start > LONGEST_WINDOW) | significant[:, -1])
    wide = np.flatnonzero((end - start > 4 * WINDOW_PROBES) & ~is_long)
    if wide.size:
        closer = np.rint(np.linspace(start[wide], end[wide], WINDOW_PROBES, axis=1))
        closer_sizes = term_sizes(term, closer, take(parameters, wide))
        # The first probes stay among the new ones, so that nothing that they found is lost.
        both = np.hstack([probes[wide], closer])
        order = np.argsort(both, axis=1, kind="stable")
        both = np.take_along_axis(both, order, axis=1)
        both_sizes = np.take_along_axis(np.hstack([sizes[wide], closer_sizes]), order, axis=1)
        start[wide], end[wide] = window_of(significant_terms(both_sizes, both), both)

    totals = add_windows(term, start, np.where(is_long, start, end), parameters)
    rows = np.flatnonzero(is_long)
    if rows.size:
        last_cut = np.maximum(cuts.max(axis=1), last_sharp_peak(sizes, significant, probes))
        tails = long_sums(term, start[rows], last_cut[rows], take(parameters, rows))
        totals = totals.astype(np.result_type(totals, tails), copy=False)
        totals[rows] = tails
    return totals


def separate_sums(
    term: Function, kinks: Function, lower: Array, upper: Array, parameters: Sequence[Numbers]
) -> Array:
    """Unrelated sums, a block at a time."""
    results = [np.zeros(0)]
    for first in range(0, lower.size, PROBED_SUMS):
        low, high, *values = take([lower, upper, *parameters], slice(first, first + PROBED_SUMS))
        if np.max(high - low) < SHORT_SUM:
            results.append(add_windows(term, low, high, values))
        else:
            results.append(probed_sums(term, kinks, low, high, values))
    return np.concatenate(results)


def shared_tails(term: Function, kinks: Function, lower: Array, parameters: Sequence[Numbers]) -> Array:
    """The tails of one infinite sum from rising lower limits. Those near the first come from one table."""
    is_near = lower - lower[0] <= TERMS_FOR_EACH_TAIL * np.arange(1, lower.size + 1)
    last_near = np.flatnonzero(is_near)[-1]
    far = lower[last_near:]
    tails = separate_sums(term, kinks, far, np.full(far.size, np.inf), parameters)
    indices = np.arange(lower[0], lower[last_near])
    if not indices.size:
        return tails
    table = np.cumsum(filled(term(indices, *parameters), indices.shape)[::-1])[::-1] + tails[0]
    return np.concatenate([table[(lower[:last_near] - lower[0]).astype(int)], tails])


def sum_of_masses(
    term: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The sum of ``term(n, *parameters)`` for n from ``lower`` to ``upper``, which may be infinite."""
    shape, (lower, upper, *parameters) = flatten(lower, upper, *parameters)
    size = math.prod(shape)
    lower, upper = filled(1.0 * lower, (size,)), filled(np.floor(1.0 * upper), (size,))
    result = np.where(np.isnan(lower) | np.isnan(upper), np.nan, 0.0)
    rows = np.flatnonzero((lower <= upper) & np.isfinite(lower))
    if rows.size:
        # Inside an integral or a search, the same limits come many times. This also sorts them.
        first, group = distinct_combinations(take([lower, upper, *parameters], rows), rows.size)
        low, high, *values = take([lower, upper, *parameters], rows[first])
        is_one_sum = not any(np.ndim(value) for value in values)
        if is_one_sum and np.isinf(high).all():
            sums = shared_tails(term, kinks, low, values)
        elif (
            is_one_sum
            and low.size > 1
            and np.ptp(low) == 0
            and high.max() - low[0] < LONGEST_WINDOW * low.size**0.5
        ):
            sums = accumulate(np.add, term, low[0], high, values)
        else:
            sums = separate_sums(term, kinks, low, high, values)
        result = result.astype(np.result_type(result, sums), copy=False)
        result[rows] = sums[group]
    return result.reshape(shape)[()]


def sum_of_falling_terms(
    term: Function, kinks: Function, lower: Numbers, upper: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """A sum whose terms fall in size, by blocks of growing length until the last term is negligible."""
    shape, (lower, upper, *parameters) = flatten(lower, upper, *parameters)
    start, end = (filled(1.0 * limit, (math.prod(shape),)) for limit in (lower, upper))
    totals = np.zeros(start.size, np.result_type(float, *parameters))
    active, done = np.arange(start.size), 0
    while active.size:
        if done > LONGEST_WINDOW:
            raise ModelError(f"a sum needs more than {LONGEST_WINDOW} terms, which is the limit")
        length = int(np.clip(done // 2, 8, max(TERM_BLOCK // active.size, 8)))
        indices, last = start[active, None] + (done + np.arange(length)), end[active, None]
        terms = term(np.minimum(indices, last), *take(parameters, active[:, None]))
        terms = np.where(indices <= last, terms, 0)
        totals[active] += terms.sum(axis=1)
        done += length
        active = active[abs(terms[:, -1]) * done > VANISHED_TERMS * abs(totals[active])]
    return totals.reshape(shape)[()]


def power_series(
    coefficient: Function, kinks: Function, z: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The sum of ``coefficient(n, *parameters) * z**n`` over n >= 0, for many z of modulus up to one."""
    shape, (z, *parameters) = flatten(z, *parameters)
    points = filled(z, (math.prod(shape),))
    result = np.zeros(points.size, np.result_type(float, points))
    for index, values in parameter_sets(parameters):
        probes = np.union1d(
            MASS_PROBES, [np.floor(cut.real) for cut in np.array(kinks(*values)) if 0 < cut.real < np.inf]
        )[None]
        sizes = term_sizes(coefficient, probes, values)
        end = window_of(significant_terms(sizes, probes), probes)[1][0]
        if end <= LONGEST_WINDOW:
            counts = np.arange(end + 1)
            table = np.trim_zeros(filled(coefficient(counts, *values), counts.shape), "b")
            result[index] = np.polyval(table[::-1], points[index])
        else:
            result[index] = sum_of_masses(
                lambda n, z, *values: coefficient(n, *values) * z**n,
                lambda z, *values: kinks(*values),
                0.0,
                np.inf,
                [points[index], *values],
            )
    return result.reshape(shape)[()]


def last_count(mass: Function, parameters: Sequence[Numbers]) -> Numbers:
    """A count past which all the probabilities underflow, or infinity if the probes show none."""

    def solve(_: Array, values: Sequence[Numbers]) -> float:
        last = np.flatnonzero(term_sizes(mass, MASS_PROBES[None], values)[0]).max(initial=-1)
        # Probabilities with gaps may be zero at some probes, so a few of those are allowed for.
        return MASS_PROBES[last + 3] if last >= 0 and MASS_PROBES[last] < LONGEST_WINDOW else np.inf

    return for_each_parameter_set(solve, 0.0, parameters)[()]


def at_counts(function: Function, counts: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """A function of whole numbers, which is computed only once for each that occurs many times."""
    counts = np.asarray(counts)
    if any(np.size(value) > 1 for value in parameters) or counts.size < SHORT_SUM:
        return function(counts, *parameters)
    distinct, position = np.unique(counts, return_inverse=True)
    values = function(distinct, *(np.ravel(value)[0] for value in parameters))
    return filled(values, distinct.shape)[position].reshape(counts.shape)
