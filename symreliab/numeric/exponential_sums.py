"""Sums of exponentials from divided differences, which are positive and so cannot cancel."""

import numpy as np

from symreliab.numeric.arrays import Array, Numbers, stack
from symreliab.numeric.checks import checked_sum


def exponential_differences(nodes: Array) -> Array:
    """The divided differences of exp over the first one, two, ... nodes along the last axis.

    They are the first row of the exponential of a bidiagonal matrix, found by scaling and squaring.
    """
    count, size = nodes.shape[-1], abs(nodes[np.isfinite(nodes)]).max(initial=0.5)
    squarings, place = max(int(np.ceil(np.log2(2 * size))), 0), np.arange(count)
    scaled = nodes[..., None, :] * 2.0**-squarings
    table = term = np.eye(count) + 0 * scaled
    for n in range(1, count + 17):
        moved = term * scaled
        moved[..., 1:] += term[..., :-1]
        table = table + (term := moved / n)
    halving = 0.5 ** (place - place[:, None])
    for done in range(1, squarings + 1):
        table = table @ table * halving
        # Squaring alone would double the diagonal's rounding error each time.
        table[..., place, place] = np.exp(nodes * 2.0 ** (done - squarings))
    return table[..., 0, :]


def exponential_sum(t: Numbers, *parts: Numbers) -> Array:
    """The sum of w[k] times the divided difference of exp(r t) over r[0] to r[k]; the r come before the w."""
    count = len(parts) // 2
    differences = exponential_differences(stack([rate * t for rate in parts[:count]]))
    terms = (weight * t**k * differences[..., k] for k, weight in enumerate(parts[count:]))
    total = checked_sum(*terms)
    return total if np.iscomplexobj(t) else total.real
