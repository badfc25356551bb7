"""Limits of sequences."""

import numpy as np

from symreliab.numeric.arrays import Array


def sequence_limit(values: Array) -> tuple[float, float]:
    """The limit of samples at geometric steps, by Aitken's rule, and its relative error."""
    values = values[np.isfinite(values)][-7:]
    if values.size < 3:
        return np.nan, np.inf
    last, error = values[-1], np.inf
    while True:
        steps = np.diff(values)
        if not steps.size:
            break
        if abs(steps[-1]) <= 1e-13 * abs(values[-1]):
            return values[-1] if abs(values[-1]) >= 1e-9 * abs(last) else 0.0, 0.0
        if error == np.inf and steps[-1] / steps[-2] > 0.9999:
            return np.sign(steps[-1]) * np.inf, 0.0
        if values.size < 3:
            break
        better = values[2:] - steps[1:] ** 2 / np.diff(steps)
        change = abs(better[-1] - (better[-2] if better.size > 1 else values[-1]))
        if not change < error:
            break
        values, error = better, change
    if abs(values[-1]) < 10 * error + 1e-9 * abs(last) and abs(values[-1]) < 0.2 * abs(last):
        return 0.0, 0.0
    return values[-1], error / abs(values[-1])
