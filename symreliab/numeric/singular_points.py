"""Values in float64 at points where a formula is 0/0, or passes through complex numbers.

These are estimates, not proofs. ``lambdify`` uses them only on long arrays, after ball arithmetic has
confirmed them on a sample. Exported Python has no ball arithmetic, and relies on their own tests of
convergence. Each function takes a formula, flattened arguments and their size, and gives NaN where it fails.
"""

from collections.abc import Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled

#: How closely two estimates of a limit must agree.
LIMIT_TOLERANCE = 1e-10
#: Interpolation nodes on a line through a point. They are lopsided, so the two sides of a pole do not cancel.
LINE_NODES = (-1.0, -0.9, -0.7, -0.45, -0.22, 0.3, 0.55, 0.8, 0.97, 1.1)
#: The distances from zero at which the trend of a function is read. They fall by equal factors.
DISTANCES_FROM_ZERO = (1e-30, 1e-60, 1e-90)


def in_complex_arithmetic(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Values that are real although a step is not, such as cosh(sqrt(-1))."""
    try:
        result = filled(formula(*(value + 0j for value in values)), (size,))
    except TypeError:  # some special functions take only real arguments
        return np.full(size, np.nan)
    is_real = abs(result.imag) <= 1e-14 * abs(result.real)
    return np.where(np.isfinite(result) & is_real, result.real, np.nan)


def from_neighbours(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Values at and near the removable singularities of a smooth formula, by Lagrange interpolation.

    The nodes lie on a line through each point. The line is shortened until two estimates agree.
    """
    offsets = np.array(LINE_NODES)
    weights = np.array([np.prod(1 / (1 - x / offsets[offsets != x])) for x in offsets])
    directions = np.cos(2.4 * np.arange(len(values)))  # no two arguments move alike
    result, previous = np.full(size, np.nan), np.nan
    for radius in 0.1 / 3.0 ** np.arange(6):
        moved = [
            value + np.where(value == 0, 1.0, value) * (radius * direction * offsets[:, None])
            for value, direction in zip(values, directions, strict=True)
        ]
        estimate = weights @ filled(formula(*moved), (offsets.size, size))
        agreed = np.isnan(result) & (abs(estimate - previous) < LIMIT_TOLERANCE * abs(estimate))
        result, previous = np.where(agreed, estimate, result), estimate
        if not np.isnan(result).any():
            break
    return result


def from_above_zero(formula: Function, values: Sequence[Numbers], size: int) -> Array:
    """Limits where an argument is zero, such as that of t log(t), from three values that approach it.

    The values must settle, or else fall or grow steadily as a power or a logarithm does.
    """
    has_zero = sum(value == 0 for value in values) > 0

    def at(distance: float) -> Array:
        found = formula(*(np.where(value == 0, distance, value) for value in values))
        return np.where(has_zero, found, np.full(size, np.nan))

    near, nearer, nearest = map(at, DISTANCES_FROM_ZERO)
    falls = (abs(nearer) <= 0.3 * abs(near)) & (abs(nearest) <= 0.3 * abs(nearer))
    grows = (abs(nearer) > 1.2 * abs(near)) & ((abs(nearest) > 1.2 * abs(nearer)) | np.isinf(nearest))
    settles = np.isclose(nearer, nearest, rtol=LIMIT_TOLERANCE / 10, atol=0)
    return np.select([settles, falls, grows], [nearest, 0.0, nearest * np.inf], np.nan)
