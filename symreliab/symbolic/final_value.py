"""The final-value theorem."""

from typing import Any

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError, NoSteadyStateError, collect_errors
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.deferred import is_abstract
from symreliab.symbolic.core.inputs import as_expression, as_symbol, assume_positive
from symreliab.symbolic.core.verification import sample_points
from symreliab.symbolic.formulas.partial_fractions import Polynomial, rational_parts
from symreliab.symbolic.formulas.power_series import without_rounding
from symreliab.symbolic.formulas.rational_functions import TooLarge
from symreliab.symbolic.limits import limit_at_zero
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sums import adopt


def _is_positive(value: sp.Expr) -> sp.Basic:
    """The condition that a factored quotient is positive, without the factors whose sign is known."""
    factors = (factor.as_base_exp() for factor in sp.Mul.make_args(value))
    signed = (base if power.is_odd else base**power for base, power in factors)
    return sp.Mul(*(-1 if part.is_negative else part for part in signed if not part.is_positive)) > 0


def _stability(factor: Polynomial) -> sp.Basic:
    """The condition that all roots lie left of the imaginary axis, by Routh's array."""
    upper, lower = factor[::-1][0::2], factor[::-1][1::2]
    conditions = []
    while lower:
        if not lower[0]:
            return sp.false
        ratio = upper[0] / lower[0]
        conditions.append(_is_positive(ratio.expression()))
        upper, lower = (
            lower,
            [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], lower[0] * 0], strict=False)],
        )
    return sp.And(*conditions)


def _rational_final_value(function: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    if (parts := rational_parts(without_rounding(function, s), s)) is None:
        return None
    top, bottom, factors = parts
    if not bottom[0]:
        raise NoSteadyStateError("there is no steady state: a repeated pole at s = 0 makes the function grow")
    conditions = []
    for factor, _ in factors:
        conditions.append(_stability(factor))
        if conditions[-1] == sp.false:
            polynomial = sp.Add(*(value.expression() * sp.Symbol("s") ** n for n, value in enumerate(factor)))
            raise NoSteadyStateError(
                f"there is no steady state: the roots of {polynomial} make the function oscillate or grow"
            )
    value = (top[0] / bottom[0]).expression()
    return sp.Piecewise((sp.nfloat(value) if function.has(sp.Float) else value, sp.And(*conditions)))


def _keeps_moving(transform: sp.Expr, s: sp.Symbol, limit: sp.Expr | None) -> bool:
    """Whether the numerical inverse meets an oscillation that never dies, or exponential growth."""
    t, blur = sp.Dummy(positive=True), sp.Dummy(positive=True)
    symbols = list(sp.ordered(transform.free_symbols - {s}))
    (point,) = sample_points(symbols, 1)
    # Blurring turns a train of impulses, which would fall between the samples, into a sawtooth.
    inverse = compile_expression([t, blur, *symbols], inverse_of(transform / (1 + blur * s), s, t))
    offsets = np.sqrt(np.arange(60) + 0.3) / 80

    def wiggle(horizon: float) -> float:
        with collect_errors() as errors:
            values = inverse(np.append(1e-10, horizon * (1 - offsets)), settled / 10**4, *point)[1:]
        rest = values - np.polynomial.Polynomial.fit(offsets, values, 6)(offsets)
        return abs(rest).max() if max(errors, default=0) < 1e-4 else np.nan

    try:
        horizons = 4.0 ** np.arange(-22, 28)
        with collect_errors():
            means = compile_expression([s, *symbols], s * transform)(1 / horizons, *point)
            final = means[-1] if limit is None else compile_expression(symbols, limit)(*point)
        # A formula may cancel at far smaller s, so look first just after its weighted mean has settled.
        near = abs(means - final) <= 3e-3 * (size := abs(final) or abs(means).max())
        arrivals = np.flatnonzero(near[1:] & ~near[:-1])
        settled = 4 * horizons[arrivals[-1] if arrivals.size else -1]
        if (first := wiggle(settled)) <= 1e-6 * size:
            return False
        fades = (second := wiggle(4 * settled)) < 0.7 * first and wiggle(16 * settled) < 0.7 * second
        return not (fades or wiggle(1e16) <= 1e-6 * size)
    except ModelError:
        return True


def steady_state(F: Any, s: sp.Symbol) -> sp.Expr:
    r"""The limit in time of the function whose Laplace transform is F, by the final-value theorem.

    .. math:: \lim_{t \to \infty} f(t) = \lim_{s \to 0} s F(s)

    Where stability depends on the parameters, the result is a ``Piecewise`` with that condition. Where the
    limit has no formula, it is a deferred node.

    Parameters
    ----------
    F : expression
        The transform.
    s : Symbol
        Its variable.

    Raises
    ------
    NoSteadyStateError
        If the function oscillates or grows.
    """
    point = sp.Dummy(positive=True)
    transform, restore = assume_positive(adopt(as_expression(F, "F")).xreplace({as_symbol(s, "s"): point}))
    try:
        value = _rational_final_value(point * transform, point)
    except TooLarge:
        value = None
    if value is None:
        value = limit_at_zero(point * transform, point)
        if value is not sp.oo and not is_abstract(transform) and _keeps_moving(transform, point, value):
            raise NoSteadyStateError(
                "found no steady state: the function oscillates or grows, or its transform cancels near s = 0"
            )
        if value is None and is_abstract(transform):
            raise ModelError("cannot find the limit of s F(s) at s = 0 for these abstract laws")
        if value is None:
            value = inverse_of(transform, point, sp.oo)
    value = value.xreplace(restore)
    if value.is_number and np.isinf(float(value)):
        raise NoSteadyStateError("there is no steady state: the function grows without bound")
    return value
