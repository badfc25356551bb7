"""The best count of renewals, where each count is expensive and late ones make no difference.

The rate for a count may itself be a minimum over an age. Few cycles reach a late renewal, so the rates settle
on that of an infinite count. A general search would wander over that plateau, and this one stops on it.
"""

from collections.abc import Callable

import numpy as np

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import collect_errors

#: So many counts are tried at once. The first two blocks skip none, and later steps grow by the factor.
BLOCK, GROWTH = 8, 2**0.25
#: A rate within this share of the limit has settled, and one must beat the limit by more to be the best.
SETTLED = 1e-9


def _next_block(top: float) -> Array:
    if top < 2 * BLOCK:
        return top + np.arange(1, BLOCK + 1)
    return np.unique(np.ceil(top * GROWTH ** np.arange(1, BLOCK // 2 + 1)))


def best_count(rate: Callable[[Array], Array], limit: float, last: float) -> float:
    """The count with the least rate, or infinity if none up to ``last`` is below the ``limit``."""
    rates: dict[float, float] = {}

    def sample(counts: Array) -> Array:
        with collect_errors():  # The caller computes the best one again, with its warnings.
            values = np.nan_to_num(rate(counts), nan=np.inf)
        rates.update(zip(counts.tolist(), values.tolist(), strict=True))
        return values

    while max(rates, default=0) < last:
        values = sample(_next_block(max(rates, default=0.0)))
        if np.all(abs(values[-2:] - limit) <= SETTLED * abs(limit)):
            break
    while True:
        counts = sorted(rates)
        best = min(counts, key=rates.__getitem__)
        if not rates[best] < limit - SETTLED * abs(limit):
            return np.inf
        # The counts that were skipped on either side of the best are filled in, until none is left.
        position = counts.index(best)
        neighbours = counts[max(position - 1, 0) : position + 2]
        skipped = np.setdiff1d(np.rint(np.linspace(neighbours[0], neighbours[-1], BLOCK + 1)), counts)
        if not skipped.size:
            return best
        sample(skipped)
