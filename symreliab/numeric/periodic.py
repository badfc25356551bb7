"""Integrals over many periods of an integrand that has a periodic factor.

The integral over period n is a smooth function of n. So a long run of periods is summed from a few of
them, and a run is halved until that sum agrees with one from fewer.
"""

from functools import lru_cache

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array, Function
from symreliab.numeric.search.extrapolation import sequence_limit

SAMPLED_PERIODS = 17
#: Beyond this many periods, float64 no longer resolves a time within one.
SUMMED_PERIOD_LIMIT = 2**36
SPLIT_LIMIT = 40
#: Up to this many periods, a range is simply cut in each.
FEW_PERIODS = 12


def recurring_cuts(cuts: Array, low: Array, high: Array) -> Array:
    """Each row's cuts between its limits, where a cut a + ib stands for a + n b for every whole n."""
    periods = abs(cuts.imag)
    recurs = (periods > 0).any(axis=0)
    offsets, periods = cuts.real[:, recurs], periods[:, recurs]
    count = int(min(np.nan_to_num((high - low)[:, None] / periods, posinf=0).max(initial=0), 2000)) + 2
    first = offsets + periods * np.floor((low[:, None] - offsets) / periods)
    repeats = first[:, :, None] + periods[:, :, None] * np.arange(count)
    return np.hstack([cuts.real[:, ~recurs], repeats.reshape(len(cuts), -1)])


@lru_cache(maxsize=256)
def run_rule(count: int) -> tuple[Array, Array]:
    """Whole numbers below ``count``, and two rows of weights that sum over all from them and from half."""
    if count <= 64:
        return np.arange(count), np.ones((2, count))
    places = np.unique(np.rint((count - 1) * np.sin(np.linspace(0, np.pi / 2, SAMPLED_PERIODS)) ** 2))
    weights = np.zeros((2, places.size))
    for row, step in zip(weights, (1, 2), strict=True):
        degree = places[::step].size - 1
        # The mean of each Legendre polynomial over the midpoints of equal cells, by Euler and Maclaurin.
        means = np.eye(degree + 1)[0]
        for order, factor in enumerate((-1 / 24, 7 / 5760, -31 / 967680, 127 / 154828800, -73 / 3503554560)):
            slopes = np.polynomial.legendre.legder(np.eye(degree + 1), 2 * order + 1)
            ends = np.polynomial.legendre.legval([-1.0, 1.0], slopes)
            means = means + factor * (2 / count) ** (2 * order + 2) * (ends[:, 1] - ends[:, 0]) / 2
        basis = np.polynomial.legendre.legvander((2 * places[::step] + 1) / count - 1, degree)
        row[::step] = count * np.linalg.solve(basis.T, means)
    return places, weights


def sum_of_run(between: Function, low: float, period: float, first: float, last: float, size: float) -> Array:
    """The integral over periods ``first`` to ``last``, its error, its rounding noise, and that of |f|."""
    total, pending = np.zeros(4, complex), [(first, last)]
    for turn in range(SPLIT_LIMIT + 40):
        first, last = pending.pop()
        places, weights = run_rule(int(last - first))
        starts = low + (first + places) * period
        values, sizes = between(starts, starts + period)
        (fine, rough), mass = weights @ values, sizes.mean() * (last - first)
        noise = 4 * EPSILON * (abs(low) / period + last) * mass
        doubt = abs(fine - rough) * min(1.0, 1e3 * abs(fine - rough) / (mass or 1))
        if doubt > 1e-11 * (size + abs(total[0] + fine)) + noise and turn < SPLIT_LIMIT:
            pending += [((first + last) // 2, last), (first, (first + last) // 2)]
            continue
        total += [fine, doubt, noise, mass]
        if not pending:
            break
    return total


def integrate_periods(between: Function, low: float, high: float, period: float) -> tuple[complex, float]:
    """The integral and its relative error.

    ``between(starts, ends)`` gives the integrals over ranges of one period, and about those of |f|.
    """
    count = min(np.floor((high - low) / period), SUMMED_PERIOD_LIMIT)
    total = (
        between(np.array([low + count * period]), np.array([high]))[0][0]
        if count < SUMMED_PERIOD_LIMIT
        else 0.0
    )
    # The runs double, and are taken in order, so that a tail that has vanished ends the work.
    edges, error, totals = np.unique(np.minimum([0, *2.0 ** np.arange(4, 37)], count)), 0.0, []
    heights = []
    for first, last in zip(edges, edges[1:], strict=False):
        part, doubt, noise, mass = sum_of_run(between, low, period, first, last, abs(total))
        totals.append(total := total + (part if part.imag else part.real))
        error += doubt.real
        heights.append(mass.real / (last - first))
        if (
            not np.isfinite(total)
            or mass.real < 1e-16 * abs(total)
            or error > 1e-4 * abs(total) + 1e4 * noise.real
        ):
            return total, 0.0 if np.isinf(total) else np.inf if error > 1e-4 * abs(total) else error / abs(
                total
            )
        if (
            high == np.inf
            and len(totals) > 6
            and noise.real > 1e-6 * abs(part)
            and mass.real > 1e3 * abs(part)
        ):
            break  # the waves cancel, and further out only their rounding would be left
    if high == np.inf and heights[-1] > 0.999 * heights[-2] and mass.real > 1e3 * abs(part):
        return np.nan, 0.0  # waves that never fade have no integral
    if count < SUMMED_PERIOD_LIMIT or not total:
        return total, error / (abs(total) or 1)
    if high < np.inf:  # the sums over doubling runs go on as a geometric series
        earlier, later = np.diff(totals[-3:])
        ratio, steps = (later / earlier).real, np.log2((high - low) / period / SUMMED_PERIOD_LIMIT)
        beyond = later * (steps if abs(ratio - 1) < 1e-5 else ratio * (ratio**steps - 1) / (ratio - 1))
        return total + beyond, (error + 1e-4 * abs(beyond)) / abs(total + beyond)
    limit, doubt = sequence_limit(np.real(totals))
    return limit + (1j * total.imag if total.imag else 0), doubt + error / (abs(limit) or 1)
