"""Maintenance results by methods that share nothing with the package's, for tests and benchmarks."""

from math import factorial

import flint
import numpy as np


def kijima_count(kind, times):
    """The count for H(t) = t**2 and a factor of one half, by its exact power series. It holds up to t = 5."""
    half, size = flint.fmpq(1, 2), 200
    if (
        kind == 1
    ):  # 1 - exp(-t**2) is the integral of m(s) exp(-t (t - s)), and m(s) = sum of m[j] s**(2j + 1)
        m = []
        for n in range(size):
            earlier = (m[j] * (-1) ** (n - j) * factorial(2 * j + 1) / factorial(n + j + 2) for j in range(n))
            m.append((flint.fmpq((-1) ** n, factorial(n + 1)) - sum(earlier)) * (2 * n + 2))
        terms = [0, *(part for j, value in enumerate(m) for part in (0, value / (2 * j + 2)))]
    else:  # the coefficients in t of the count from the age v
        v, terms = flint.fmpq_poly([0, 1]), [0, 0]
        part = 2 * v
        for n in range(2, 2 * size):
            part = (part.derivative() + 2 * v * (part(half * v) - part)) / n
            terms.append(part[0])
    series = flint.fmpq_poly(terms)
    return np.array([float(series(flint.fmpq(*float(t).as_integer_ratio()))) for t in times])


def _costs_on_grid(survival, age, horizon, start, prices, steps):
    discount, planned, failure = prices
    after, before = np.zeros((2, horizon * steps + 1))  # the cost from new, just after and before each time

    def cycle(n, begin):
        """The cost up to grid point n from the age ``begin``, without and with what falls just on it."""
        last = (age - begin) * steps
        x = np.arange(min(n, last) + 1)
        alive, worth = survival(begin + x / steps) / survival(begin), np.exp(-discount * x / steps)
        ends = worth[:-1] * (failure + before[n - x[:-1]]) + worth[1:] * (failure + after[n - x[1:]])
        total, kept = -np.diff(alive) @ ends / 2, alive[-1] * worth[-1]
        return [
            total + (due and kept * (planned + z[n - last]))
            for z, due in ((before, n > last), (after, n >= last))
        ]

    own = (1 - survival(1 / steps)) / 2  # the weight of the unknown itself
    for n in range(1, after.size):
        left, right = cycle(n, 0)
        before[n] = left / (1 - own)
        after[n] = right + own * before[n]
    return cycle(horizon * steps, start)[1]


def horizon_cost(survival, age, horizon, start, prices, steps=16):
    """The cost of age replacement for whole-numbered times, by the trapezoidal rule and Richardson's.

    ``prices`` are the discount rate, the planned cost and that of a failure.
    """
    coarse, fine = (_costs_on_grid(survival, age, horizon, start, prices, n) for n in (steps, 2 * steps))
    return (4 * fine - coarse) / 3
