"""Integrals over many periods of an integrand that has a periodic factor.

The integral over period n is a smooth function of n. So the sum over a long run of periods is found from a
few of them: a polynomial in n is fitted to those, and summed by the Euler-Maclaurin formula. A run is halved
until this sum agrees with one from half as many periods. The runs double in length, and for an infinite range
their partial sums are extrapolated.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function
from symreliab.numeric.search.extrapolation import sequence_limit

#: A range of up to this many periods is simply cut in each one.
FEW_PERIODS = 12
#: How many periods of a long run are integrated. A run of up to ``SHORT_RUN`` is integrated in full.
SAMPLED_PERIODS = 17
SHORT_RUN = 64
#: Beyond this many periods, float64 no longer resolves a time within one.
SUMMED_PERIOD_LIMIT = 2**36
#: How many parts of one run are tried before the rest are accepted with their errors.
SPLIT_LIMIT = 40
#: The error that a run may have, as a share of the total so far.
RUN_TOLERANCE = 1e-11
#: A relative error above this means that the sum has failed, and it is not worth going on.
HOPELESS_RUN_ERROR = 1e-4
#: The coefficients of the Euler-Maclaurin formula for the midpoint rule.
MIDPOINT_CORRECTIONS = (-1 / 24, 7 / 5760, -31 / 967680, 127 / 154828800, -73 / 3503554560)


def recurring_cuts(cuts: Array, low: Array, high: Array) -> Array:
    """Each row's cuts between its limits, where a cut a + ib stands for a + n b for every whole n."""
    recurs = (abs(cuts.imag) > 0).any(axis=0)
    offsets, periods = cuts.real[:, recurs], abs(cuts.imag[:, recurs])
    spanned = np.nan_to_num((high - low)[:, None] / periods, posinf=0).max(initial=0)
    count = int(min(spanned, 2000)) + 2
    first = offsets + periods * np.floor((low[:, None] - offsets) / periods)
    repeats = first[:, :, None] + periods[:, :, None] * np.arange(count)
    return np.hstack([cuts.real[:, ~recurs], repeats.reshape(len(cuts), -1)])


def summation_weights(places: Array, count: int) -> Array:
    """The weights that give a polynomial's sum over 0, ..., count - 1 from its values at some of those."""
    legendre = np.polynomial.legendre
    identity = np.eye(places.size)
    # The mean of each Legendre polynomial over the midpoints of ``count`` equal cells of [-1, 1].
    means = identity[0]
    for n, factor in enumerate(MIDPOINT_CORRECTIONS):
        at_ends = legendre.legval([-1.0, 1.0], legendre.legder(identity, 2 * n + 1))
        means = means + factor * (2 / count) ** (2 * n + 2) * (at_ends[:, 1] - at_ends[:, 0]) / 2
    basis = legendre.legvander((2 * places + 1) / count - 1, places.size - 1)
    return count * np.linalg.solve(basis.T, means)


@lru_cache(maxsize=256)
def run_rule(count: int) -> tuple[Array, Array]:
    """The periods to sample in a run, and two rows of weights: for all of them, and for every other one."""
    if count <= SHORT_RUN:
        return np.arange(count), np.ones((2, count))
    chebyshev_shares = np.sin(np.linspace(0, np.pi / 2, SAMPLED_PERIODS)) ** 2
    places = np.unique(np.rint((count - 1) * chebyshev_shares))
    weights = np.zeros((2, places.size))
    weights[0] = summation_weights(places, count)
    weights[1, ::2] = summation_weights(places[::2], count)
    return places, weights


class RunSum(NamedTuple):
    """The integral over a run of periods, its error, its rounding noise, and the integral of |f|."""

    value: complex
    error: float
    noise: float
    mass: float

    def cancels(self) -> bool:
        """Whether the integrand's waves almost cancel each other."""
        return self.mass > 1e3 * abs(self.value)


