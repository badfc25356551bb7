"""The shape of a hazard, from the signs of its slope.

The hazard is sampled between quantiles, so the result does not depend on the unit of time. A turn may lie
beyond every quantile that float64 can hold, so the limit of the slope's sign at each end is added.
"""

from itertools import groupby

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.atoms import families_of, first_and_step
from symreliab.lifetimes.base.quantities import Quantities, variable
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.formulas.tidying import tidy
from symreliab.symbolic.limits import cheap_limit
from symreliab.symbolic.nodes.inverse import InverseLaplace

SHAPES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}
#: The hazard is sampled between the quantiles of these probabilities, at so many points in each interval.
_TAIL = np.logspace(-10, -2, 9)
LEVELS = np.concatenate([_TAIL, np.linspace(0.04, 0.96, 24), 1 - _TAIL[::-1]])
POINTS_BETWEEN = 16
#: A relative change below the first of these is noise in a formula, and below the second in a kernel. Larger
#: error estimates raise the threshold, but never above the third.
FORMULA_NOISE, KERNEL_NOISE, NOISE_LIMIT = 1e-10, 1e-7, 1e-3
#: If this share is alive at the last finite quantile, sampling goes on to so many times that quantile.
SURVIVING_SHARE, LATE_FACTOR = 1e-3, 1e3


def _directions(values: Array, tolerance: float) -> list[int]:
    """Return 1 for each rise of the values by more than a relative tolerance, and -1 for each fall."""
    directions, anchor = [], values[0]
    for value in values[1:]:
        if abs(value - anchor) > tolerance * max(value, anchor):
            directions.append(1 if value > anchor else -1)
            anchor = value
    return directions


def _sampled_directions(law: Quantities) -> list[int]:
    """Return the directions in which the hazard moves over the bulk of the law."""
    with collect_errors() as errors:
        marks = np.unique(law.quantile(LEVELS))
        marks = marks[(marks > 0) & np.isfinite(marks)]
        if not marks.size:
            raise ModelError(f"the hazard of {law} has no shape, since it almost never fails")
        # A law that may never fail has no late quantiles.
        if law.sf(marks[-1]) > SURVIVING_SHARE and law._upper() is sp.oo:
            marks = np.append(marks, marks[-1] * LATE_FACTOR)
        times = np.geomspace(marks[:-1], marks[1:], POINTS_BETWEEN, endpoint=False)
        values = law.hazard(np.sort(times.ravel()))
    noise = KERNEL_NOISE if law.hazard(variable()).has(Deferred) else FORMULA_NOISE
    tolerance = min(max(noise, 10 * max(errors, default=0)), NOISE_LIMIT)
    return _directions(values[np.isfinite(values)], tolerance)


def _needs_inversion(expression: sp.Basic) -> bool:
    """Return whether an expression holds an inverse Laplace transform, directly or inside another node."""
    nodes = expression.atoms(Deferred)
    inner = (part for node in nodes for part in node.body.expressions)
    return any(isinstance(node, InverseLaplace) for node in nodes) or any(map(_needs_inversion, inner))


def _direction_at(hazard: sp.Expr, x: sp.Symbol, end: sp.Expr, side: str) -> list[int]:
    """Return the hazard's direction at an end of the support, in a list that is empty if it is not found."""
    if _needs_inversion(hazard):  # Its limit takes many seconds, and is seldom found.
        return []
    # A positive hazard that tends to zero or to infinity shows its direction by that alone. That limit is
    # safer than the slope's, whose leading terms may cancel, which they do only roughly in floats.
    level = cheap_limit(hazard, x, end, side)
    inwards = 1 if side == "+" else -1
    if level is not None and level.is_zero:
        return [inwards]
    if level is sp.oo:
        return [-inwards]
    if level is None and hazard.has(Deferred):  # The slope's limit would be harder still.
        return []
    sign = cheap_limit(sp.sign(hazard.diff(x)), x, end, side)
    return [int(sign)] if sign in (1, -1) else []


def _shape_for_all_values(law: Quantities, slope: sp.Expr) -> str:
    """Return the shape of a hazard with symbols, whose slope must have one evident sign."""
    slope = tidy(assume_positive(slope)[0])
    if slope == 0:
        return "constant"
    if slope.is_positive:
        return "increasing"
    if slope.is_negative:
        return "decreasing"
    law._require_numbers("the shape of this hazard")
    raise ModelError("the shape of a hazard needs a definite law, not an abstract one")


def _shape_on_lattice(law: Quantities) -> str:
    """Return the shape of a discrete hazard, over the atoms that hold all but 1e-10 of the probability."""
    law._require_numbers("the shape of a discrete hazard")
    ((time, _),) = families_of(law._atoms())
    first, step = map(float, first_and_step(time))
    marks = np.rint((law.quantile(LEVELS) - first) / step)
    marks = marks[np.isfinite(marks)]
    indices = np.linspace(marks[:-1], marks[1:], POINTS_BETWEEN).ravel()
    times = first + step * np.unique(np.rint([*marks, *indices]))
    directions = _directions(np.asarray(law.discrete_hazard(times)), KERNEL_NOISE)
    return SHAPES.get(tuple(direction for direction, _ in groupby(directions)), "other")


def shape_of_hazard(law: Quantities) -> str:
    """Return the name of the hazard's shape. See ``Lifetime.hazard_shape``."""
    if law._is_on_lattice() and len(families_of(law._atoms())) == 1:
        return _shape_on_lattice(law)
    if law._has_atoms():
        return "other"
    x = variable()
    hazard = law.hazard(x)
    if law.free_symbols or is_abstract(hazard):
        return _shape_for_all_values(law, hazard.diff(x))
    directions = [
        *_direction_at(hazard, x, law._lower(), "+"),
        *_sampled_directions(law),
        *_direction_at(hazard, x, law._upper(), "-"),
    ]
    return SHAPES.get(tuple(direction for direction, _ in groupby(directions)), "other")
