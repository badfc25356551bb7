"""A sum that reports the digits that it loses."""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import EPSILON, Numbers
from symreliab.numeric.errors import warn_if_inaccurate


def cancelling_sum(terms: Sequence[Numbers]) -> Numbers:
    """The sum of terms that are each good to rounding error."""
    total, size = sum(terms), sum(map(np.abs, terms))
    usable = np.isfinite(size) & (size > 0)
    loss = np.max(np.where(usable, size / np.abs(total), 0.0))
    warn_if_inaccurate("a difference of values of a law's transform", 4 * EPSILON * loss)
    return total
