"""The limit of a sequence, by Aitken's delta-squared process.

A function that approaches its limit like a power of x, sampled at geometric steps of x, gives a sequence
whose error is geometric. Aitken's process removes such an error. It is applied again to its own results, to
remove the next power, for as long as they agree better.

References
----------
A. C. Aitken, "On Bernoulli's numerical solution of algebraic equations", *Proceedings of the Royal Society
of Edinburgh* 46 (1926), 289-305.
"""

import numpy as np

from symreliab.numeric.arrays import Array

#: A step below this share of the value is rounding noise.
SETTLED_STEP = 1e-13
#: A limit below this share of the last term is zero, since extrapolation has no more digits than that.
ZERO_LIMIT = 1e-9
#: A sequence diverges if a step is at least this share of the one before it.
DIVERGING_STEP = 0.9999


def sequence_limit(values: Array) -> tuple[float, float]:
    """The limit of a sequence from its last seven finite terms, and its relative error."""
    values = values[np.isfinite(values)][-7:]
    if values.size < 3:
        return np.nan, np.inf
    last_term = abs(values[-1])
    error = np.inf
    while values.size > 1:
        steps = np.diff(values)
        if abs(steps[-1]) <= SETTLED_STEP * abs(values[-1]):
            if abs(values[-1]) < ZERO_LIMIT * last_term:
                return 0.0, 0.0
            return values[-1], 0.0
        is_first_round = error == np.inf
        if is_first_round and steps[-1] / steps[-2] > DIVERGING_STEP:
            return np.sign(steps[-1]) * np.inf, 0.0
        if values.size < 3:
            break
        improved = values[2:] - steps[1:] ** 2 / np.diff(steps)
        previous = improved[-2] if improved.size > 1 else values[-1]
        change = abs(improved[-1] - previous)
        if not change < error:
            break
        values, error = improved, change
    limit = values[-1]
    if abs(limit) < min(10 * error + ZERO_LIMIT * last_term, 0.2 * last_term):
        return 0.0, 0.0
    return limit, error / abs(limit)
