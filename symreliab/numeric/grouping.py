"""Find the distinct values among a kernel's arguments, and take running totals within groups."""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Numbers, equal_runs


def distinct_combinations(values: Sequence[Numbers], size: int) -> tuple[Array, Array]:
    """Group the ``size`` elements of flattened values by the combination of values that they have.

    Returns
    -------
    first : array
        The index of one element of each group.
    group : array
        The number of each element's group.
    """
    vectors = [np.asarray(value) for value in values if np.ndim(value)]
    if not vectors or not size:
        return np.zeros(min(size, 1), int), np.zeros(size, int)
    order, starts = equal_runs(vectors)
    group = np.empty(size, int)
    group[order] = np.cumsum(starts) - 1
    return order[starts], group


def positive_kinks(kinks: Sequence[complex]) -> Array:
    """The distinct kinks that are positive and finite, in rising order."""
    places = {float(kink.real) for kink in kinks}
    return np.array(sorted(place for place in places if 0 < place < np.inf))


def running_totals(steps: Array, starts: Array) -> Array:
    """The cumulative sums within runs, each of which begins where ``starts`` is true.

    One cumulative sum over all the runs would round the small values of the later ones away. So the sums are
    built by doubling: after round k, each element holds the sum of the 2**k elements that end with it.
    """
    if not starts[1:].any():
        return np.cumsum(steps)
    index = np.arange(steps.size)
    place_in_run = index - np.maximum.accumulate(np.where(starts, index, 0))
    totals = steps.copy()
    reach = 1
    while reach <= place_in_run.max():
        totals[reach:] += np.where(place_in_run[reach:] >= reach, totals[:-reach], 0)
        reach *= 2
    return totals
