"""The shape of a hazard, from the signs of its slope."""

from itertools import groupby

import numpy as np
import sympy as sp

from symreliab.lifetimes.base.quantities import Quantities, variable
from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError, collect_errors
from symreliab.symbolic.core.deferred import Deferred, is_abstract
from symreliab.symbolic.core.inputs import assume_positive
from symreliab.symbolic.formulas.tidying import tidy
from symreliab.symbolic.limits import cheap_limit

SHAPES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}
_TAIL = np.logspace(-10, -2, 9)
_LEVELS = np.concatenate([_TAIL, np.linspace(0.04, 0.96, 24), 1 - _TAIL[::-1]])


def _turns(values: Array, tolerance: float) -> list[int]:
    """The directions in which values move by more than a share of themselves."""
    directions, anchor = [], values[0]
    for value in values[1:]:
        if abs(value - anchor) > tolerance * max(value, anchor):
            directions.append(1 if value > anchor else -1)
            anchor = value
    return directions


def _sampled_turns(law: Quantities) -> list[int]:
    with collect_errors() as errors:
        marks = np.unique(law.quantile(_LEVELS))
        marks = marks[(marks > 0) & np.isfinite(marks)]
        if not marks.size:
            raise ModelError(f"the hazard of {law} has no shape, since it almost never fails")
        # A law that may never fail has no late quantiles.
        late = [marks[-1] * 1e3] if law.sf(marks[-1]) > 1e-3 and law._upper() is sp.oo else []
        marks = np.append(marks, late)
        values = law.hazard(np.sort(np.geomspace(marks[:-1], marks[1:], 16, endpoint=False).ravel()))
    noise = 1e-7 if law.hazard(variable()).has(Deferred) else 1e-10
    return _turns(values[np.isfinite(values)], min(max([noise, *(10 * error for error in errors)]), 1e-3))


def _turn_at(slope: sp.Expr, x: sp.Symbol, end: sp.Expr, side: str) -> list[int]:
    """The direction at an end of the support, which may lie far past any quantile in float64."""
    sign = cheap_limit(sp.sign(slope), x, end, side)
    return [int(sign)] if sign in (1, -1) else []


def shape_of_hazard(law: Quantities) -> str:
    """See ``Lifetime.hazard_shape``."""
    if law._atoms():
        return "other"
    slope = law.hazard(x := variable()).diff(x)
    if law.free_symbols or is_abstract(slope):
        slope = tidy(assume_positive(slope)[0])
        if not (slope == 0 or slope.is_positive or slope.is_negative):
            law._require_numbers("the shape of this hazard")
            raise ModelError("the shape of a hazard needs a definite law, not an abstract one")
        return SHAPES[() if slope == 0 else (1,) if slope.is_positive else (-1,)]
    start, end = _turn_at(slope, x, law._lower(), "+"), _turn_at(slope, x, law._upper(), "-")
    return SHAPES.get(tuple(sign for sign, _ in groupby([*start, *_sampled_turns(law), *end])), "other")
