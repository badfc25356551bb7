"""Discrete renewal equations, z(n) = g(n) + sum over i of f(i) z(n - i), and totals of counts.

The solution is g convolved with the renewal sequence u, whose generating function is 1 / (1 - F(z)). The
known part of u is doubled in length at each round, by two convolutions, so n steps cost O(n log n).

References
----------
W. Feller, *An Introduction to Probability Theory and Its Applications*, volume 1, 3rd edition, Wiley, 1968,
chapter XIII.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set, whole_steps
from symreliab.numeric.errors import ModelError

STEP_LIMIT = 2 * 10**7
#: The first so many terms of a convolution are summed directly. An FFT would bury the tiny ones in rounding.
DIRECT_STEPS = 2048
#: A direct convolution with a sequence of up to this length is quicker than an FFT.
SHORT_SEQUENCE = 256
#: Times share a step if they are multiples of it to this relative error, with denominators up to this size.
COMMON_SPAN_TOLERANCE = 1e-14
COMMON_SPAN_DENOMINATOR = 10**6
#: The distribution of a count ends where its tail is below this.
NEGLIGIBLE_COUNT_TAIL = 1e-14


def without_trailing_zeros(sequence: Array) -> Array:
    """The sequence up to its last term that is not zero. It keeps at least one term."""
    return sequence[: 1 + np.flatnonzero(sequence).max(initial=0)]


def convolve_sequences(first: Array, second: Array, count: int) -> Array:
    """The first ``count`` terms of the convolution. The early ones keep their relative accuracy."""
    first = without_trailing_zeros(first[:count])
    second = without_trailing_zeros(second[:count])
    if min(first.size, second.size) <= SHORT_SEQUENCE or count <= DIRECT_STEPS:
        terms = np.convolve(first, second)[:count]
    else:
        size = 1 << int(first.size + second.size - 2).bit_length()
        terms = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:count]
        early = np.convolve(first[:DIRECT_STEPS], second[:DIRECT_STEPS])[: min(DIRECT_STEPS, terms.size)]
        terms[: early.size] = early
    result = np.zeros(count)
    result[: terms.size] = terms
    return result


def renewal_masses(masses: Array, survival: Array) -> Array:
    """The renewal sequence u(n): the expected number of renewals at step n, after one at step 0.

    ``masses[i]`` is the probability that a life is i steps, and ``survival[i]`` that it is longer.
    """
    count = masses.size
    # Lives of no length only repeat each renewal, 1 / survival[0] times on average.
    masses = np.concatenate([[0.0], masses[1:]]) / survival[0]
    result = np.ones(1)
    while result.size < count:
        done = result.size
        goal = min(2 * done, count)
        # Find where the first renewal in the new half falls, and let the process start afresh from there.
        first_renewal = convolve_sequences(result, masses, goal)[done:]
        new_half = convolve_sequences(first_renewal, result, goal - done)
        result = np.concatenate([result, new_half])
        if goal > DIRECT_STEPS and survival[done - 1] < 0.5 * survival[0]:
            # Rounding errors would double with the length. Exactly one renewal is the last before the
            # final step, so the probabilities of that sum to one, which fixes the scale of the new half.
            outlasts = survival[:goal][::-1] / survival[0]
            last_is_old = result[:done] @ outlasts[:done]
            last_is_new = new_half @ outlasts[done:]
            if last_is_new > 0.5:
                result[done:] *= (1 - last_is_old) / last_is_new
    return result / survival[0]


def solve_sequence(
    forcing: Function,
    mass: Function,
    survival: Function,
    weight: Function,
    step: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """z convolved with ``weight`` at a step, where z is ``forcing`` plus z convolved with ``mass``."""

    def solve(steps: Array, values: Sequence[Numbers]) -> Array:
        last = steps.max()
        if not last <= STEP_LIMIT:
            raise ModelError(
                f"step {last:.0f} is past the limit of {STEP_LIMIT} steps; "
                "use a longer interval, a continuous process or the steady state"
            )
        grid = np.arange(max(last, 0) + 1.0)

        def table(function: Function) -> Array:
            return filled(function(grid, *values), grid.shape) * 1.0

        renewals = renewal_masses(table(mass), table(survival))
        solution = convolve_sequences(table(forcing), renewals, grid.size)
        weighted = convolve_sequences(solution, table(weight), grid.size)
        return np.where(steps < 0, 0.0, weighted[np.maximum(steps, 0).astype(int)])

    return for_each_parameter_set(solve, step, parameters)[()]


def common_span(times: Sequence[Numbers]) -> Numbers:
    """The longest step of which all the times are multiples. If there is none, it is 1e-30 of the longest."""

    def solve(_: Array, values: Sequence[float]) -> float:
        longest = max(values)
        denominators = []
        for value in values:
            ratio = Fraction(value / longest).limit_denominator(COMMON_SPAN_DENOMINATOR)
            if not abs(ratio * longest - value) <= COMMON_SPAN_TOLERANCE * longest:
                return longest * 1e-30
            denominators.append(ratio.denominator)
        return longest / min(math.lcm(*denominators), 10**30)

    return for_each_parameter_set(solve, 0.0, times)[()]


def count_steps(ratio: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """``whole_steps`` with a kernel's signature."""
    return whole_steps(ratio)


def count_distribution(first: Array, later: Array) -> Array:
    """The probabilities of 0, 1, ... renewals by the last step, given the masses of the lives.

    ``first`` is for the first life, and ``later`` for each of the others.
    """
    at_least = [1.0]
    arrival = first
    while at_least[-1] > NEGLIGIBLE_COUNT_TAIL:
        at_least.append(min(arrival.sum(), at_least[-1]))
        arrival = convolve_sequences(arrival, later, first.size)
    return np.maximum(-np.diff([*at_least, 0.0]), 0)


def sum_of_counts(first: tuple[int, Array], second: tuple[int, Array]) -> tuple[int, Array]:
    """The distribution of the sum of two independent counts, without its negligible tails.

    A distribution is its least value, and the probabilities from there on.
    """
    (first_start, first_masses), (second_start, second_masses) = first, second
    masses = convolve_sequences(first_masses, second_masses, first_masses.size + second_masses.size - 1)
    low, high = np.flatnonzero(masses > 1e-15 * masses.max())[[0, -1]]
    masses = masses[low : high + 1]
    return first_start + second_start + low, masses / masses.sum()


def quantile_of_total(parts: Sequence[tuple[Array, int]], confidence: float) -> int:
    """The quantile of a sum of independent counts. Each part is a distribution and its number of copies."""
    zero = (0, np.ones(1))
    total = zero
    for distribution, copies in parts:
        # The copies are added by repeated doubling.
        doubled = sum_of_counts((0, distribution), zero)
        for bit in reversed(f"{copies:b}"):
            if bit == "1":
                total = sum_of_counts(total, doubled)
            doubled = sum_of_counts(doubled, doubled)
    start, masses = total
    # The slack keeps rounding from missing a confidence that is reached exactly.
    return int(start + np.searchsorted(np.cumsum(masses), confidence - 1e-12))
