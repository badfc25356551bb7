"""The distribution of a large count of renewals, from the characteristic function of the lifetime.

The count by the time t is at least n if the sum S of n lives is at most t. The inversion formula of
Gil-Pelaez gives that probability as an integral of the characteristic function of S, which is a power of
that of one life. Davies's midpoint rule for the integral is exact but for the mass of S farther from t than
its period. A sum of many lives is smooth, so few frequencies are needed, and all the counts share them.

References
----------
Davies (1973), "Numerical inversion of a characteristic function", Biometrika 60, 415-417.
"""

from collections.abc import Callable

import numpy as np

from symreliab.numeric.arrays import Array

#: The frequencies are taken in blocks of this size, up to the limit.
BLOCK, FREQUENCY_LIMIT = 64, 1024
#: The sum ends once the characteristic function has fallen below this.
NEGLIGIBLE_TERM = 1e-17


def chances_of_at_least(
    counts: Array, t: float, period: float, first: Callable[[Array], Array], later: Callable[[Array], Array]
) -> Array | None:
    """Return P(N(t) >= n) for each n in ``counts``, or None if the series does not converge quickly.

    ``first`` and ``later`` give the logarithms of the Laplace transforms of the first life and of the
    others. Each sum of lives must lie within ``period`` of t.
    """
    chances = np.full(counts.shape, 0.5)
    for start in range(0, FREQUENCY_LIMIT, BLOCK):
        midpoints = np.arange(start, start + BLOCK) + 0.5
        s = 2j * np.pi * midpoints / period
        terms = np.exp(s * t + first(s) + np.outer(counts - 1, later(s)))
        chances += terms.imag @ (1 / (np.pi * midpoints))
        if abs(terms[:, -BLOCK // 4 :]).max() < NEGLIGIBLE_TERM:
            return chances
    return None
