"""Laplace transforms and their inverses, for users' expressions."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias, overload

import numpy as np
import sympy as sp

from symreliab.numeric.arrays import Array
from symreliab.numeric.errors import ModelError
from symreliab.numeric.evaluation import as_numbers
from symreliab.symbolic.core.border import compile_expression
from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.core.floats import settle, widen
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.nodes.integrals import transform_of
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sums import adopt

Number: TypeAlias = complex | Fraction | sp.Expr
Several: TypeAlias = Sequence[complex] | Array


def _is_array(points: object) -> bool:
    return not isinstance(points, (sp.Basic, str)) and np.ndim(points) > 0  # type: ignore[arg-type]


def _over_array(result: sp.Expr, point: sp.Symbol, points: Array) -> Array:
    """An expression in one symbol, at an array of its values."""
    others = result.free_symbols - {point}
    if others:
        names = ", ".join(sorted(map(str, others)))
        raise ModelError(f"an array needs numbers, but this transform depends on {names}; use lambdify")
    return compile_expression([point], result)(points)


@overload
def laplace(f: Number, t: sp.Symbol, s: Several) -> Array: ...
@overload
def laplace(f: Number, t: sp.Symbol, s: Number) -> sp.Expr: ...
def laplace(f: Number, t: sp.Symbol, s: Number | Several) -> sp.Expr | Array:
    r"""The Laplace transform, in closed form or as a deferred node.

    .. math:: F(s) = \int_0^\infty e^{-st} f(t)\,dt

    Parameters
    ----------
    f : expression
        The function of time.
    t : Symbol
        Its variable.
    s : expression or array
        Where to take the transform. An array gives an array.

    Examples
    --------
    >>> t, s = sp.symbols("t s", positive=True)
    >>> sr.laplace(t * sp.exp(-2 * t), t, s)
    (s + 2)**(-2)
    """
    t = as_symbol(t, "t")
    point = sp.Dummy("s", positive=True)
    x = sp.Dummy(real=True)
    function = adopt(as_expression(f, "f")).xreplace({t: x})
    result = close(transform_of(widen(function), x, point))
    if _is_array(s):
        return _over_array(settle(result), point, as_numbers(s, "s"))
    return settle(result.xreplace({point: widen(as_expression(s, "s"))}))


@overload
def inverse_laplace(F: Number, s: sp.Symbol, t: Several) -> Array: ...
@overload
def inverse_laplace(F: Number, s: sp.Symbol, t: Number) -> sp.Expr: ...
def inverse_laplace(F: Number, s: sp.Symbol, t: Number | Several) -> sp.Expr | Array:
    r"""The inverse Laplace transform for t > 0, in real closed form or as a deferred node.

    .. math:: f(t) = \frac{1}{2\pi i} \int_{\gamma - i\infty}^{\gamma + i\infty} e^{st} F(s)\,ds

    The line of integration lies right of every singularity, so the inverse may grow.

    Parameters
    ----------
    F : expression
        The transform.
    s : Symbol
        Its variable.
    t : expression or array
        The time. An array gives an array.

    Examples
    --------
    >>> t, s = sp.symbols("t s", positive=True)
    >>> sr.inverse_laplace(1 / (s * (s + 2)), s, t)
    1/2 - exp(-2*t)/2
    >>> sr.inverse_laplace(1 / sp.sqrt(s - 1), s, [1, 5]).round(6)
    array([ 1.533626, 37.446607])
    """
    transform, s = adopt(as_expression(F, "F")), as_symbol(s, "s")
    if _is_array(t):
        times, point = as_numbers(t, "t"), sp.Dummy("t", positive=True)
        values = _over_array(inverse_laplace(transform, s, point), point, np.where(times < 0, 1.0, times))
        return np.where(times < 0, 0.0, values)
    time = as_expression(t, "t")
    if time.is_negative:
        return sp.S.Zero
    return settle(close(inverse_of(transform, s, widen(time))), [time])
