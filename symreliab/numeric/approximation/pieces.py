"""Evaluate a tree of Chebyshev pieces that is laid out as one row of numbers.

A fork is its axis, its cut, and the position of the part at or above the cut; the part below follows it.
A leaf is -1, a factor, and whether the series is of the logarithm. Then come, for each axis, an anchor, a
side, a middle, a half width and a count of terms, and then the coefficients. An axis with a side runs over
the logarithm of the distance from its anchor.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symreliab.numeric.arrays import Array, Numbers, filled, flatten
from symreliab.numeric.errors import ModelError
from symreliab.numeric.polynomials import chebyshev_values

LEAF = -1.0


class PieceTree(NamedTuple):
    """The name and the two ends of each axis, and the row of forks and leaves."""

    box: tuple[tuple[str, float, float], ...]
    row: tuple[float, ...]


def axis_coordinate(x: Array, anchor: float, side: float) -> Array:
    """What a piece is a polynomial in."""
    return np.log(side * (x - anchor)) if side else x


def leaf_values(row: Sequence[float], start: int, points: Sequence[Array]) -> Array:
    """The leaf that begins at ``start``, at the points with these coordinates."""
    first = start + 3 + 5 * len(points)
    counts = [int(count) for count in row[start + 7 : first : 5]]
    series = np.reshape(row[first : first + math.prod(counts)], (*counts, 1))
    for axis, x in enumerate(points):
        anchor, side, middle, half = row[start + 3 + 5 * axis : start + 7 + 5 * axis]
        z = (axis_coordinate(x, anchor, side) - middle) / half
        series = chebyshev_values(series, z)
    return row[start + 1] * (np.exp(series) if row[start + 2] else series)


def tree_values(tree: PieceTree, values: Sequence[Numbers]) -> Numbers:
    """The approximation at the first of the values, one for each axis."""
    shape, points = flatten(*values[: len(tree.box)])
    result, row = np.empty(shape).ravel(), tree.row
    points = [filled(x, result.shape) for x in points]
    for (name, low, high), x in zip(tree.box, points, strict=True):
        outside = ~((x.real >= low) & (x.real <= high) & (x.imag == 0))
        if outside.any():
            raise ModelError(
                f"{name} must lie in the approximation's range, {low:g} to {high:g}, got {x[outside][0]}"
            )
    pending = [(0, np.arange(result.size))]
    while pending:
        start, index = pending.pop()
        if index.size and row[start] != LEAF:
            above = points[int(row[start])][index] >= row[start + 1]
            pending += [(start + 3, index[~above]), (int(row[start + 2]), index[above])]
        elif index.size:
            for block in np.array_split(index, index.size // 4096 + 1):
                result[block] = leaf_values(row, start, [x[block].real for x in points])
    return result.reshape(shape)[()]
