"""Laplace transforms, their inverses and the final-value theorem, for users' expressions."""

from typing import Any

import numpy as np
import sympy as sp

from symreliab.numeric.errors import ModelError, NoSteadyStateError, collect_errors
from symreliab.symbolic.algebra import TooLarge, exact
from symreliab.symbolic.deferred import Deferred, close, is_abstract
from symreliab.symbolic.equivalent import Equivalent
from symreliab.symbolic.gate import attempt
from symreliab.symbolic.inputs import as_expression, as_symbol, assume_positive
from symreliab.symbolic.integrals import transform_of
from symreliab.symbolic.inverse import inverse_of
from symreliab.symbolic.partial_fractions import Polynomial, rational_parts
from symreliab.symbolic.sums import adopt
from symreliab.symbolic.tidying import tidy
from symreliab.symbolic.verification import agrees, sample_points, sampled_values


def laplace(f: Any, t: sp.Symbol, s: Any) -> sp.Expr:
    r"""The Laplace transform, in closed form or as a deferred node.

    .. math:: F(s) = \int_0^\infty e^{-st} f(t)\,dt

    Parameters
    ----------
    f : expression
        The function of time.
    t : Symbol
        Its variable.
    s : expression
        Where to take the transform.
    """
    t, point, x = as_symbol(t, "t"), sp.Dummy(positive=True), sp.Dummy(real=True)
    function = adopt(as_expression(f, "f")).xreplace({t: x})
    result = close(transform_of(function, x, point))
    return result.xreplace({point: as_expression(s, "s")})


def inverse_laplace(F: Any, s: sp.Symbol, t: Any) -> sp.Expr:
    r"""The inverse Laplace transform for t > 0, in real closed form or as a deferred node.

    .. math:: f(t) = \frac{1}{2\pi i} \int_{\gamma - i\infty}^{\gamma + i\infty} e^{st} F(s)\,ds

    Rational functions close, with symbolic or float coefficients and with delays :math:`e^{-ds}`.

    Parameters
    ----------
    F : expression
        The transform.
    s : Symbol
        Its variable.
    t : expression
        The time.
    """
    t = as_expression(t, "t")
    node = inverse_of(adopt(as_expression(F, "F")), as_symbol(s, "s"), t)
    return sp.S.Zero if t.is_negative else close(node)


def _stability(factor: Polynomial) -> sp.Basic:
    """The condition that all roots lie left of the imaginary axis, by Routh's array."""
    upper, lower = factor[::-1][0::2], factor[::-1][1::2]
    conditions = []
    while lower:
        if not lower[0]:
            return sp.false
        ratio = upper[0] / lower[0]
        conditions.append(ratio.expression() > 0)
        upper, lower = (
            lower,
            [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], lower[0] * 0], strict=False)],
        )
    return sp.And(*conditions)


def _rational_final_value(function: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    if (parts := rational_parts(exact(function), s)) is None:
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


def _vanishes(value: sp.Expr) -> bool:
    if value.is_zero or is_abstract(value) or not value.is_Add:
        return bool(value.is_zero or tidy(value) == 0)
    return agrees(value.args[0], value.args[0] - value)


def limit_at_zero(function: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """The limit as s falls to zero, from the series there: by moments, where transforms are deferred."""
    while nodes := function.atoms(Equivalent):
        function = function.xreplace({node: node.opened()[0] for node in nodes})
    top, bottom = function.as_numer_denom()
    for _ in range(6):
        above, below = (close(part.xreplace({s: sp.S.Zero})) for part in (top, bottom))
        if above.has(sp.nan, sp.zoo) or below.has(sp.nan, sp.zoo):
            break
        if not _vanishes(below):
            return sp.S.Zero if _vanishes(above) else tidy(above / below)
        if not _vanishes(above):
            return sp.oo
        top, bottom = top.diff(s), bottom.diff(s)
    if function.has(Deferred) or is_abstract(function):
        return None

    def plausible(limit: sp.Expr) -> bool:
        symbols = list(sp.ordered(function.free_symbols - {s}))
        near, nearer = (
            np.array([*sampled_values(function.xreplace({s: sp.Float(10) ** -n}), symbols, 4)])
            for n in (40, 80)
        )
        claimed = np.array([*sampled_values(limit, symbols, 4)])
        with np.errstate(invalid="ignore"):
            return bool(
                np.all(
                    np.where(
                        np.isinf(claimed),
                        abs(nearer) > 2 * abs(near),
                        abs(nearer - claimed) <= abs(near - claimed) / 2 + 1e-9 * abs(claimed),
                    )
                )
            )

    return attempt(
        lambda: sp.limit(function, s, 0, "+"),
        lambda found: not found.has(sp.Limit, sp.AccumBounds) and plausible(found),
    )


def _keeps_moving(transform: sp.Expr, s: sp.Symbol) -> bool:
    """Whether the numerical inverse meets an oscillation that never dies, or exponential growth."""
    t, symbols = sp.Dummy(positive=True), list(sp.ordered(transform.free_symbols - {s}))
    (point,) = sample_points(symbols, 1)
    inverse = Deferred.compile([t, *symbols], inverse_of(transform, s, t))

    def calm(horizon: float) -> bool:
        offsets = np.sqrt(np.arange(10) + 0.3) / 32
        with collect_errors() as errors:
            values = inverse(np.append(1e-10, horizon * (1 - offsets)), *point)[1:]
        wiggle = values - np.polynomial.Polynomial.fit(offsets, values, 4)(offsets)
        return max(errors, default=0) < 1e-4 and abs(wiggle).max() <= 1e-6 * size

    try:
        horizons = 4.0 ** np.arange(-16, 28)
        with collect_errors():
            means = Deferred.compile([s, *symbols], s * transform)(1 / horizons, *point)
        size = abs(means).max()
        # A formula may cancel at far smaller s, so look first just after its weighted mean has settled.
        moving = np.flatnonzero(abs(means - means[-1]) > 3e-3 * min(size, abs(means[-1]) or size))
        return not (calm(4 * horizons[moving.max(initial=0)]) or calm(1e16))
    except ModelError:
        return True


def steady_state(F: Any, s: sp.Symbol) -> sp.Expr:
    r"""The limit in time of the function whose Laplace transform is F, by the final-value theorem.

    .. math:: \lim_{t \to \infty} f(t) = \lim_{s \to 0} s F(s)

    Where stability depends on the parameters, the result is a ``Piecewise`` with that condition.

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
        if value is not None and value.is_infinite:
            raise NoSteadyStateError("there is no steady state: the function grows without bound")
        if not is_abstract(transform) and _keeps_moving(transform, point):
            raise NoSteadyStateError("there is no steady state: the function oscillates or grows")
        if value is None:
            raise ModelError(
                "cannot find the limit of s F(s) at s = 0; evaluate inverse_laplace at a late time"
            )
    return value.xreplace(restore)
