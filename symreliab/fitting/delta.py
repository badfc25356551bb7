"""The delta method: how an expression varies with the estimates, and the range that it can never leave."""

import math
from contextlib import suppress

import numpy as np
import sympy as sp

from symreliab.codegen.evaluator import lambdify, plain_values
from symreliab.fitting.parameters import Unknowns
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.deferred import Deferred


def _differences(expression: sp.Expr, unknowns: Unknowns, values: Array, errors: Array) -> Array:
    """The derivatives by five-point differences; NaN if the expression jumps or bends sharply nearby."""
    steps = 0.01 * np.where(unknowns.real, errors, np.minimum(errors, abs(unknowns.slopes(values))))
    points = values + np.multiply.outer([-2, -1, 1, 2], np.diag(steps))
    a, b, c, d = lambdify(unknowns.symbols, expression)(*np.moveaxis(points, -1, 0))
    with np.errstate(invalid="ignore"):
        near, far = (c - b) / 2, (d - a) / 4
        return (
            (4 * near - far) / (3 * steps)
            if abs(near - far).max() <= 0.05 * abs(near).max()
            else steps * np.nan
        )


def gradient_of(expression: sp.Expr, unknowns: Unknowns, values: Array, errors: Array) -> Array:
    """The derivatives by the parameters: exact for a closed form, else by differences.

    A kernel's values are checked and fast, where its derivative by a shape may need Meijer functions.
    """
    if not expression.has(Deferred):
        with suppress(ModelError, NotImplementedError):
            slopes = [expression.diff(symbol) for symbol in unknowns.symbols]
            if not any(slope.has(sp.meijerg) for slope in slopes):
                return np.array(lambdify(unknowns.symbols, slopes)(*values))
    return _differences(expression, unknowns, values, errors)


def range_of(expression: sp.Expr, unknowns: Unknowns, values: Array, estimate: float) -> tuple[float, float]:
    """Whether an expression keeps its sign, or is a probability, judging by moving each parameter far."""
    costly, found = expression.has(Deferred), [estimate]
    with np.errstate(all="ignore"), collect_errors():
        point = unknowns.point(values)
        axes = np.diag(np.where(unknowns.real, np.maximum(abs(point), 1), 1))
        for move in (0.5, 2.0, 6.0) if costly else (0.5, 2.0, 6.0, 40.0):
            # Kernels are slow far out, so only what may still be a probability is followed there.
            if costly and move > 2 and np.nanmax(np.abs(found)) > 1:
                break
            with suppress(ModelError):
                probes = unknowns.values(point + move * np.vstack([axes, -axes]))
                found += list(plain_values(unknowns.symbols, expression, list(probes.T)).real)
    least, greatest, rounding = np.nanmin(found), np.nanmax(found), 1e-9 * abs(estimate)
    if estimate > 0 and least >= -rounding:
        return 0.0, 1.0 if greatest <= 1 + 1e-9 and estimate < 1 else math.inf
    return -math.inf, 0.0 if estimate < 0 and greatest <= rounding else math.inf


def interval_within(estimate: float, margin: float, low: float, high: float) -> tuple[float, float]:
    """The estimate plus and minus a margin, on the scale that sends finite bounds to infinity."""
    if math.isinf(low) and math.isinf(high):
        return estimate - margin, estimate + margin
    below, above = estimate - low, high - estimate
    with np.errstate(over="ignore", divide="ignore"):
        factors = np.exp(np.array([-1, 1]) * margin * (1 / below + 1 / above))
        if math.isinf(high):
            ends = low + below * factors
        elif math.isinf(low):
            ends = high - above / factors
        else:
            ends = low + (high - low) / (1 + above / below / factors)
    return float(ends[0]), float(ends[1])
