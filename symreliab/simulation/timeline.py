"""Running totals of events, read at given times."""

from collections.abc import Callable

import numpy as np

from symreliab.numeric.arrays import EPSILON, Array
from symreliab.simulation.source import Source


def rounded_down(clock: Array, terms: int) -> Array:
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


def windowed(totals: Callable, before: float, after: float, times: Array, source: Source, size: int) -> Array:
    """How fast ``totals(times, source, size)`` grows in a window about each time."""
    ends, positions = np.unique(np.concatenate([times - before, times + after]), return_inverse=True)
    earlier, later = np.split(totals(ends, source, size)[:, positions], 2, axis=1)
    return (later - earlier) / (before + after)


def centred(totals: Callable, half: float, times: Array, source: Source, size: int) -> Array:
    """How fast the totals grow in a window that is centred on each time, and cut off at time zero."""
    widths = np.where(times < 0, np.inf, half + np.minimum(times, half))
    return windowed(totals, half, half, times, source, size) * (2 * half / widths)


def at_time(totals: Callable, t: float, source: Source, size: int) -> Array:
    """``totals`` at a single time."""
    return totals(np.array([t]), source, size)[:, 0]
