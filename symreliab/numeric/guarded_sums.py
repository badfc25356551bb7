"""A sum of kernels' values that gives up where it cancels, so that mpmath takes over."""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Function, Numbers


def sum_unless_cancelled(terms: Function, parameters: Sequence[Numbers]) -> Numbers:
    """The sum of a function's values, or NaN where fewer than ten digits of it are left."""
    values = terms(*parameters)
    total = sum(values)
    return np.where(abs(total) < 1e-5 * sum(map(np.abs, values)), np.nan, total)[()]