def sum_of_run(
    between: Function, low: float, period: float, first: float, last: float, size: float
) -> RunSum:
    """The integral over periods ``first`` to ``last``. ``size`` is that of the integral before them."""
    totals = np.zeros(4, complex)
    pending = [(first, last)]
    tried = 0
    while pending:
        first, last = pending.pop()
        places, weights = run_rule(int(last - first))
        starts = low + (first + places) * period
        values, sizes = between(starts, starts + period)
        fine, coarse = weights @ values
        mass = sizes.mean() * (last - first)
        noise = 4 * EPSILON * (abs(low) / period + last) * mass
        # The gap is the error of the coarse sum. Where it is small, the fine sum's is about its square.
        gap = abs(fine - coarse)
        error = gap * min(1.0, 1e3 * gap / (mass or 1))
        tried += 1
        if error > RUN_TOLERANCE * (size + abs(totals[0] + fine)) + noise and tried <= SPLIT_LIMIT:
            middle = (first + last) // 2
            pending += [(middle, last), (first, middle)]
        else:
            totals += [fine, error, noise, mass]
    if totals[0].imag:
        return RunSum(totals[0], *totals[1:].real)
    return RunSum(*totals.real)


def final_error(total: complex, error: float) -> float:
    """The relative error of a sum that has ended early."""
    if np.isinf(total):
        return 0.0
    if error > HOPELESS_RUN_ERROR * abs(total):
        return np.inf
    return error / abs(total)


def geometric_continuation(totals: list[complex], doublings: float) -> complex:
    """What some more doubling runs add, if their sums go on as a geometric series."""
    earlier, later = np.diff(totals[-3:])
    ratio = (later / earlier).real
    if abs(ratio - 1) < 1e-5:
        return later * doublings
    return later * ratio * (ratio**doublings - 1) / (ratio - 1)


def integrate_periods(between: Function, low: float, high: float, period: float) -> tuple[complex, float]:
    """The integral from ``low`` to ``high``, and its relative error.

    ``between(starts, ends)`` gives the integrals over ranges of at most one period, and roughly those of |f|.
    """
    count = min(np.floor((high - low) / period), SUMMED_PERIOD_LIMIT)
    reaches_high = count < SUMMED_PERIOD_LIMIT
    total: complex = 0.0
    if reaches_high:  # Start with the incomplete period at the end.
        total = between(np.array([low + count * period]), np.array([high]))[0][0]

    # The runs are taken in order, so that a tail that has vanished ends the work.
    edges = np.unique(np.minimum([0, *2.0 ** np.arange(4, 37)], count))
    error = 0.0
    totals, heights = [], []
    for first, last in pairwise(edges):
        run = sum_of_run(between, low, period, first, last, abs(total))
        total = total + run.value
        error += run.error
        totals.append(total)
        heights.append(run.mass / (last - first))
        has_vanished = run.mass < 1e-16 * abs(total)
        has_failed = error > HOPELESS_RUN_ERROR * abs(total) + 1e4 * run.noise
        if has_vanished or has_failed or not np.isfinite(total):
            return total, final_error(total, error)
        if high == np.inf and len(totals) > 6 and run.cancels() and run.noise > 1e-6 * abs(run.value):
            break  # Further out, only the rounding of the waves would be left.

    if high == np.inf and heights[-1] > 0.999 * heights[-2] and run.cancels():
        return np.nan, 0.0  # Waves that never fade have no integral.
    if reaches_high or not total:
        return total, error / (abs(total) or 1)
    if high < np.inf:
        beyond = geometric_continuation(totals, np.log2((high - low) / period / SUMMED_PERIOD_LIMIT))
        return total + beyond, (error + 1e-4 * abs(beyond)) / abs(total + beyond)
    limit, limit_error = sequence_limit(np.real(totals))
    relative_error = limit_error + error / (abs(limit) or 1)
    if total.imag:
        return limit + 1j * total.imag, relative_error
    return limit, relative_error
