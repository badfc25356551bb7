"""Discrete renewal equations z(n) = g(n) + sum of f(i) z(n - i), in O(n log n)."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set, whole_steps
from symreliab.numeric.errors import ModelError

STEP_LIMIT = 2 * 10**7
DIRECT_STEPS = 2048


def convolve_sequences(first: Array, second: Array, count: int) -> Array:
    """The first ``count`` terms of the convolution. The early ones keep their relative accuracy."""
    first, second = (part[: 1 + np.flatnonzero(part[:count]).max(initial=0)] for part in (first, second))
    result = np.zeros(count)
    if min(first.size, second.size) <= 256 or count <= DIRECT_STEPS:
        full = np.convolve(first, second)[:count]
    else:
        size = 1 << int(first.size + second.size - 2).bit_length()
        full = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(second, size), size)[:count]
        head = np.convolve(first[:DIRECT_STEPS], second[:DIRECT_STEPS])[: min(DIRECT_STEPS, full.size)]
        full[: head.size] = head
    result[: full.size] = full
    return result


def renewal_masses(masses: Array, survival: Array) -> Array:
    """u(n), the chance of a renewal at step n after one at step 0, for a life with the given masses.

    ``survival[i]`` is the chance of outlasting step i. Each doubling of the length solves for the new
    half from the old one with sums of positive terms.
    """
    count = masses.size
    masses = np.concatenate([[0.0], masses[1:]]) / survival[0]
    result = np.ones(1)
    while result.size < count:
        done, goal = result.size, min(2 * result.size, count)
        overshoot = convolve_sequences(result, masses, goal)[done:]
        fresh = convolve_sequences(overshoot, result, goal - done)
        result = np.concatenate([result, fresh])
        if goal > DIRECT_STEPS and survival[done - 1] < 0.5 * survival[0]:
            # Rounding would double with the length. Some renewal is always the last, which pins the scale.
            ages = survival[:goal][::-1] / survival[0]
            old, new = result[:done] @ ages[:done], fresh @ ages[done:]
            if new > 0.5:
                result[done:] *= (1 - old) / new
    return result / survival[0]


def solve_sequence(
    forcing: Function,
    mass: Function,
    survival: Function,
    weight: Function,
    step: Numbers,
    parameters: Sequence[Numbers],
) -> Numbers:
    """z convolved with ``weight``, at a step, where z = forcing + z convolved with ``mass``."""

    def solve(steps: Array, values: Sequence[Numbers]) -> Array:
        last = steps.max()
        if not last <= STEP_LIMIT:
            raise ModelError(
                f"step {last:.0f} is past the limit of {STEP_LIMIT} steps; "
                "use a longer interval, a continuous process or the steady state"
            )
        grid = np.arange(max(last, 0) + 1.0)
        g, f, outlasting, w = (
            filled(part(grid, *values), grid.shape) * 1.0 for part in (forcing, mass, survival, weight)
        )
        solution = convolve_sequences(g, renewal_masses(f, outlasting), grid.size)
        solution = convolve_sequences(solution, w, grid.size)
        return np.where(steps < 0, 0.0, solution[np.maximum(steps, 0).astype(int)])

    return for_each_parameter_set(solve, step, parameters)[()]


def common_span(times: Sequence[Numbers]) -> Numbers:
    """The longest step that divides all the times to rounding error; tiny if they have none."""

    def solve(points: Array, values: Sequence[float]) -> float:
        longest = max(values)
        ratios = [Fraction(value / longest).limit_denominator(10**6) for value in values]
        exact = all(
            abs(ratio * longest - value) <= 1e-14 * longest
            for ratio, value in zip(ratios, values, strict=True)
        )
        return (
            longest / min(math.lcm(*(ratio.denominator for ratio in ratios)), 10**30)
            if exact
            else longest * 1e-30
        )

    return for_each_parameter_set(solve, 0.0, times)[()]


def count_steps(ratio: Numbers, parameters: Sequence[Numbers]) -> Numbers:
    """``whole_steps`` with a kernel's signature."""
    return whole_steps(ratio)


def count_distribution(first: Array, later: Array) -> Array:
    """The chances of 0, 1, ... renewals by the last step, given the masses of the lives."""
    tails, arrival = [1.0], first
    while tails[-1] > 1e-14:
        tails.append(min(arrival.sum(), tails[-1]))
        arrival = convolve_sequences(arrival, later, first.size)
    return np.maximum(-np.diff([*tails, 0.0]), 0)


def quantile_of_total(parts: Sequence[tuple[Array, int]], confidence: float) -> int:
    """The quantile of a sum of independent counts, each a distribution and its number of copies."""

    def add(a: tuple[int, Array], b: tuple[int, Array]) -> tuple[int, Array]:
        total = convolve_sequences(a[1], b[1], a[1].size + b[1].size - 1)
        first, last = np.flatnonzero(total > 1e-15 * total.max())[[0, -1]]
        return a[0] + b[0] + first, total[first : last + 1] / total[first : last + 1].sum()

    total = (0, np.ones(1))
    for distribution, copies in parts:
        power = add((0, distribution), (0, np.ones(1)))
        for bit in reversed(f"{copies:b}"):
            total = add(total, power) if bit == "1" else total
            power = add(power, power)
    return int(total[0] + np.searchsorted(np.cumsum(total[1]), confidence - 1e-12))
