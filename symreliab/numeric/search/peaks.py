"""The highest point of a density."""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.search.roots import first_crossing, narrow

_TAIL_LEVELS = np.array([1e-14, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2])
_LANDMARK_LEVELS = np.concatenate([_TAIL_LEVELS, np.linspace(0.03, 0.97, 33), 1 - _TAIL_LEVELS[:0:-1]])


def _grid_over_mass(failure: Function, corners: Array, values: Sequence[Numbers]) -> Array:
    """Points that are dense wherever a law has its mass, with each corner and its neighbours."""
    marks = first_crossing(lambda x, p: failure(x, *values) - p, [_LANDMARK_LEVELS])
    marks = np.unique(np.concatenate([filled(marks, _LANDMARK_LEVELS.shape), corners]))
    marks = marks[(marks > 0) & np.isfinite(marks)]
    between = np.geomspace(marks[:-1], marks[1:], 24, endpoint=False).ravel()
    near = np.outer(corners[corners > 0], [1 - 1e-15, 1 + 1e-15]).ravel()
    return np.unique(np.concatenate([marks[:1] * np.logspace(-30, -1, 12), marks, between, near]))


def highest_point(
    density: Function, score: Function, failure: Function, corners: Function, parameters: Sequence[Numbers]
) -> Numbers:
    """Where a density is greatest, given the slope of its logarithm and its distribution function."""

    def solve(_: Array, values: Sequence[Numbers]) -> float:
        breaks = np.array(corners(*values), float).ravel()
        grid = _grid_over_mass(failure, breaks[np.isfinite(breaks)], values)
        slopes = filled(score(grid, *values), grid.shape)
        turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        peaks = narrow(lambda x: -score(x, *values), grid[turns], grid[turns + 1], ())
        beside = np.isclose(grid[:, None], breaks, rtol=3e-15, atol=0).any(axis=1)
        candidates = np.unique(np.concatenate([peaks, grid[beside], grid[:1], grid[-1:]]))
        heights = np.nan_to_num(filled(density(candidates, *values), candidates.shape), posinf=np.inf)
        # A density that is still rising towards zero, at the rate of a power, is unbounded there.
        if slopes[0] * grid[0] < -1e-9:
            return 0.0
        best = candidates[np.argmax(heights >= heights.max() * (1 - 1e-13))]
        exact = breaks[np.isclose(breaks, best, rtol=3e-15, atol=0)]
        return exact[0] if exact.size else 0.0 if best == grid[0] else best

    return for_each_parameter_set(solve, 0.0, parameters)[()]
