"""Derivatives of functions that only a kernel can compute."""

from collections.abc import Callable, Sequence

import numpy as np

from symreliab.numeric.arrays import Array, Function, Numbers, filled, flatten, take
from symreliab.numeric.errors import ModelError, collect_errors, warn_if_inaccurate

DIFFERENCE_STEP = 2e-3
SLOPE_POINTS = 13


def derivatives_by_differences(function: Callable[[Array], Array], point: Array, real: Array) -> list[Array]:
    """A function of order one, its gradient and its Hessian's upper triangle, by five-point differences."""
    centre, axes = function(point), np.eye(point.size)

    def differences(step: Array) -> tuple[Array, Array]:
        a, b, c, d = (function(point + n * step) - centre for n in (-2, -1, 1, 2))
        return (a - d + 8 * (c - b)) / 12, (16 * (b + c) - a - d) / 12

    steps, first, second = DIFFERENCE_STEP * np.where(real & (point != 0), abs(point), 1), [], []
    for position, axis in enumerate(axes):
        # The step follows the function's own scale, since a coordinate may have any unit.
        for attempt in range(8):
            slope, bend = differences(steps[position] * axis)
            change = np.where(np.isfinite(centre), abs(slope) + np.sqrt(abs(bend)), 0).mean()
            too_small = change < DIFFERENCE_STEP / 20 and real[position]
            if attempt == 7 or (change < 5 * DIFFERENCE_STEP and not too_small):
                break
            steps[position] *= np.clip(DIFFERENCE_STEP / change, 1e-3, 1e3) if change >= 0 else 0.01
        first.append(slope / steps[position])
        second.append(bend)
    hessian = [
        (second[i] if i == j else (differences(steps * (axes[i] + axes[j]))[1] - second[i] - second[j]) / 2)
        / (steps[i] * steps[j])
        for i, j in zip(*np.triu_indices(point.size), strict=True)
    ]
    return [centre, *first, *hessian]


def numerical_slope(
    function: Function, at: Numbers, low: Numbers, high: Numbers, parameters: Sequence[Numbers]
) -> Numbers:
    """The derivative of a function on [low, high], from Chebyshev series on ever shorter intervals."""
    shape, flat = flatten(at, low, high, *parameters)
    x, least, most = (filled(value, (int(np.prod(shape)),)) for value in flat[:3])
    nodes = np.cos(np.pi * np.arange(SLOPE_POINTS) / (SLOPE_POINTS - 1))
    analysis = np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, SLOPE_POINTS - 1))
    sizes = np.where(x == 0, np.fmin(most - least, 1), abs(x))
    slopes, errors, active = np.full(x.size, np.nan), np.full(x.size, np.inf), np.arange(x.size)
    for share in 0.08 / 6.0 ** np.arange(6):
        left, right = np.clip(x + share * sizes * [[-1], [1]], least, most)[:, active]
        points = left + (right - left) * (nodes[:, None] + 1) / 2
        try:
            with collect_errors():  # they show in the series
                series = analysis @ filled(function(points, *take(flat[3:], active)), points.shape)
        except ModelError:  # the interval reaches past the function's domain
            continue
        place = 2 * (x[active] - left) / (right - left) - 1
        found = np.polynomial.chebyshev.chebval(place, np.polynomial.chebyshev.chebder(series), tensor=False)
        doubt = abs(series[-2:]).max(axis=0) * SLOPE_POINTS / np.sqrt(1 - place**2 + SLOPE_POINTS**-2)
        doubt /= abs(found) + abs(series[0]) * (right - left) / sizes[active] / 20 + 1e-300
        better = doubt < errors[active]
        slopes[active[better]], errors[active[better]] = (2 * found / (right - left))[better], doubt[better]
        if not (active := active[~(errors[active] < 3e-9) & (better | ~(errors[active] < 1e-5))]).size:
            break
    warn_if_inaccurate("a numerical derivative", errors.max())
    return slopes.reshape(shape)[()]
