"""The mode of a density.

The slope of the density's logarithm is sampled on a grid that follows the law's quantiles, so no peak that
holds much mass lies between two points. Each change of sign is refined to a local maximum. The highest of
these, of the kinks and of the two ends is the mode.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, for_each_parameter_set
from symreliab.numeric.search.roots import first_crossing, refine_root

MODE_TAIL_LEVELS = np.array([1e-14, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2])
MODE_GRID_LEVELS = np.concatenate(
    [MODE_TAIL_LEVELS, np.linspace(0.03, 0.97, 33), 1 - MODE_TAIL_LEVELS[:0:-1]]
)
#: A kink is sampled at this relative distance on both sides, since the density may jump there.
BESIDE_KINK = 1e-15
#: Heights that differ by less than this share are equal, and the earliest is the mode.
HEIGHT_TIE = 1e-13


def grid_over_mass(cdf: Function, kinks: Array, values: Sequence[Numbers]) -> Array:
    """Points that are dense wherever a law has its mass, with each kink and its two neighbours."""
    quantiles = first_crossing(lambda x, p: cdf(x, *values) - p, [MODE_GRID_LEVELS])
    marks = np.unique(np.concatenate([filled(quantiles, MODE_GRID_LEVELS.shape), kinks]))
    marks = marks[(marks > 0) & np.isfinite(marks)]
    towards_zero = marks[:1] * np.logspace(-30, -1, 12)
    between = np.geomspace(marks[:-1], marks[1:], 24, endpoint=False).ravel()
    beside = np.outer(kinks[kinks > 0], [1 - BESIDE_KINK, 1 + BESIDE_KINK]).ravel()
    return np.unique(np.concatenate([towards_zero, marks, between, beside]))


def highest_point(
    density: Function, score: Function, cdf: Function, kinks: Function, parameters: Sequence[Numbers]
) -> Numbers:
    """Where a density is greatest. ``score`` is the slope of its logarithm."""

    def solve(_: Array, values: Sequence[Numbers]) -> float:
        cuts = np.array(kinks(*values), float).ravel()
        grid = grid_over_mass(cdf, cuts[np.isfinite(cuts)], values)
        slopes = filled(score(grid, *values), grid.shape)
        # A density that still rises towards zero like a power of x is unbounded there.
        if slopes[0] * grid[0] < -1e-9:
            return 0.0
        turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0))
        peaks = refine_root(lambda x: -score(x, *values), grid[turns], grid[turns + 1], ())
        at_kink = np.isclose(grid[:, None], cuts, rtol=3 * BESIDE_KINK, atol=0).any(axis=1)
        candidates = np.unique(np.concatenate([peaks, grid[at_kink], grid[:1], grid[-1:]]))
        heights = np.nan_to_num(filled(density(candidates, *values), candidates.shape), posinf=np.inf)
        best = candidates[np.argmax(heights >= heights.max() * (1 - HEIGHT_TIE))]
        nearby_kinks = cuts[np.isclose(cuts, best, rtol=3 * BESIDE_KINK, atol=0)]
        if nearby_kinks.size:
            return nearby_kinks[0]
        if best == grid[0]:
            return 0.0
        return best

    return for_each_parameter_set(solve, 0.0, parameters)[()]
