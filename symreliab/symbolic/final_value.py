"""The final-value theorem."""

import sympy as sp

from symreliab.symbolic.core.inputs import as_expression, as_symbol
from symreliab.symbolic.limits import late_value
from symreliab.symbolic.nodes.inverse import inverse_of
from symreliab.symbolic.nodes.sums import adopt


def steady_state(F: sp.Expr, s: sp.Symbol) -> sp.Expr:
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

    Examples
    --------
    >>> s, a, b = sp.symbols("s a b", positive=True)
    >>> sr.steady_state(a / (s * (s + b)), s)
    a/b
    """
    t, point = sp.Dummy(positive=True), sp.Dummy(positive=True)
    transform = adopt(as_expression(F, "F")).xreplace({as_symbol(s, "s"): point})
    return late_value(inverse_of(transform, point, t), t)
