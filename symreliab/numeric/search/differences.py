"""Numerical derivatives of functions that only a kernel can compute.

There are two methods, for two needs. An optimiser wants a gradient and a Hessian at one point from few
values, and gets five-point central differences. A user wants one derivative at many points to full accuracy,
and gets the derivative of a Chebyshev interpolant, whose last coefficients give the error.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate
from symreliab.numeric.polynomials import chebyshev_interpolant, chebyshev_values

#: By about how much one step should change the function. It balances truncation against a kernel's noise.
DIFFERENCE_STEP = 2e-3
STEP_ATTEMPTS = 8
SLOPE_POINTS = 13
#: The half widths of the intervals that are tried in turn, as shares of x.
SLOPE_HALF_WIDTHS = 0.08 / 6.0 ** np.arange(6)
#: A slope with a smaller relative error than this is accepted.
SLOPE_TOLERANCE = 3e-9
#: Below this, an error that grows on a shorter interval is noise, and still shorter ones are not tried.
SLOPE_NOISE = 1e-5


def derivatives_by_differences(function: Callable[[Array], Array], point: Array, real: Array) -> list[Array]:
    """A function's value, then its gradient, then the upper triangle of its Hessian, row by row.

    The function's values should be of order one. ``real`` marks the coordinates that have units. The others
    are logarithms.
    """
    centre = function(point)
    axes = np.eye(point.size)

    def differences(step: Array) -> tuple[Array, Array]:
        """The first and second derivatives along a step, per step."""
        a, b, c, d = (function(point + n * step) - centre for n in (-2, -1, 1, 2))
        return (a - d + 8 * (c - b)) / 12, (16 * (b + c) - a - d) / 12

    steps = DIFFERENCE_STEP * np.where(real & (point != 0), abs(point), 1)
    gradient, second_differences = [], []
    for n, axis in enumerate(axes):
        # A coordinate may have any unit, so its step is adjusted to the function's own scale.
        for attempt in range(1, STEP_ATTEMPTS + 1):
            first, second = differences(steps[n] * axis)
            change = np.where(np.isfinite(centre), abs(first) + np.sqrt(abs(second)), 0).mean()
            is_too_short = real[n] and change < DIFFERENCE_STEP / 20
            if attempt == STEP_ATTEMPTS or (change < 5 * DIFFERENCE_STEP and not is_too_short):
                break
            if np.isnan(change):  # The step has left the function's domain.
                steps[n] *= 0.01
            else:
                steps[n] *= np.clip(DIFFERENCE_STEP / change, 1e-3, 1e3)
        gradient.append(first / steps[n])
        second_differences.append(second)

    hessian = []
    for i, j in zip(*np.triu_indices(point.size), strict=True):
        if i == j:
            second = second_differences[i]
        else:
            diagonal = differences(steps * (axes[i] + axes[j]))[1]
            second = (diagonal - second_differences[i] - second_differences[j]) / 2
        hessian.append(second / (steps[i] * steps[j]))
    return [centre, *gradient, *hessian]


def numerical_slope(
    function: Function, at: Numbers, low: Numbers, high: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The derivative of a function on [low, high], from Chebyshev series on ever shorter intervals."""
    shape, flat = flatten(at, low, high, *parameters)
    x, least, most = (filled(value, (math.prod(shape),)) for value in flat[:3])
    interpolant = chebyshev_interpolant(SLOPE_POINTS)
    scale = np.where(x == 0, np.fmin(most - least, 1), abs(x))
    slopes, errors = np.full(x.size, np.nan), np.full(x.size, np.inf)
    active = np.arange(x.size)
    for share in SLOPE_HALF_WIDTHS:
        left = np.clip(x - share * scale, least, most)[active]
        width = np.clip(x + share * scale, least, most)[active] - left
        points = left + width * (interpolant.nodes[:, None] + 1) / 2
        try:
            with collect_errors():  # The function's own errors show in the series.
                values = filled(function(points, *take(flat[3:], active)), points.shape)
        except ModelError:  # The interval reaches past the function's domain.
            continue
        series = interpolant.coefficients(values)
        place = 2 * (x[active] - left) / width - 1
        slope = chebyshev_values(np.polynomial.chebyshev.chebder(series), place)
        # The slope of T_n is up to n / sqrt(1 - z**2) inside the interval, and n**2 at its ends.
        error = abs(series[-2:]).max(axis=0) * SLOPE_POINTS / np.sqrt(1 - place**2 + SLOPE_POINTS**-2)
        # A slope near zero is judged against the function's value over x.
        error /= abs(slope) + abs(series[0]) * width / scale[active] / 20 + 1e-300

        is_better = error < errors[active]
        slopes[active[is_better]] = (2 * slope / width)[is_better]
        errors[active[is_better]] = error[is_better]
        is_done = (errors[active] < SLOPE_TOLERANCE) | (~is_better & (errors[active] < SLOPE_NOISE))
        active = active[~is_done]
        if not active.size:
            break
    warn_if_inaccurate("a numerical derivative", errors.max())
    return slopes.reshape(shape)[()]
