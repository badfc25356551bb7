"""Running totals of events, read at given times."""

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array


def settled(clock: Array, terms: int) -> Array:
    """A sum of durations less its rounding, so that 0.1 + 0.1 + 0.1 has happened by 0.3."""
    return clock * (1 - (8 + terms) * EPSILON)


class Timeline:
    """For each replication, the sum of the amounts that have happened by each of some rising times."""

    def __init__(self, times: Array, size: int) -> None:
        self._times, self._changes = times, np.zeros((size, times.size + 1))

    def add(self, rows: Array, moments: Array, amounts: Array | float) -> None:
        """Record amounts at these moments of these replications."""
        cells = rows * self._changes.shape[1] + np.searchsorted(self._times, moments)
        np.add.at(self._changes.ravel(), cells, amounts)

    def totals(self) -> Array:
        """A row for each replication, and a column for each time."""
        return np.cumsum(self._changes[:, :-1], axis=1)
