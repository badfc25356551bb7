"""Laplace transforms and their inverses, for users' expressions."""

from typing import Any

import sympy as sp

from symreliab.symbolic.core.deferred import close
from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.nodes.integrals import transform_of
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sums import adopt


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
